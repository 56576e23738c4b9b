"""A five-quality JPEG sweep of Kodak as a whole process, beside the loop that one would write."""

import shutil
import subprocess
import sys

import pytest

PLAIN_LOOP = """
import io, pathlib, sys
import numpy as np
from PIL import Image
from skimage.metrics import peak_signal_noise_ratio, structural_similarity

for file in sorted(pathlib.Path(sys.argv[1]).rglob("*.png")):
    image = Image.open(file)
    for quality in 10, 30, 50, 70, 90:
        image.save(stream := io.BytesIO(), "JPEG", quality=quality)
        a, b = np.asarray(image), np.asarray(Image.open(stream))
        ssim = structural_similarity(
            a, b, channel_axis=2, gaussian_weights=True, use_sample_covariance=False
        )
        print(file.stem, quality, len(stream.getvalue()), peak_signal_noise_ratio(a, b), ssim)
"""


@pytest.mark.benchmark(group="sweep")
@pytest.mark.parametrize("runner", ["harness", "plain loop"])
def test_jpeg_sweep(benchmark, runner, shared, tmp_path, monkeypatch):
    monkeypatch.setenv("HARNESS_DATA", str(shared / "data"))
    command = {
        "harness": "-m harness eval --codec jpeg --dataset kodak --quality 10,30,50,70,90".split(),  # noqa: SIM905
        "plain loop": ["-c", PLAIN_LOOP, shared / "data" / "kodak"],
    }[runner]

    def sweep():
        shutil.rmtree(tmp_path / "harness-runs", ignore_errors=True)  # the cache and the database
        return subprocess.check_output([sys.executable, *command], cwd=tmp_path, text=True)

    assert len(benchmark.pedantic(sweep, rounds=2).splitlines()) >= 5
