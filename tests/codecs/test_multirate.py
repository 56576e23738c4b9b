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
from harness_codecs.learned.autoencoder.analysis import Analysis
from harness_codecs.learned.autoencoder.augmentation import draw_varied_patch
from harness_codecs.learned.autoencoder.bands import BandRanges
from harness_codecs.learned.autoencoder.header import Header
from harness_codecs.learned.autoencoder.network import Network
from harness_codecs.learned.autoencoder.sheets import lay_out
from harness_codecs.learned.autoencoder.similarity import CONTRAST_CONSTANT, dissimilarity
from harness_codecs.learned.exact import ONE
from harness_codecs.learned.layers import UpToOne
from harness_codecs.learned.patches import PATCH, Picture, draw_patch
from harness_datasets import open_dataset
from harness_metrics import bd_rate, psnr, ssim

SSIM_MODEL = "multirate:loss=ssim"


@pytest.fixture(scope="module")
def codec():
    torch.set_num_threads(1)
    return load_codec("multirate")


@pytest.fixture(scope="module")
def coder(codec):
    return codec.coder


@pytest.fixture(scope="module")
def pines():
    return open_dataset("aviris", split="sample").sources[0].read().pixels


def test_the_papers_configuration_has_the_counts_of_its_table_1():
    network = Network(Network.architectures["paper"])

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


@pytest.mark.parametrize("glint", [15_000, -15_000])
def test_a_sample_far_from_the_rest_costs_no_more_than_it_costs_jpeg2000(codec, pines, glint):
    def quality(codec):
        return psnr(band, codec.decode(codec.encode_at_rate(band, layout, 1), layout), 65535)

    band = np.tile(pines[40:41], (1, 2, 2)).astype(np.int16) // 8
    band[0, 70, 71] = glint
    layout = Layout.of(band)
    assert quality(codec) > quality(load_codec("jpeg2000")) - 1


@pytest.mark.parametrize("rate", [0.1, 0.5, 2])
def test_a_rate_is_met_on_one_analysis_pass(codec, coder, pines, rate, monkeypatch):
    passes, levels, code = [], [], Analysis.code
    monkeypatch.setattr(Analysis, "code", lambda *given: levels.append(given[1]) or code(*given))
    with coder.network.analysis.register_forward_hook(lambda *_: passes.append(1)):
        stream = codec.encode_at_rate(bands := pines[20:23], Layout.of(bands), rate)
    assert 8 * len(stream) / bands.size == pytest.approx(rate, abs=0.005)
    assert len(passes) == 1
    assert len(levels) <= 4


@pytest.mark.parametrize(("band", "rate"), [(0, 0.5), (35, 0.5), (55, 0.25), (195, 0.5)])
def test_a_rate_is_met_where_running_the_prior_again_makes_the_size_jump(codec, pines, band, rate):
    stream = codec.encode_at_rate(one := pines[band : band + 1], Layout.of(one), rate)
    assert 8 * len(stream) / one.size == pytest.approx(rate, abs=0.005)


@given(st.integers(1, 40), st.integers(1, 150), st.integers(1, 150))
def test_sheets_hold_every_band_once_and_give_it_back(bands, height, width):
    pixels = np.random.default_rng(0).integers(0, 4000, (bands, height, width + 1), np.uint16)
    restored, sheets = np.zeros_like(pixels), lay_out(BandRanges.measure(pixels), Layout.of(pixels))
    for sheet in sheets:
        restored[sheet.bands] += sheet.cut(sheet.lay(pixels))
    is_coded = pixels.min((1, 2)) < pixels.max((1, 2))
    assert np.array_equal(restored[is_coded], pixels[is_coded])


def test_sheets_save_the_padding_of_small_bands(pines):
    sheets = lay_out(BandRanges.measure(pines), Layout.of(pines))
    assert sum(sheet.lay(pines).size for sheet in sheets) < 1.05 * pines.size  # apart: 1.22


def test_a_band_far_wider_than_the_others_does_not_saturate_the_networks(codec, pines):
    cube = pines[20:36, :36, :36].copy()  # all would fit on one sheet
    cube[1:] //= 100
    decoded = codec.decode(codec.encode_at_rate(cube, Layout.of(cube), 1), Layout.of(cube))
    assert np.std(decoded[0] / 1 - cube[0]) < 0.02 * cube[0].std()


