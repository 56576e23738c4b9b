import imagecodecs
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from harness_codecs import CodecError, Layout, Unsupported, load_codec

RAMP = np.arange(4000, dtype=np.uint16).reshape(2, 40, 50)


@pytest.mark.parametrize(("block", "interval"), [(16, 256), (64, 4096)])
def test_the_library_decodes_the_standards_own_streams(shared_file, block, interval):
    folder, flag = shared_file("reference/ccsds121"), imagecodecs.AEC.FLAG
    samples = (folder / "sar32bit.dat").read_bytes()
    decoded = imagecodecs.aec_decode(
        (folder / f"sar32bit.j{block}.r{interval}.rz").read_bytes(),
        bitspersample=32,
        flags=flag.DATA_PREPROCESS | flag.PAD_RSI,
        blocksize=block,
        rsi=interval,
        out=len(samples),
    )
    assert decoded == samples


def test_a_block_is_coded_as_the_standard_says():
    """The fundamental sequence's identifier, a reference sample, and the mapped errors in unary."""
    pixels = np.array([[[100, 100, 101, 100, 100, 99, 99, 100]]], np.uint8)
    bits = "001" + f"{100:08b}" + "".join("0" * error + "1" for error in (0, 2, 1, 0, 1, 0, 2))
    stream = load_codec("ccsds121:block=8").encode(pixels, Layout.of(pixels), 0)
    assert stream == int(bits, 2).to_bytes(3)


@given(
    shape=st.tuples(st.integers(1, 3), st.integers(1, 40), st.integers(1, 40)),
    kind=st.sampled_from(["uint8", "int8", "uint16", "int16"]),
    depth=st.integers(1, 16),
    block=st.sampled_from([8, 16, 32, 64]),
    interval=st.sampled_from([1, 3, 4096]),
    is_flat=st.booleans(),
)
def test_any_image_comes_back_whole(shape, kind, depth, block, interval, is_flat):
    layout = Layout(shape, kind, min(depth, np.iinfo(kind).bits))
    pixels = np.random.default_rng(0).integers(*layout.limits, shape, kind, endpoint=True)
    pixels *= not is_flat
    codec = load_codec(f"ccsds121:block={block},interval={interval}")
    assert np.array_equal(codec.decode(codec.encode(pixels, layout, 0), layout), pixels)


@pytest.mark.parametrize("kept", [0, 1, 500])
def test_a_truncated_stream_is_refused(kept):
    codec, layout = load_codec("ccsds121"), Layout.of(RAMP)
    with pytest.raises(CodecError, match="truncated"):
        codec.decode(codec.encode(RAMP, layout, 0)[:kept], layout)


def test_bad_options_and_samples_beyond_the_depth_are_refused():
    with pytest.raises(CodecError, match="block is 8, 16, 32 or 64"):
        load_codec("ccsds121:block=12")
    with pytest.raises(Unsupported, match="beyond the declared 11 bits"):
        load_codec("ccsds121").encode(RAMP, Layout.of(RAMP, 11), 0)
