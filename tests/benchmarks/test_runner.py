"""The harness's own cost for each case, and its memory as a run grows."""

import os
import subprocess
import sys

import numpy as np
import pytest

RAW = """
import numpy as np
from harness_codecs import Codec

class Raw(Codec):
    def encode(self, pixels, layout, quality):
        return pixels.tobytes()

    def decode(self, data, layout):
        return np.frombuffer(data, layout.dtype).reshape(layout.shape)
"""


@pytest.mark.parametrize("cases", [10_000, 100_000])
def test_tiny_cases(benchmark, tmp_path, cases):
    (tmp_path / "raw.py").write_text(RAW)
    pixels = np.random.default_rng(0).integers(0, 256, (1, 16 * cases // 100, 1600), np.uint8)
    np.save(tmp_path / "scene.npy", pixels)
    command = "-m harness eval --codec raw.py:Raw --dataset scene.npy --tile 16 --workers 1"

    def run():
        process = subprocess.Popen([sys.executable, *command.split()], cwd=tmp_path)
        _, process.returncode, usage = os.wait4(process.pid, 0)
        assert process.returncode == 0
        return usage.ru_maxrss / 1000

    megabytes = benchmark.pedantic(run, rounds=1)
    print(f"\n{1000 * benchmark.stats['mean'] / cases:.2f} ms a case; at most {megabytes:.0f} MB")
    assert megabytes < 500, "the rows of a long run must stay on disk"