def test_each_model_wins_on_what_it_was_trained_for(codec, pines):
    def scores(codec):
        decoded = codec.decode(codec.encode_at_rate(bands, layout, 0.5), layout)
        return psnr(bands, decoded, 65535), ssim(bands, decoded, 65535)

    layout = Layout.of(bands := pines[20:24])
    (mse_psnr, mse_ssim), (ssim_psnr, ssim_ssim) = scores(codec), scores(load_codec(SSIM_MODEL))
    assert mse_psnr > ssim_psnr
    assert ssim_ssim > mse_ssim


def test_the_ssim_loss_follows_the_metric():
    rng = np.random.default_rng(0)
    x = rng.normal(0, 0.2, (1, 96, 96))
    y, peak = x + rng.normal(0.01, 0.02, x.shape), CONTRAST_CONSTANT**0.5 / 0.03
    loss = (
        dissimilarity(*(torch.tensor(each[None]).float() for each in (x, y)), "ssim")
        / CONTRAST_CONSTANT
    )
    assert loss.item() == pytest.approx(1 - ssim(x + 0.8, y + 0.8, peak), rel=0.05)


def test_the_last_layer_is_torchs_transposed_convolution():
    layer, x = UpToOne(3), torch.randn(2, 3, 5, 4)
    torch.testing.assert_close(layer(x), torch.nn.ConvTranspose2d.forward(layer, x))


def test_a_tiled_image_has_no_seams(codec, pines, monkeypatch):
    layout = Layout.of(band := pines[30:31])
    whole = codec.decode(codec.encode(band, layout, 50), layout).astype(float)
    monkeypatch.setattr("harness_codecs.learned.tiling.TILE", 2)
    tiled = codec.decode(codec.encode(band, layout, 50), layout)
    assert np.abs(tiled - whole).max() <= 1


def test_the_exact_prior_follows_the_trained_one(coder):
    side = np.random.default_rng(0).integers(-3, 4, (1, 32, 4, 4), np.int32)
    exact = coder.latents.prior.latent_tables(side, np.array([3 * ONE]), (8, 8))
    network = coder.network
    log_scales = network.hyper_synthesis(torch.tensor(side).float())
    log_scales += network.gain_term(network.latent_scale_slope, torch.tensor([3.0]))
    assert np.abs(exact - (8 * log_scales.numpy() + 34).clip(0, 79)).max() < 0.7


DECODER = """
import sys, numpy as np, torch
from harness_codecs import Layout, load_codec
from harness_codecs.learned.autoencoder.header import Header
torch.set_num_threads(3)
codec, layout = load_codec("multirate"), Layout((8, 145, 145), np.dtype("uint16"), 16)
stream = sys.stdin.buffer.read()
header, rest = Header.unpack(stream[3:], layout, 3), stream[3 + Header.size(layout) :]
read = codec.coder.read_latents(header, rest)
latents = np.concatenate([each.ravel() for *_, each in read])
capability = torch.backends.cpu.get_cpu_capability()
np.savez(sys.argv[1], latents, codec.decode(stream, layout), capability)
"""


def test_another_instruction_set_and_thread_count_decode_the_same_latents(
    codec, coder, pines, tmp_path
):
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
    header, rest = Header.unpack(stream[3:], layout, 3), stream[3 + Header.size(layout) :]
    ours = np.concatenate([each.ravel() for *_, each in coder.read_latents(header, rest)])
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


def test_varied_patches_have_the_bright_samples_that_plain_ones_lack():
    rng = np.random.default_rng(0)
    corpus = [[Picture.of(rng.normal(size=(1, 200, 200)))]]
    plain, varied = (
        np.array([draw(corpus, rng) for _ in range(60)]) for draw in (draw_patch, draw_varied_patch)
    )
    assert varied.shape == plain.shape == (60, PATCH, PATCH)
    assert plain.max() < 6
    assert 0.1 < np.mean(varied.max((1, 2)) > 10) < 0.5
