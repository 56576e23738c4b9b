import os
import subprocess
import sys

import numpy as np
import pytest
import torch
from hypothesis import given
from hypothesis import strategies as st
from hypothesis.extra import numpy as arrays

from harness_codecs import CodecError, Layout, load_codec
from harness_codecs.multirate.network import ARCHITECTURES, Network
from harness_codecs.multirate.prior import ONE
from harness_datasets import open_dataset
from harness_metrics import bd_rate, psnr


@pytest.fixture(scope="module")
def codec():
    torch.set_num_threads(1)
    return load_codec("multirate")


@pytest.fixture(scope="module")
def pines():
    return open_dataset("aviris", split="sample").sources[0].read().pixels


def test_the_papers_configuration_has_the_counts_of_its_table_1():
    network = Network(ARCHITECTURES["paper"])

    def count(*parts):
        return sum(each.numel() for part in parts for each in part.parameters())

    encoder = network.analysis, network.hyper_analysis, network.hyper_synthesis
    assert count(*encoder) == 3_033_984
    assert count(*encoder, network.synthesis) == 3_560_257
    assert count(network.modulator) == 128 + 12_480


@given(
    arrays.arrays(
        st.sampled_from(["uint8", "int8", "uint16", "int16"]),
        arrays.array_shapes(min_dims=3, max_dims=3, max_side=20),
    ),
    st.floats(0, 100),
)
def test_any_small_image_round_trips_with_its_constant_bands_exact(codec, pixels, quality):
    decoded = codec.decode(codec.encode(pixels, layout := Layout.of(pixels), quality), layout)
    assert (decoded.shape, decoded.dtype) == (pixels.shape, pixels.dtype)
    is_constant = pixels.min((1, 2)) == pixels.max((1, 2))
    assert np.array_equal(decoded[is_constant], pixels[is_constant])


def test_it_beats_jpeg2000_band_by_band(codec, pines):
    def curve(codec):
        for rate in 0.25, 0.5, 1, 1.5:
            stream = codec.encode_at_rate(band, layout, rate)
            yield 8 * len(stream) / band.size, psnr(band, codec.decode(stream, layout), 65535)

    layout = Layout.of(band := pines[40:41])
    assert bd_rate(list(curve(codec)), list(curve(load_codec("jpeg2000")))) < -5


@pytest.mark.parametrize("rate", [0.1, 0.5, 2])
def test_a_rate_is_met_on_one_analysis_pass(codec, pines, rate):
    passes = []
    with codec.coder.network.analysis.register_forward_hook(lambda *_: passes.append(1)):
        stream = codec.encode_at_rate(bands := pines[20:24], Layout.of(bands), rate)
    assert 8 * len(stream) / bands.size == pytest.approx(rate, abs=0.005)
    assert len(passes) == 1


def test_a_tiled_image_has_no_seams(codec, pines, monkeypatch):
    layout = Layout.of(band := pines[30:31])
    whole = codec.decode(codec.encode(band, layout, 50), layout).astype(float)
    monkeypatch.setattr("harness_codecs.learned.tiling.TILE", 2)
    tiled = codec.decode(codec.encode(band, layout, 50), layout)
    assert np.abs(tiled - whole).max() <= 1


def test_the_exact_prior_follows_the_trained_one(codec):
    side = np.random.default_rng(0).integers(-3, 4, (1, 32, 4, 4), np.int32)
    exact = codec.coder.prior.latent_tables(side, np.array([3 * ONE]), 8, 8)
    log_scales = codec.coder.network.latent_log_scales(
        torch.tensor(side).float(), torch.tensor([3.0])
    )
    assert np.abs(exact - (8 * log_scales.numpy() + 34).clip(0, 79)).max() < 0.7


DECODER = """
import sys, numpy as np, torch
from harness_codecs import Layout, load_codec
torch.set_num_threads(3)
codec, layout = load_codec("multirate"), Layout((8, 145, 145), np.dtype("uint16"), 16)
stream = sys.stdin.buffer.read()
latents = np.concatenate([each for *_, each in codec.coder.read_latents(stream[3:], layout)])
capability = torch.backends.cpu.get_cpu_capability()
np.savez(sys.argv[1], latents, codec.decode(stream, layout), capability)
"""


def test_another_instruction_set_and_thread_count_decode_the_same_latents(codec, pines, tmp_path):
    stream = codec.encode_at_rate(bands := pines[::25], layout := Layout.of(bands), 2)
    older = {
        "ATEN_CPU_CAPABILITY": "default",
        "ONEDNN_MAX_CPU_ISA": "SSE41",
        "MKL_CBWR": "COMPATIBLE",
    }
    command = [sys.executable, "-c", DECODER, tmp_path / "out.npz"]
    subprocess.run(command, input=stream, env=os.environ | older, check=True)
    latents, pixels, capability = np.load(tmp_path / "out.npz").values()
    assert capability == "DEFAULT"
    ours = np.concatenate([each for *_, each in codec.coder.read_latents(stream[3:], layout)])
    assert np.array_equal(latents, ours)
    assert np.abs(pixels.astype(int) - codec.decode(stream, layout)).max() <= 1


@pytest.mark.parametrize(
    ("damage", "cause"),
    [
        (lambda stream: stream[:4], "truncated"),
        (lambda stream: b"\x09" + stream[1:], "format 9"),
        (lambda stream: stream[:1] + b"??" + stream[3:], "needs weights whose SHA-256 starts 3f3f"),
        (lambda stream: stream[:8] + b"more" + stream[8:], "damaged"),
    ],
)
def test_a_foreign_stream_is_refused(codec, pines, damage, cause):
    stream = codec.encode(band := pines[:1], layout := Layout.of(band), 40)
    with pytest.raises(CodecError, match=cause):
        codec.decode(damage(stream), layout)


def test_the_shipped_weights_saw_every_training_scene_and_no_test_scene(codec, shared, monkeypatch):
    monkeypatch.setenv("HARNESS_DATA", str(shared / "data"))
    for name in "aviris", "landsat8", "pleiades":
        for split in "train", "test":
            for source in open_dataset(name, split=split).sources:
                assert (source.read().content_hash in codec.training_scenes()) == (split == "train")
