import json
import socket
import subprocess
import sys
import threading
from contextlib import ExitStack
from pathlib import Path

import pytest

import harness

distributed = pytest.importorskip("distributed")


@pytest.fixture
def cluster(tmp_path, wait_until):
    """A real scheduler and two workers on loopback: the address and the workers' processes."""
    file = tmp_path / "scheduler.json"
    common = ["--host", "127.0.0.1", "--no-dashboard", "--dashboard-address", "127.0.0.1:0"]
    common += ["--scheduler-file", file]
    with ExitStack() as stack:

        def launch(*arguments):
            command = [sys.executable, "-m", "dask", *arguments, *common]
            process = stack.enter_context(subprocess.Popen(command, cwd=tmp_path))
            stack.callback(process.kill)
            return process

        launch("scheduler", "--port", "0")
        workers = [launch("worker", "--no-nanny", "--nthreads", "1") for _ in range(2)]
        wait_until(lambda: file.exists() and file.read_text().endswith("}"))
        address = json.loads(file.read_text())["address"]
        with distributed.Client(address) as client:
            client.wait_for_workers(2, timeout=60)
        yield address, workers


def test_any_workers_give_the_same_rows_even_if_one_is_killed(
    cluster, plugin, scenes, tmp_path, measured, wait_until
):
    address, workers = cluster

    def rows(codec, **options):
        return measured(
            json.loads(harness.evaluate(codec, scenes, **options).to_json(orient="records"))
        )

    alone = rows("jpeg2000", workers=1)
    assert alone == rows("jpeg2000", workers=2) == rows("jpeg2000", scheduler=address)

    out, slow = Path(tmp_path, "out"), plugin("Padded:pause=0.2")
    stored_at_kill = []

    def kill_a_worker():
        wait_until(lambda: len(list(out.glob("cache/*/*.json"))) >= 3)
        workers[0].kill()
        stored_at_kill.extend(out.glob("cache/*/*.json"))

    (killer := threading.Thread(target=kill_a_worker)).start()
    survived = rows(slow, quality=[0, 2, 4, 6], scheduler=address, out=out, track=False)
    killer.join()
    assert 3 <= len(stored_at_kill) < 12
    assert survived == rows(slow, quality=[0, 2, 4, 6])


def test_an_absent_scheduler_is_named(monkeypatch, scenes):
    monkeypatch.setattr("harness.run.pool.CONNECT_SECONDS", 0.5)
    with socket.socket() as ours:
        ours.bind(("127.0.0.1", 0))
        address = f"tcp://127.0.0.1:{ours.getsockname()[1]}"
        with pytest.raises(ValueError, match=f"no Dask scheduler answers at {address}"):
            harness.evaluate("jpeg", scenes, scheduler=address)
