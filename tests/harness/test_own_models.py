"""A researcher's own model: built from the public kit, or wrapped from CompressAI."""

import json
import re
import shlex
import shutil
from importlib.util import find_spec
from pathlib import Path

import numpy as np
import pytest
import torch

from harness.isolation.cost import count
from harness.synthetic import terrain
from harness_codecs import CodecError, Layout, load_codec
from harness_codecs.compressai import INSTALL, import_compressai
from harness_codecs.learned import start_as_haar
from harness_metrics import psnr
from tests.harness.checks import failures

ROOT = Path(__file__).parents[2]
EXAMPLE = ROOT / "examples" / "tiny-autoencoder"
MANUAL = (ROOT / "docs" / "plugins.md").read_text().partition("## A CompressAI model")[2]

needs_compressai = pytest.mark.skipif(not find_spec("compressai"), reason=INSTALL)


def test_the_example_trains_and_the_printed_spec_is_checked_evaluated_and_gated(
    cli, scenes, tmp_path
):
    shutil.copy(EXAMPLE / "tiny.py", tmp_path)
    out = "--out", "tiny.safetensors", "--no-track"
    trained = cli("train", "tiny.py:Tiny", "--dataset", scenes, "--steps", 20, *out)
    assert trained.returncode == 0, trained.stderr
    [spec] = shlex.split(re.search("--codec (.*)", trained.stdout)[1])
    assert f"harness check {spec}" in (EXAMPLE / "README.md").read_text()
    data = "--codec", spec, "--dataset", scenes / "scene2.npy", "--rates", "2.5,3,4", "--no-track"
    rows = json.loads(cli("eval", *data, "--json").stdout)["rows"]
    assert [(row["missed"], row["seen_in_training"]) for row in rows] == [(False, True)] * 3
    assert rows[0]["psnr"] < rows[1]["psnr"] < rows[2]["psnr"]
    gated = cli("gate", *data)  # which runs every check
    assert (gated.returncode, "passed   streams repeat" in gated.stdout) == (0, True), gated.stdout
    assert re.search(r"encoder MACCs: [0-9]", gated.stdout)


def new_model(bands=1, widths=(8, 8)):
    import_compressai()
    from compressai.models import ScaleHyperprior, utils

    torch.manual_seed(0)
    model = ScaleHyperprior(*widths)
    model.g_a[0], model.g_s[-1] = utils.conv(bands, widths[0]), utils.deconv(widths[0], bands)
    return model


def as_wavelet(model):
    """So that a few steps are enough."""
    from compressai.layers import GDN

    for depth in range(4):
        for layer in model.g_a[2 * depth], model.g_s[6 - 2 * depth]:
            start_as_haar(layer, 4**depth)
    for index in 1, 3, 5:
        model.g_a[index], model.g_s[index] = (GDN(16, each, gamma_init=1e-6) for each in (0, 1))
    model.g_a[-1].weight.data *= 8
    model.g_s[0].weight.data /= 8
    return model


@needs_compressai
def test_a_briefly_trained_compressai_model_passes_the_check_in_the_manuals_few_lines(tmp_path):
    torch.set_num_threads(1)
    model, layout = (
        as_wavelet(new_model(widths=(16, 64))),
        Layout((1, 64, 64), np.dtype("uint8"), 8),
    )
    images = torch.tensor(np.stack([terrain(layout, seed) for seed in range(32)]) / 255).float()
    optimiser = torch.optim.Adam(model.parameters(), 1e-4)
    for step in range(8):
        coded = model(x := images[4 * step :][:4])
        bits = sum(-each.log2().sum() for each in coded["likelihoods"].values()) / x.numel()
        optimiser.zero_grad()
        (bits + 1000 * (coded["x_hat"] - x).square().mean()).backward()
        torch.nn.utils.clip_grad_norm_(model.parameters(), 1)
        optimiser.step()
    torch.save({"epoch": 1, "state_dict": model.state_dict()}, tmp_path / "checkpoint.pth.tar")
    source = re.search(r"```python\n(.*?)```", MANUAL, re.DOTALL)[1]
    assert len(source.splitlines()) <= 10
    (tmp_path / "mine.py").write_text(
        re.sub(r"weights = .*", 'weights = ["checkpoint.pth.tar"]', source)
    )
    assert failures(f"{tmp_path / 'mine.py'}:Mine") == {}


@needs_compressai
@pytest.mark.parametrize(("channels", "bands"), [(1, 2), (3, 1), (3, 3), (3, 5)])
def test_the_adapter_returns_what_compressai_does_and_counts_every_byte(tmp_path, channels, bands):
    model = new_model(channels).eval().requires_grad_(False)
    model.g_a[-1].weight *= 100
    model.g_s[-1].bias += 0.5
    for name in "low", "high":
        torch.save(
            {f"module.{key}": each for key, each in model.state_dict().items()}, tmp_path / name
        )
    codec = load_codec(
        f"compressai:model=bmshj2018-hyperprior,weights={tmp_path}/low,{tmp_path}/high"
    )
    pixels = terrain(layout := Layout((bands, 64, 64), np.dtype("uint8"), 8))
    decoded = codec.decode(stream := codec.encode(pixels, layout, 2), layout)
    model.update()
    first = np.resize(pixels, (channels, 64, 64)) / np.float32(255)
    coded = model.compress(torch.from_numpy(first)[None])
    theirs = 255 * model.decompress(**coded)["x_hat"][0].numpy()
    theirs = theirs.mean(0, keepdims=True) if bands < channels else theirs
    given = pixels[: len(theirs)]
    theirs = theirs.clip(given.min((1, 2), keepdims=True), given.max((1, 2), keepdims=True))
    assert psnr(theirs, decoded[: len(theirs)], 255) > 58
    assert all(string in stream for [string] in coded["strings"])
    cost = count(codec)
    assert not cost["uncounted"]
    assert cost["layers"][0]["maccs_per_pixel"] == channels * 8 * 5 * 5 / 4
    odd = terrain(layout := Layout((bands, 33, 70), np.dtype("int16"), 16), span=(-900, 40))
    back = codec.decode(codec.encode(odd, layout, 1), layout)
    assert (back.shape, odd.min() <= back.min(), back.max() <= odd.max()) == (odd.shape, True, True)


