"""The harness's own cost for each case, and its memory as a run grows."""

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
# A process starts with the peak of its parent, so a small one stands between pytest and the run.
PEAK_KILOBYTES = """
import resource, subprocess, sys

subprocess.run(sys.argv[1:], stdout=subprocess.DEVNULL, check=True)
print(resource.getrusage(resource.RUSAGE_CHILDREN).ru_maxrss)
"""


@pytest.mark.parametrize("cases", [10_000, 100_000])
def test_tiny_cases(benchmark, tmp_path, cases):
    (tmp_path / "raw.py").write_text(RAW)
    pixels = np.random.default_rng(0).integers(0, 256, (1, 16 * cases // 100, 1600), np.uint8)
    np.save(tmp_path / "scene.npy", pixels)
    command = "-m harness eval --codec raw.py:Raw --dataset scene.npy --tile 16 --workers 1"

    def run():
        arguments = sys.executable, "-c", PEAK_KILOBYTES, sys.executable, *command.split()
        return int(subprocess.check_output(arguments, cwd=tmp_path)) / 1000

    megabytes = benchmark.pedantic(run, rounds=1)
    print(f"\n{1000 * benchmark.stats['mean'] / cases:.2f} ms a case; at most {megabytes:.0f} MB")
    assert megabytes < 500, "the rows of a long run must stay on disk"
