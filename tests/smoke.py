"""Each dependency at work once, for `tox -e lowest`."""

import json

import numpy as np
import pytest

import harness
from harness.synthetic import terrain
from harness_codecs import Layout, available_codecs, load_codec
from harness_codecs.core.fitting import Setting, decode_image, encode_image
from harness_datasets import read_scene
from harness_metrics import psnr

LAYOUT = Layout((3, 64, 64), np.dtype("uint8"), 8)
IMAGE = terrain(LAYOUT)
NEED_MORE = {"av1", "hevc", "command", "compressai", "numcodecs"}
OF_COMPLEX_SAMPLES = {"adam", "merlin", "sar-bm3d", "scatterers"}
FILTERS = {"brdnet", "klt", "log", "nl-bayes", "register", "stabilise"}


@pytest.mark.parametrize(
    "name", sorted(available_codecs().keys() - NEED_MORE - OF_COMPLEX_SAMPLES - FILTERS)
)
def test_every_codec_codes_a_picture(name):
    codec = load_codec(name)
    stream = encode_image(codec, IMAGE, LAYOUT, Setting(2) if codec.quality else Setting())
    assert psnr(IMAGE, decode_image(codec, stream, LAYOUT), 255) > 20


def test_a_run_is_tracked_and_published(cli, tmp_path):
    codecs = "--codec", "multirate", "--codec", "jpeg2000"
    done = cli("eval", *codecs, "--dataset", "aviris", "--bands", "20-29", "--json")
    assert "MLflow:  mlflow ui" in done.stderr
    assert {row["status"] for row in json.loads(done.stdout)["rows"]} == {"ok"}
    assert "multirate" in cli("table", "sqlite:///harness-runs/mlflow.db").stdout
    assert cli("leaderboard", "harness-runs", "--site", "site").returncode == 0


def test_sar_is_despeckled():
    rows = harness.evaluate(["adam", "merlin+jpeg2000"], "sar-sim", [0.3], split="sample")
    assert rows.mor.between(0.85, 1.1).all()


@pytest.mark.parametrize("suffix", ["tif", "img", "png"])
def test_a_file_goes_through_the_archive(cli, tmp_path, suffix):
    np.save(tmp_path / "in.npy", IMAGE)
    assert cli("compress", "--codec", "lerc", "--quality", 0, "in.npy", "x.rsc").returncode == 0
    assert cli("decompress", "x.rsc", f"out.{suffix}").returncode == 0
    assert np.array_equal(read_scene(tmp_path / f"out.{suffix}").pixels, IMAGE)


def test_a_network_is_trained_and_exported(cli, tmp_path):
    np.save(tmp_path / "in.npy", IMAGE)
    training = "--dataset", "in.npy", "--steps", 2, "--out", "w.safetensors", "--no-track"
    for command in ("train", "multirate", *training), ("export", "multirate", "--out", "e.onnx"):
        done = cli(*command)
        assert done.returncode == 0, done.stderr