class Harmful:
    def __init__(self, marker):
        self.marker = marker

    def __reduce__(self):
        return Path.touch, (self.marker,)


@needs_compressai
def test_a_checkpoint_never_runs_code(tmp_path):
    torch.save({"state_dict": Harmful(tmp_path / "marker")}, file := tmp_path / "bad.pth")
    with pytest.raises(CodecError, match="holds only tensors"):
        load_codec(f"compressai:model=bmshj2018-hyperprior,weights={file}").prepare()
    assert not (tmp_path / "marker").exists()


def test_the_manuals_install_steps_are_those_that_these_tests_ran_with():
    extra, library = re.search(r"```sh\n(.*?)```", MANUAL, re.DOTALL)[1].splitlines()
    assert "'.[compressai]'" in extra
    assert re.search(r"rs-codec-harness\[.*compressai", (ROOT / "pyproject.toml").read_text())
    assert library.removeprefix("pip install") in (ROOT / "Makefile").read_text()


@needs_compressai
def test_a_subclass_may_import_its_model_at_the_top_of_its_file(cli, tmp_path):
    torch.save(new_model().state_dict(), tmp_path / "a.pth")
    (tmp_path / "mine.py").write_text(
        "from compressai.models import ScaleHyperprior\n"
        "from harness_codecs.compressai import CompressAI\n"
        "class Mine(CompressAI):\n"
        "    model, weights = ScaleHyperprior, ['a.pth']\n"
    )
    counted = cli("complexity", "mine.py:Mine")
    assert counted.returncode == 0, counted.stderr


@needs_compressai
def test_a_variable_rate_checkpoint_gives_all_its_rates(tmp_path):
    import_compressai()
    from compressai.models import ScaleHyperpriorVbr

    torch.manual_seed(0)
    model = ScaleHyperpriorVbr(8, 8).eval().requires_grad_(False)
    model.g_a[-1].weight *= 300
    torch.save(model.state_dict(), tmp_path / "a.pth")
    model.update(force=True)
    codec = load_codec(f"compressai:model=bmshj2018-hyperprior-vbr,weights={tmp_path}/a.pth")
    pixels = terrain(layout := Layout((3, 64, 64), np.dtype("uint8"), 8))
    streams = [codec.encode(pixels, layout, quality) for quality in range(1, 9)]
    assert (codec.quality.best, len(streams[0]) < len(streams[7])) == (8, True)
    for level in 0, 7:
        theirs = model.compress(torch.tensor(pixels[None] / 255).float(), s=level)
        assert theirs["strings"][0][0] in streams[level]
    without_level = b"\1" + streams[1][2:]  # a stream of version 1 is at the model's default
    assert np.array_equal(codec.decode(without_level, layout), codec.decode(streams[1], layout))


@needs_compressai
def test_options_reach_the_models_constructor(tmp_path):
    import_compressai()
    from compressai.models import Elic2022Official

    torch.save(Elic2022Official(N=8, M=12, groups=[4, 8]).state_dict(), tmp_path / "a.pth")
    spec = f"compressai:model=elic2022-official,weights={tmp_path}/a.pth"
    with pytest.raises(CodecError, match="as in M=192"):
        load_codec(spec).prepare()
    codec = load_codec(f"{spec},N=8,M=12,groups=[4,8]")
    pixels = terrain(layout := Layout((3, 64, 64), np.dtype("uint8"), 8))
    assert codec.decode(codec.encode(pixels, layout, 0), layout).shape == layout.shape


@needs_compressai
@pytest.mark.parametrize(
    ("options", "mean", "std"),
    [("scale=0.5", [0, 0], [0.5, 0.5]), ("mean=0.5,0.4,std=0.1,0.2", [0.5, 0.4], [0.1, 0.2])],
)
def test_a_given_scaling_is_in_the_files_units_and_is_not_clamped(tmp_path, options, mean, std):
    model = new_model(2).eval().requires_grad_(False)
    model.g_a[-1].weight *= 100
    torch.save(model.state_dict(), tmp_path / "a.pth")
    codec = load_codec(f"compressai:model=bmshj2018-hyperprior,weights={tmp_path}/a.pth,{options}")
    pixels = np.random.default_rng(0).uniform(-9, 9, (2, 64, 64)).astype(np.float32)
    mean, std = (np.float32(each)[:, None, None] for each in (mean, std))
    theirs = model(torch.tensor((pixels - mean) / std)[None])["x_hat"][0].numpy()
    decoded = codec.decode(codec.encode(pixels, Layout.of(pixels), 0), Layout.of(pixels))
    assert theirs.min() < 0
    assert decoded == pytest.approx((mean + std * theirs).clip(-9, 9), abs=0.01)
    assert codec.accepts.floats


@needs_compressai
@pytest.mark.parametrize("options", ["mean=1", "scale=0", "scale=2,std=1", "mean=1,2,std=1,2,3"])
def test_a_bad_scaling_is_refused(options):
    with pytest.raises(CodecError, match="give scale, or mean and std"):
        load_codec(f"compressai:model=m,weights={__file__},{options}")
