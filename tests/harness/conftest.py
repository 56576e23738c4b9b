import shutil
import time
from pathlib import Path

import numpy as np
import pytest

from harness.synthetic import terrain
from harness_codecs import Layout
from harness_leaderboard.records import TIMES


@pytest.fixture(scope="session")
def plugin():
    """The spec of a codec in plugins.py."""
    return lambda name: f"{Path(__file__).with_name('plugins.py')}:{name}"


@pytest.fixture(scope="session")
def unchanged_scenes(tmp_path_factory):
    """A folder of three small 12-bit cubes; only the first is 20 wide."""
    (folder := tmp_path_factory.mktemp("shared") / "scenes").mkdir()
    for seed, width in enumerate((20, 48, 64)):
        pixels = terrain(Layout((2, 64, width), np.dtype("uint16"), 12), seed)
        np.save(folder / f"scene{seed}.npy", pixels)
    return folder


@pytest.fixture
def scenes(unchanged_scenes, tmp_path):
    """The test's own copy."""
    return shutil.copytree(unchanged_scenes, tmp_path / "scenes")


@pytest.fixture
def wait_until():
    def wait(condition, seconds=60):
        deadline = time.monotonic() + seconds
        while not condition():
            assert time.monotonic() < deadline, "timed out"
            time.sleep(0.01)

    return wait


@pytest.fixture
def measured():
    """Rows without what differs from run to run."""
    varying = *TIMES, "encode_mb", "decode_mb"
    return lambda rows: [{k: v for k, v in row.items() if k not in varying} for row in rows]
