from contextlib import suppress
from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from hypothesis.extra import numpy as arrays

from harness_codecs import CodecError, Layout, load_codec
from harness_codecs.core import envelope, framing
from harness_codecs.methods.spectral.klt import Klt
from harness_datasets import open_dataset
from harness_metrics import psnr


@pytest.fixture(scope="module")
def cube():
    return open_dataset("aviris", split="sample").sources[0].read().pixels[:, :52, :52].copy()


def measured(spec, pixels, bps):
    codec, layout = load_codec(spec), Layout.of(pixels)
    data = codec.encode_at_rate(pixels, layout, bps)
    assert 8 * len(data) / pixels.size == pytest.approx(bps, rel=0.02)
    return psnr(pixels, codec.decode(data, layout), 65535)


def mixture(bands, deviations):
    """Independent sources in orthonormal directions, so the eigenvalues are known."""
    rng = np.random.default_rng(0)
    directions = np.linalg.qr(rng.normal(size=(bands, len(deviations))))[0]
    sources = rng.normal(size=(len(deviations), 64, 64)) * np.reshape(deviations, (-1, 1, 1))
    return np.rint(30_000 + np.tensordot(directions, sources, 1)).astype("uint16")


def test_the_components_are_the_sources_of_a_mixture():
    pixels = mixture(40, [3000, 500, 80, 20])
    _, components = Klt().forward(pixels, Layout.of(pixels), np.inf)
    assert components.std((1, 2)) == pytest.approx([3000, 500, 80, 20], rel=0.04)


def test_three_components_are_not_handed_on_as_colours():
    pixels = mixture(40, [3000, 500, 80])
    _, components = Klt().forward(pixels, Layout.of(pixels), np.inf)
    assert components.any((1, 2)).tolist() == [True, True, True, False]


def test_a_component_beyond_16_bits_is_scaled_and_not_clipped():
    pixels = np.tile(np.linspace(0, 65535, 400).astype("uint16").reshape(20, 20), (100, 1, 1))
    assert np.abs(Klt().apply(pixels, Layout.of(pixels)) / 1 - pixels).max() <= 1


@settings(max_examples=25)
@given(
    arrays.arrays(
        st.sampled_from(["uint8", "int8", "uint16", "int16"]),
        arrays.array_shapes(min_dims=3, max_dims=3, max_side=9),
    )
)
def test_any_array_comes_back_but_for_rounding(pixels):
    errors = Klt().apply(pixels, Layout.of(pixels)) / 1 - pixels
    assert np.sqrt(np.mean(errors**2)) < 1.5


@pytest.mark.parametrize("bps", [0.25, 2])
@pytest.mark.parametrize("codec", ["ccsds122", "htj2k", "multirate"])
def test_a_codec_meets_its_rate_and_comes_near_the_baseline(cube, codec, bps):
    assert measured(f"klt+{codec}", cube, bps) > measured("klt-jpeg2000", cube, bps) - 2


@pytest.mark.parametrize("spec", ["klt+ccsds122", "klt-jpeg2000"])
def test_the_basis_leaves_a_cube_of_few_pixels_bits_for_its_components(cube, spec):
    tiny = cube[:, :17, :17].copy()
    means = np.broadcast_to(tiny.mean((1, 2), keepdims=True), tiny.shape)
    assert measured(spec, tiny, 0.1) > psnr(tiny, means, 65535) + 7


def test_a_damaged_basis_or_another_band_count_is_refused(cube):
    codec, layout = load_codec("klt+ccsds122"), Layout.of(cube)
    data = codec.encode_at_rate(cube, layout, 0.25)
    with pytest.raises(CodecError, match="damaged"):
        codec.decode(data[:30] + bytes([data[30] ^ 1]) + data[31:], layout)
    with pytest.raises(CodecError, match="fewer bands"):
        codec.decode(data, replace(layout, shape=(2, 52, 52)))
    side, stream = framing.split(data, 2)
    with pytest.raises(CodecError, match="upgrade"):
        codec.decode(framing.join([b"\2" + side[1:], stream]), layout)


@given(st.binary(max_size=60))
def test_any_basis_with_a_right_checksum_gives_an_image_or_an_error(body):
    layout = Layout((5, 2, 3), np.dtype("uint8"), 8)
    side = envelope.wrap(np.float32([4, 1]).tobytes() + np.uint32(2).tobytes() + body)
    with suppress(CodecError):
        values = np.ones(Klt().coded_layout(layout, side).shape, np.int16)
        assert Klt().inverse(side, values, layout).shape == layout.shape
