import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import ndimage
from skimage.data import astronaut, camera

from harness_codecs import CodecError, Layout, load_codec
from harness_codecs.core import envelope
from harness_codecs.methods.spectral.register import Register
from harness_codecs.methods.spectral.registration import PARTS, Registration, find_offsets, shifted
from harness_metrics import psnr

STARTS = np.array([[4, 4], [0, 7], [9, 2]])  # in thirds of a pixel


def binned(starts):
    """What a sensor would see if its bands lay apart, with their aliasing."""
    bands = np.moveaxis(astronaut(), 2, 0)
    crops = [band[y:, x:][:384, :384] for band, (y, x) in zip(bands, starts, strict=True)]
    return 200 + np.reshape(crops, (3, 128, 3, 128, 3)).sum((2, 4), "uint16")


APART, IN_LINE = binned(STARTS), binned(0 * STARTS)


def measured(spec, pixels, bps=1):
    codec, layout = load_codec(spec), Layout.of(pixels)
    data = codec.encode_at_rate(pixels, layout, bps)
    assert 8 * len(data) / pixels.size == pytest.approx(bps, rel=0.03)
    return psnr(pixels, codec.decode(data, layout), 4095)


@pytest.mark.parametrize("is_reversed", [False, True])
def test_offsets_are_found_to_a_tenth_of_a_pixel(is_reversed):
    pixels = APART.copy()
    if is_reversed:  # as vegetation is, from red to near infrared
        pixels[2] = 4000 - pixels[2]
    misses = find_offsets(pixels) / PARTS - STARTS / 3
    assert np.abs(misses - misses[0]).max() < 0.1


def test_a_shift_is_scipys_on_a_smooth_image():
    image = ndimage.gaussian_filter(camera()[:90, 200:301] / 1, 2, mode="wrap")
    expected = ndimage.shift(image, (1.25, -2.5), order=5, mode="grid-wrap")
    np.testing.assert_allclose(shifted(image[None], np.array([[20, -40]]))[0], expected, atol=0.01)


@settings(max_examples=40)
@given(st.tuples(st.integers(1, 40), st.integers(1, 40)), st.tuples(*[st.integers(-127, 127)] * 2))
def test_any_shift_keeps_the_energy_and_is_undone(shape, offsets):
    noise, offsets = np.random.default_rng(0).normal(size=(1, *shape)), np.array([offsets])
    moved = shifted(noise, offsets)
    assert np.sum(moved**2) == pytest.approx(np.sum(noise**2), rel=1e-4)
    np.testing.assert_allclose(shifted(moved, -offsets), noise, atol=1e-4)


@pytest.mark.parametrize(("bps", "gain"), [(0.25, 0.5), (1, 2)])
def test_the_stage_pays_on_bands_that_lie_apart(bps, gain):
    without = measured("klt-jpeg2000", APART, bps)
    assert measured("register+klt-jpeg2000", APART, bps) > without + gain


def test_spectral_registers_by_itself(monkeypatch):
    registered = measured("spectral", APART)
    monkeypatch.setattr(Registration, "of", lambda _: None)
    assert registered > measured("spectral", APART) + 2


@pytest.mark.parametrize(
    ("pixels", "bps"),
    [
        (IN_LINE, 1),
        (np.random.default_rng(0).integers(0, 4096, (4, 64, 64), "uint16"), 1),
        (np.full((4, 64, 64), 7, "uint8"), 1),
        (APART[:1], 1),
        (APART[:, :31], 1),
        (APART >> 6, 4),  # rounding would cost more than is gained
    ],
)
def test_it_does_nothing_where_that_would_not_pay(pixels, bps):
    side, values = Register().forward(pixels, Layout.of(pixels), bps * pixels.size / 8)
    assert (side, values is pixels) == (b"", True)


def test_damaged_offsets_are_refused():
    side, values = Register().forward(APART, layout := Layout.of(APART), np.inf)
    for damaged, cause in (side[:-1], "damaged"), (envelope.wrap(bytes(4)), "number of bands"):
        with pytest.raises(CodecError, match=cause):
            Register().inverse(damaged, values, layout)
