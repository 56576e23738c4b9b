import json
import socket
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack

import psutil
import pytest

import harness

distributed = pytest.importorskip("distributed")

HELD = """
import os, time
from pathlib import Path
from harness_codecs.methods.standard.lerc import Lerc

class Held(Lerc):
    def encode(self, pixels, layout, quality):
        here = Path(__file__).parent
        if quality == 4 and not (here / "released").exists():
            (here / f"{os.getpid()}.pid").touch()
            while not (here / "released").exists():
                time.sleep(0.01)
        return super().encode(pixels, layout, quality)
"""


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
    cluster, scenes, tmp_path, measured, wait_until
):
    address, workers = cluster

    def rows(codec, **options):
        return measured(
            json.loads(harness.evaluate(codec, scenes, **options).to_json(orient="records"))
        )

    alone = rows("jpeg2000", workers=1)
    assert alone == rows("jpeg2000", workers=2) == rows("jpeg2000", scheduler=address)

    (tmp_path / "held.py").write_text(HELD)
    held = f"{tmp_path}/held.py:Held"

    def kill_a_worker_in_a_case():
        try:
            wait_until(lambda: any(tmp_path.glob("*.pid")))
            parents = psutil.Process(int(next(tmp_path.glob("*.pid")).stem)).parents()
            [busy] = [each for each in workers if each.pid in {p.pid for p in parents}]
            busy.kill()
            busy.wait()
        finally:
            (tmp_path / "released").touch()

    with ThreadPoolExecutor(1) as thread:
        killing = thread.submit(kill_a_worker_in_a_case)
        survived = rows(held, quality=[0, 2, 4, 6], scheduler=address)
    killing.result()
    assert {row["status"] for row in survived} == {"ok"}
    assert survived == rows(held, quality=[0, 2, 4, 6])


def test_an_absent_scheduler_is_named(monkeypatch, scenes):
    monkeypatch.setattr("harness.run.pool.CONNECT_SECONDS", 0.5)
    with socket.socket() as ours:
        ours.bind(("127.0.0.1", 0))
        address = f"tcp://127.0.0.1:{ours.getsockname()[1]}"
        with pytest.raises(ValueError, match=f"no Dask scheduler answers at {address}"):
            harness.evaluate("jpeg", scenes, scheduler=address)
