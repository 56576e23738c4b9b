"""A tracked `harness eval` as a whole process, beside the loop that one would write."""

import shutil
import subprocess
import sys

import pytest

SCORING = """
import sys
import numpy as np
from skimage.metrics import peak_signal_noise_ratio, structural_similarity

def score(stream, a, b, peak, channel_axis):
    ssim = structural_similarity(
        a, b, data_range=peak, channel_axis=channel_axis,
        gaussian_weights=True, use_sample_covariance=False,
    )
    print(len(stream), peak_signal_noise_ratio(a, b, data_range=peak), ssim)
"""
JPEG_LOOP = """
import io, pathlib
from PIL import Image

for file in sorted(pathlib.Path(sys.argv[1]).rglob("*.png")):
    image = Image.open(file)
    for quality in 10, 30, 50, 70, 90:
        image.save(stream := io.BytesIO(), "JPEG", quality=quality)
        score(stream.getvalue(), np.asarray(image), np.asarray(Image.open(stream)), 255, 2)
"""
MULTIRATE_LOOP = """
from harness_codecs import Layout, load_codec
from harness_datasets import open_dataset

codec = load_codec("multirate")
for source in open_dataset("aviris", split="sample").sources:
    scene = source.read()
    layout = Layout.of(scene.pixels, scene.bit_depth)
    for bps in 0.1, 0.25, 0.5, 1, 2:
        stream = codec.encode_at_rate(scene.pixels, layout, bps)
        score(stream, scene.pixels, codec.decode(stream, layout), 2**scene.bit_depth - 1, 0)
"""
RUNNERS = pytest.mark.parametrize("runner", ["harness", "plain loop"])


@pytest.fixture
def time_one(benchmark, runner, tmp_path):
    def run(arguments):
        shutil.rmtree(tmp_path / "harness-runs", ignore_errors=True)  # the cache and the database
        return subprocess.check_output([sys.executable, *arguments], cwd=tmp_path, text=True)

    def time_one(options, loop, *arguments):
        command = ["-m", "harness", "eval", *options.split()]
        command = command if runner == "harness" else ["-c", SCORING + loop, *arguments]
        assert len(benchmark.pedantic(run, [command], rounds=3).splitlines()) >= 5

    return time_one


@pytest.mark.benchmark(group="JPEG on Kodak")
@RUNNERS
def test_jpeg_sweep(time_one, shared, monkeypatch):
    monkeypatch.setenv("HARNESS_DATA", str(shared / "data"))
    options = "--codec jpeg --dataset kodak --quality 10,30,50,70,90"
    time_one(options, JPEG_LOOP, shared / "data" / "kodak")


@pytest.mark.benchmark(group="multirate on the AVIRIS sample")
@RUNNERS
def test_multirate_sweep(time_one, monkeypatch):
    """Each coder has one thread, which is how the harness times every codec."""
    monkeypatch.setenv("OMP_NUM_THREADS", "1")
    time_one("--codec multirate --dataset aviris", MULTIRATE_LOOP)
