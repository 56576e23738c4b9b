import os
import subprocess
import sys
from pathlib import Path

import pytest
from hypothesis import settings

settings.register_profile("seeded", derandomize=True, deadline=None, max_examples=40, database=None)
settings.load_profile("seeded")


@pytest.fixture(scope="session")
def shared():
    """The folder of real imagery and reference files (data/, formats/, reference/), or a skip."""
    folder = os.environ.get("HARNESS_TEST_FILES")
    if not folder:
        pytest.skip("HARNESS_TEST_FILES is not set")
    return Path(folder)


@pytest.fixture(autouse=True)
def _apart_from_the_users_setup(tmp_path, monkeypatch):
    monkeypatch.setenv("HARNESS_DATA", str(tmp_path / "no-data"))
    monkeypatch.delenv("MLFLOW_TRACKING_URI", raising=False)


@pytest.fixture
def cli(tmp_path):
    """Run `harness ARGUMENTS` in the test's own folder."""

    def run(*arguments):
        command = [sys.executable, "-m", "harness", *map(str, arguments)]
        return subprocess.run(command, cwd=tmp_path, capture_output=True, text=True, timeout=300)

    return run
