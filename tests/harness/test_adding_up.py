"""Runs that are repeated, extended or cut short."""

import json
import signal
import subprocess
import sys
import time

import pytest
from typer.testing import CliRunner

from harness.cli import app
from harness.errors import UsageError
from harness.option_values import numbers
from harness_leaderboard import read_results

RESUMES = "the finished cases are stored, and the same command resumes the run"


def evaluate(*arguments):
    arguments = ["eval", *map(str, arguments), "--no-track", "--json", "--workers", "1"]
    return json.loads(CliRunner().invoke(app, arguments, catch_exceptions=False).stdout)["rows"]


def test_repeated_options_and_later_runs_add_up(plugin, scenes, tmp_path, monkeypatch):
    monkeypatch.setattr("harness.run.store.Store.plot", lambda *_: None)
    first, second = (("--dataset", scenes / f"scene{index}.npy") for index in (0, 1))
    common = "--codec", plugin("Deflate"), "--out", tmp_path
    rows = evaluate(*common, *first, *second, "--rates", "4,6", "--rates", 8)
    assert [(row["scene"], row["target_bps"]) for row in rows] == [
        (scene, rate) for scene in ("scene0", "scene1") for rate in (4, 6, 8)
    ]
    evaluate(*common, *first, "--rates", "8,10")
    curves = {
        r.dataset.name: sorted(row.target_bps for row in r.rows) for r in read_results([tmp_path])
    }
    assert curves == {"scene0": [4, 6, 8, 10], "scene1": [4, 6, 8]}


@pytest.mark.parametrize("typed", ["0,5", "0,25,0,5", "1,05", "0,5;1,5", "1,5 2,5"])
def test_a_decimal_comma_gets_a_hint(typed):
    with pytest.raises(UsageError, match=r"not a decimal comma, as in 0\.5"):
        numbers(typed, "--rates")


def test_lists_that_only_resemble_a_decimal_comma_are_read():
    assert numbers(["1,5", "10,20", "1.0,0.5"], "--rates") == (1, 5, 10, 20, 1, 0.5)
    assert numbers("0,5", "--quality") == (0, 5)


@pytest.fixture
def start(plugin, scenes, tmp_path, wait_until):
    """Start a command whose codec hangs, and wait until it does."""
    (pids := tmp_path / "pids").mkdir()

    def start(*arguments):
        codec = plugin(f"Faulty:fault=hang,pids={pids}")
        command = [sys.executable, "-m", "harness", *arguments, "--codec", codec]
        run = subprocess.Popen(
            [*command, "--dataset", scenes / "scene0.npy", "--bit-depth", "12", "--axes", "bhw"],
            cwd=tmp_path,
            stderr=subprocess.PIPE,
            text=True,
            preexec_fn=lambda: signal.signal(signal.SIGINT, signal.default_int_handler),
        )
        wait_until(lambda: any(pids.iterdir()) or run.poll() is not None)
        return run

    return start


def last_words(run):
    """What it says after the line about its imagery."""
    try:
        return run.communicate(timeout=60)[1].splitlines()[1:]
    finally:
        run.kill()


def test_ctrl_c_says_in_one_line_that_the_command_resumes(start):
    run = start("eval", "--quality", "3")
    run.send_signal(signal.SIGINT)
    assert (last_words(run), run.returncode) == ([f"Stopped; {RESUMES}."], 130)


def test_so_does_the_loss_of_the_scheduler(start, tmp_path, wait_until):
    """Even if a heartbeat falls due before the client has noticed, as on a busy machine."""
    pytest.importorskip("distributed")
    file = tmp_path / "address"
    program = (
        "import sys, time, distributed;"
        "cluster = distributed.LocalCluster(1, threads_per_worker=1, processes=False,"
        " host='127.0.0.1', protocol='tcp://', dashboard_address=None);"
        "print(cluster.scheduler_address, file=open(sys.argv[1], 'w'), flush=True); time.sleep(300)"
    )
    with subprocess.Popen([sys.executable, "-c", program, file], cwd=tmp_path) as cluster:
        try:
            wait_until(lambda: file.exists() and file.read_text().endswith("\n"))
            run = start(
                "eval", "--quality", "3", "--scheduler", address := file.read_text().strip()
            )
            run.send_signal(signal.SIGSTOP)
        finally:
            cluster.kill()
    time.sleep(5.5)  # Dask sets the heartbeat to 5 s
    run.send_signal(signal.SIGCONT)
    assert last_words(run) == [f"error: lost the Dask scheduler at {address}; {RESUMES}"]
    assert run.returncode == 1
