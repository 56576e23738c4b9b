import gc
import json
import os
import subprocess
import sys
from pathlib import Path
from tempfile import NamedTemporaryFile

import pytest
from hypothesis import settings

settings.register_profile("seeded", derandomize=True, deadline=None, max_examples=40, database=None)
settings.load_profile("seeded")

# Side by side, each test has one core. Told so, a run starts one pair of codec processes, not more.
if (worker := os.environ.get("PYTEST_XDIST_WORKER")) and hasattr(os, "sched_setaffinity"):
    cores = sorted(os.sched_getaffinity(0))
    os.sched_setaffinity(0, {cores[int(worker.removeprefix("gw")) % len(cores)]})


@pytest.hookimpl(wrapper=True)
def pytest_collection():
    """The libraries that the tests import are never garbage, and looking through them is slow."""
    gc.disable()
    try:
        return (yield)
    finally:
        gc.freeze()
        gc.enable()


@pytest.fixture(scope="session")
def shared():
    """The folder whose data/ holds the standard splits, or a skip."""
    folder = os.environ.get("HARNESS_TEST_FILES")
    if not folder:
        pytest.skip("HARNESS_TEST_FILES is not set")
    return Path(folder)


@pytest.fixture(scope="session")
def shared_file(shared):
    """A file or folder beside the splits that `harness data fetch` does not bring, or a skip."""

    def find(name):
        if not (shared / name).exists():
            pytest.skip(f"HARNESS_TEST_FILES has no {name}")
        return shared / name

    return find


@pytest.fixture(autouse=True)
def _apart_from_the_users_setup(tmp_path, monkeypatch):
    monkeypatch.setenv("HARNESS_DATA", str(tmp_path / "no-data"))
    monkeypatch.delenv("MLFLOW_TRACKING_URI", raising=False)


def _start_up_settings():
    """Those that Python reads as it starts, so that a fork would miss a change."""
    return {key: os.environ[key] for key in os.environ if key.startswith(("PYTHON", "LC_", "LANG"))}


@pytest.fixture(scope="session")
def warm_process():
    command, pipe = [sys.executable, Path(__file__).with_name("warm_start.py")], subprocess.PIPE
    with subprocess.Popen(command, stdin=pipe, stdout=pipe, text=True) as process:
        yield process, _start_up_settings()


@pytest.fixture
def cli(tmp_path, warm_process):
    """Run `harness ARGUMENTS` in the test's own folder."""
    process, settings = warm_process

    def run(*arguments):
        command = [sys.executable, "-m", "harness", *map(str, arguments)]
        if _start_up_settings() != settings:
            return subprocess.run(
                command, cwd=tmp_path, capture_output=True, text=True, timeout=300
            )
        with NamedTemporaryFile("r") as stdout, NamedTemporaryFile("r") as stderr:
            request = {"arguments": command[3:], "outputs": [stdout.name, stderr.name]}
            request |= {"folder": str(tmp_path), "environment": dict(os.environ)}
            print(json.dumps(request), file=process.stdin, flush=True)
            status = int(process.stdout.readline())
            return subprocess.CompletedProcess(command, status, stdout.read(), stderr.read())

    return run
