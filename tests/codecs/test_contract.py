import math
import zlib

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from hypothesis.extra import numpy as arrays

from harness_codecs import Accepts, Codec, CodecError, Layout, Quality
from harness_codecs.core import framing
from harness_codecs.core.contract import Unsupported
from harness_codecs.core.fitting import Setting, decode_image, encode_image


class Sized(Codec):
    """Gives a stream of `size(quality)` bytes."""

    def __init__(self, quality, size):
        self.quality, self.size, self.calls = quality, size, 0

    def encode(self, pixels, layout, quality):
        assert quality in self.quality
        self.calls += 1
        return bytes(round(self.size(quality)))

    def decode(self, data, layout):
        raise NotImplementedError


class Grey(Codec):
    accepts = Accepts(bands=(1,), signed=False)

    def encode(self, pixels, layout, quality):
        assert pixels.shape == layout.shape == (1, layout.height, layout.width)
        return zlib.compress(pixels.tobytes())

    def decode(self, data, layout):
        return np.frombuffer(zlib.decompress(data), layout.dtype).reshape(layout.shape)


def size_at(codec, bps):
    pixels = np.zeros((1, 400, 200), np.uint8)  # so that 1 bps is 10,000 bytes
    return len(codec.encode_at_rate(pixels, Layout.of(pixels), bps))


@given(st.floats(0.05, 7), st.sampled_from([lambda q: 100 * 2**q, lambda q: 50 + 800 * q * q]))
def test_the_search_meets_a_rate_on_a_smooth_knob_in_few_steps(bps, size):
    codec = Sized(Quality(0, 10), size)
    assert size_at(codec, bps) == pytest.approx(10_000 * bps, abs=40)
    assert codec.calls <= 9


@given(st.floats(0.001, 20), st.sampled_from([None, 1]))
def test_the_search_finds_what_brute_force_does_on_a_stepped_reversed_knob(bps, step):
    def size(quality):
        return 90_000 // (1 + round(quality)) ** 2

    best = min(abs(size(quality) - 10_000 * bps) for quality in range(8))
    assert abs(size_at(Sized(Quality(7, 0, step), size), bps) - 10_000 * bps) == best


def test_cast_rounds_and_clips():
    layout = Layout((1, 1, 4), np.dtype("int8"), 8)
    assert layout.cast(np.array([[[-300.0, -0.6, 1.4, math.inf]]])).tolist() == [
        [[-128, -1, 1, 127]]
    ]


@given(st.lists(st.binary(max_size=300), min_size=1))
def test_framing_round_trips(parts):
    assert framing.split(framing.join(parts), len(parts)) == parts


def test_a_single_band_codec_goes_band_by_band_with_the_framing_counted():
    pixels = np.random.default_rng(0).integers(0, 256, (3, 20, 20), np.uint8)
    stream = encode_image(Grey(), pixels, layout := Layout.of(pixels), Setting())
    assert len(stream) == sum(len(zlib.compress(band.tobytes())) for band in pixels) + 2 * 2
    assert np.array_equal(decode_image(Grey(), stream, layout), pixels)
    with pytest.raises(CodecError, match="truncated"):
        decode_image(Grey(), stream[:100], layout)


@given(arrays.arrays(np.float32, (2, 3, 4), elements=st.floats(-(2.0**100), 2.0**100, width=32)))
def test_floats_come_back_within_half_a_quantiser_step(pixels):
    stream = encode_image(Grey(), pixels, layout := Layout.of(pixels), Setting())
    error = np.abs(decode_image(Grey(), stream, layout).astype(float) - pixels).max()
    assert error <= np.ptp(pixels.astype(float)) / 65535 / 2 + np.spacing(np.abs(pixels).max())


def test_fill_does_not_widen_the_quantiser():
    pixels = np.array([[[-9999, 0.25, 0.5, np.nan]]], np.float32)
    stream = encode_image(Grey(), pixels, layout := Layout.of(pixels), Setting(), pixels > 0)
    assert decode_image(Grey(), stream, layout)[pixels > 0].tolist() == [0.25, 0.5]


def test_undeclared_samples_are_refused():
    pixels = np.zeros((1, 2, 2), np.int16)
    with pytest.raises(Unsupported, match="signed"):
        encode_image(Grey(), pixels, Layout.of(pixels), Setting())


def test_a_codec_of_real_samples_codes_the_amplitude_of_complex_ones():
    pixels = np.complex64([[[3 + 4j, -13j]]])
    stream = encode_image(Grey(), pixels, layout := Layout.of(pixels), Setting())
    decoded = decode_image(Grey(), stream, layout)
    assert (decoded.dtype, decoded.tolist()) == (np.float32, [[[5, 13]]])


@pytest.mark.parametrize(
    "quality", [Quality(1, 100, 5), Quality(51, 0, 2), Quality(0, 0.3, 0.1), Quality(0.3, 0.9)]
)
def test_a_step_that_does_not_divide_the_range_stays_within_it(quality):
    assert (quality.at(0), quality.at(1)) == (quality.worst, quality.best)
    assert size_at(Sized(quality, lambda _: 10), 8) == 10  # which asserts each setting's range
