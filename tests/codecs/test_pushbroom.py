import math
import os
import subprocess
import sys
import tracemalloc

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from hypothesis.extra import numpy as arrays

from harness.synthetic import terrain
from harness_codecs import CodecError, Layout, load_codec
from harness_codecs.core import envelope
from harness_codecs.methods.pushbroom.lines import LineCoder
from harness_datasets import open_dataset

CUBE = terrain(Layout((12, 64, 80), np.uint16, 12))


@pytest.fixture(scope="module")
def codec():
    (codec := load_codec("pushbroom")).prepare()
    return codec


def size_of(codec, pixels, limit=0):
    return len(codec.encode(pixels, Layout.of(pixels), limit))


@settings(max_examples=150, deadline=None)
@given(
    arrays.arrays(
        st.sampled_from(["u1", "i1", "u2", "i2"]),
        st.tuples(st.integers(1, 6), st.integers(1, 7), st.integers(1, 20)),
    ),
    st.sampled_from([0, 1, 2, 7, 300, 4095]),
    st.sampled_from([None, 6]),  # which most samples lie beyond, as fill may
)
def test_no_error_exceeds_the_limit(codec, pixels, limit, bit_depth):
    layout = Layout.of(pixels, bit_depth)
    decoded = codec.decode(codec.encode(pixels, layout, limit), layout)
    assert decoded.dtype == pixels.dtype
    assert np.abs(decoded.astype(int) - pixels).max() <= min(
        limit, codec.error_bound(layout, limit)
    )


def test_samples_within_the_bit_depth_come_back_within_it(codec):
    pixels, layout = (CUBE.astype(int) * 4).clip(0, 4095).astype(np.uint16), Layout.of(CUBE, 12)
    assert codec.decode(codec.encode(pixels, layout, 9), layout).max() == 4095


@pytest.mark.parametrize("limit", [0, 4])
def test_the_rate_is_near_the_entropy_of_a_gaussian_process(codec, limit):
    """Each band is the last plus white noise, so that noise is all that must be sent."""
    innovations = np.random.default_rng(0).normal(0, 30, (8, 100, 100))
    pixels = np.rint(5000 + innovations.cumsum(0)).astype(np.uint16)
    entropy = math.log2(2 * math.pi * math.e * 30**2) / 2 - math.log2(2 * limit + 1)
    assert 0 < 8 * size_of(codec, pixels, limit) / pixels.size - entropy < 0.15


@pytest.mark.parametrize("limit", [0, 4])
def test_it_needs_fewer_bits_than_ccsds123_on_a_real_cube(codec, limit):
    pixels = open_dataset("aviris", split="sample").sources[0].read().pixels[20:70, :80].copy()
    standard = load_codec("ccsds123:prediction_bands=8,mode=reduced,damping=3,offset=5")
    assert size_of(codec, pixels, limit) < 0.97 * size_of(standard, pixels, limit)


def test_repeated_pixels_are_coded_once(codec):
    doubled = CUBE[:, :, np.random.default_rng(0).integers(80, size=100).tolist()]
    doubled = np.ascontiguousarray(np.repeat(doubled, [1, 3] * 50, axis=2))
    assert size_of(codec, doubled) < 0.7 * size_of(load_codec("pushbroom:repeats=false"), doubled)


@pytest.mark.parametrize("bps", [0.25, 1, 3])
def test_a_target_rate_is_met_in_one_pass(codec, bps, monkeypatch):
    lines, code = [], LineCoder.code
    monkeypatch.setattr(LineCoder, "code", lambda *given: lines.append(0) or code(*given))
    data = codec.encode_at_rate(CUBE, Layout.of(CUBE), bps)
    assert 8 * len(data) / CUBE.size == pytest.approx(bps, rel=0.02)
    assert len(lines) == CUBE.shape[1]


def test_the_encoders_memory_does_not_grow_with_the_height(codec):
    def peak(height):
        pixels = np.broadcast_to(CUBE[:, :1], (12, height, 80))  # whose stream is next to nothing
        tracemalloc.start()
        size_of(codec, pixels)
        _, most = tracemalloc.get_traced_memory()
        tracemalloc.stop()
        return most

    assert peak(500) < 1.05 * peak(10)


@pytest.mark.parametrize("machine", [{"NUMBA_CPU_NAME": "generic"}, {"NUMBA_DISABLE_JIT": "1"}])
def test_another_instruction_set_and_the_interpreter_decode_alike(codec, machine):
    pixels = np.ascontiguousarray(CUBE[:4, :10, :24])
    data = codec.encode(pixels, layout := Layout.of(pixels), 2)
    program = (
        "import sys; from harness_codecs import Layout, load_codec\n"
        f"layout = Layout({layout.shape}, 'uint16', 16)\n"
        "sys.stdout.buffer.write(load_codec('pushbroom').decode(sys.stdin.buffer.read(), layout))"
    )
    command, environment = [sys.executable, "-c", program], os.environ | machine
    output = subprocess.check_output(command, input=data, env=environment)
    assert output == codec.decode(data, layout).tobytes()


@settings(deadline=None)
@given(st.binary(min_size=1, max_size=200))
def test_any_bytes_with_a_good_checksum_give_an_image_or_a_clear_error(codec, body):
    layout = Layout((4, 5, 9), np.int16, 16)
    try:
        outcome = codec.decode(envelope.wrap(body), layout).shape
    except CodecError as error:
        outcome = "damaged" in str(error) and layout.shape
    assert outcome == layout.shape


def test_damage_and_a_later_version_are_named(codec):
    data = codec.encode(CUBE, layout := Layout.of(CUBE), 4)
    with pytest.raises(CodecError, match="damaged or truncated"):
        codec.decode(data[:-9], layout)
    with pytest.raises(CodecError, match="format 3; for that, upgrade"):
        codec.decode(b"\3" + data[1:], layout)


def test_each_band_keeps_its_own_limit():
    pixels = terrain(layout := Layout((5, 24, 32), "u2", 12))
    codec = load_codec("pushbroom:limits=3x2,0,9,1")
    data = codec.encode(pixels, layout, 0)
    errors = np.abs(load_codec("pushbroom").decode(data, layout).astype(int) - pixels)
    assert errors.max(axis=(1, 2)).tolist() == [3, 3, 0, 9, 1]
    assert (codec.quality, codec.error_bound(layout, 0)) == (None, 9)
    alike, plain = load_codec("pushbroom:limits=3x5"), load_codec("pushbroom")
    assert alike.encode(pixels, layout, 0) == plain.encode(pixels, layout, 3)
