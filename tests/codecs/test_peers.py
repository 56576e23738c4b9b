"""The video codecs, the compressors of scientific arrays, and JPEG XL's modular mode."""

import sys

import imagecodecs
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from skimage import data

from harness_codecs import CodecError, Layout, Unsupported, load_codec
from harness_codecs.core.fitting import Setting, encode_image
from harness_codecs.methods.standard.programs import NotInstalled
from harness_metrics import psnr

PHOTO = np.ascontiguousarray(np.moveaxis(data.astronaut()[40:168, 160:288], -1, 0))
DEEP = PHOTO[1:2].astype(np.int16) * 100 - 9000
# One scene under a rising and falling spectrum.
CUBE = np.rint(PHOTO[1, :32, :32] * (12 + 4 * np.sin(np.arange(32) / 4))[:, None, None])
CUBE = CUBE.astype(np.uint16)
VIDEO = "av1:speed=6", "hevc:preset=slow"
BOUNDED = "sperr", "sz3", "zfp", "jpegxl:mode=modular"


def load(spec):
    try:
        return load_codec(spec)
    except NotInstalled as reason:
        pytest.skip(str(reason))


def at_rate(spec, pixels, bps):
    codec, layout = load(spec), Layout.of(pixels)
    stream = codec.encode_at_rate(pixels, layout, bps)
    return 8 * len(stream) / pixels.size, psnr(pixels, codec.decode(stream, layout), 65535)


@pytest.mark.parametrize("spec", VIDEO)
@pytest.mark.parametrize("pixels", [DEEP, PHOTO], ids=["deep", "colour"])
def test_a_video_codec_meets_its_rate_and_beats_jpeg2000(spec, pixels):
    bps, quality = at_rate(spec, pixels, 0.5)
    assert bps == pytest.approx(0.5, rel=0.01)
    assert quality > at_rate("jpeg2000", pixels, bps)[1] + 0.3


@pytest.mark.parametrize("spec", VIDEO)
def test_bands_are_predicted_from_each_other(spec):
    layout = Layout.of(cube := CUBE[:8])
    inter, intra = (load(spec + more).encode(cube, layout, 60) for more in ("", ",inter=false"))
    assert len(inter) < 0.7 * len(intra)


def test_hevc_keeps_frames_as_narrow_as_a_tree_unit():
    codec, layout = load("hevc:preset=slow"), Layout.of(CUBE)
    [stream] = {codec.encode(CUBE, layout, 100) for _ in range(3)}
    assert np.abs(codec.decode(stream, layout) - CUBE.astype(int)).max() < 0.01 * np.ptp(CUBE)


@pytest.mark.parametrize("spec", VIDEO)
@pytest.mark.parametrize("shape", [(1, 3, 4400), (3, 33, 17), (4, 1, 7)])
def test_a_video_codec_takes_strips_and_odd_sides(spec, shape):
    codec, layout = load(spec), Layout.of(pixels := np.resize(PHOTO, shape))
    assert psnr(pixels, codec.decode(codec.encode(pixels, layout, 100), layout), 255) > 50


def test_another_decoder_reads_our_av1():
    av, codec = pytest.importorskip("av"), load("av1:speed=6")
    stream = codec.encode(DEEP, Layout.of(DEEP), 50)
    gain, centre = np.frombuffer(stream, "<f2", 1, 1), np.frombuffer(stream, "<i2", 1, 3)
    dav1d = av.CodecContext.create("libdav1d", "r")
    [frame] = dav1d.decode(av.Packet(stream[5:-2])) + dav1d.decode(None)
    theirs = (frame.to_ndarray() - 2048.0) / gain + centre
    assert frame.format.name == "gray12le"
    assert np.abs(theirs - codec.decode(stream, Layout.of(DEEP))).max() < 0.51


def test_av1_names_the_version_of_its_program():
    assert load("av1").versions()["aomenc"][0].isdigit()


def test_a_missing_program_or_library_says_how_to_get_it(monkeypatch):
    monkeypatch.setenv("PATH", "")
    monkeypatch.setitem(sys.modules, "av", None)
    with pytest.raises(NotInstalled, match="apt install aom-tools"):
        load_codec("av1")
    with pytest.raises(NotInstalled, match=r"rs-codec-harness\[hevc\]"):
        load_codec("hevc")


@st.composite
def images(draw):
    """Noise, or the type's two extremes, in any small shape."""
    shape = draw(st.sampled_from([1, 2, 3, 4, 9, 33])), *(draw(st.integers(1, 19)) for _ in "yx")
    limits = np.iinfo(dtype := draw(st.sampled_from(["uint8", "int8", "uint16", "int16"])))
    random = np.random.default_rng(draw(st.integers(0, 9)))
    if draw(st.booleans()):
        return random.choice([limits.min, limits.max], shape).astype(dtype)
    return random.integers(limits.min, limits.max, shape, dtype, endpoint=True)


@pytest.mark.parametrize("spec", BOUNDED)
@settings(max_examples=25)
@given(pixels=images(), bound=st.sampled_from([0, 1, 2, 7, 30]))
def test_the_quality_setting_bounds_the_error(spec, pixels, bound):
    codec, layout = load(spec), Layout.of(pixels)
    decoded = codec.decode(codec.encode(pixels, layout, bound), layout)
    assert np.abs(decoded - pixels.astype(int)).max() <= codec.error_bound(layout, bound) == bound


@pytest.mark.parametrize("spec", BOUNDED)
@pytest.mark.parametrize("pixels", [DEEP, CUBE], ids=["band", "cube"])
def test_a_bounded_codec_meets_a_rate_in_any_memory_order(spec, pixels):
    bps, quality = at_rate(spec, pixels, 1)
    assert bps == pytest.approx(1, rel=0.02)
    assert at_rate(spec, np.asfortranarray(pixels), 1) == pytest.approx((bps, quality))


@pytest.mark.parametrize("spec", BOUNDED)
def test_a_cube_costs_less_than_its_bands(spec):
    codec, band = load(spec), Layout.of(CUBE[:1])
    apart = sum(len(codec.encode(each[None], band, 2)) for each in CUBE)
    assert len(codec.encode(CUBE, Layout.of(CUBE), 2)) < 0.95 * apart


@pytest.mark.parametrize("spec", BOUNDED)
@pytest.mark.parametrize(("dtype", "fill"), [("int16", -9999), ("uint16", 65535)])
def test_the_bound_holds_beside_fill_that_lies_beyond_the_bit_depth(spec, dtype, fill):
    pixels = PHOTO[:2, :24, :24].astype(dtype) * 8
    pixels[:, :5] = fill
    codec, layout = load(spec), Layout.of(pixels, 12)
    decoded = codec.decode(codec.encode(pixels, layout, 2), layout)
    assert np.abs(decoded - pixels.astype(int))[:, 5:].max() <= 2


def test_sperr_reads_as_the_librarys_own_stream():
    codec, layout = load("sperr"), Layout.of(CUBE)
    stream = codec.encode(CUBE, layout, 3)
    assert np.abs(imagecodecs.sperr_decode(stream[1:-2]) - CUBE).max() < 3.5


@pytest.mark.parametrize("spec", VIDEO + BOUNDED)
def test_a_damaged_stream_is_refused(spec):
    codec, layout = load(spec), Layout.of(pixels := DEEP[:, :32, :32])
    stream = codec.encode(pixels, layout, 40)
    for at in range(len(stream)):
        for damaged in stream[:at], stream[:at] + bytes([stream[at] ^ 16]) + stream[at + 1 :]:
            with pytest.raises(CodecError, match="damaged"):
                codec.decode(damaged, layout)
    with pytest.raises(CodecError, match="another image size"):
        codec.decode(stream, Layout.of(DEEP))
    with pytest.raises(CodecError, match="format 2; for that, upgrade"):
        codec.decode(b"\2" + stream[1:], layout)


@pytest.mark.parametrize(
    "spec", ["av1:speed=7", "jpegxl:effort=0", "jpegxl:mode=vardct", "webp:method=7"]
)
def test_an_option_out_of_range_is_named(spec):
    with pytest.raises(CodecError, match=spec.partition(":")[2].partition("=")[0]):
        load_codec(spec)


@pytest.mark.parametrize(
    ("spec", "shape", "limit"),
    [
        ("sperr", (2, 1, 65536), 65535),
        ("sperr", (65536, 1, 2), 65535),
        ("av1", (1, 65537, 1), 65536),
        ("hevc", (1, 1, 1_766_000), 2**28 - 1),
        ("htj2k", (16385, 1, 1), 16384),
        ("jpeg2000", (16385, 1, 1), 16384),
        ("jpeg", (1, 1, 65501), 65500),
        ("webp", (1, 16384, 1), 16383),
    ],
)
def test_a_size_beyond_the_librarys_limit_is_unsupported(spec, shape, limit):
    for dtype, setting in (
        ("u1", Setting(1)),
        ("u1", Setting(quality=2)),
        ("f4", Setting(quality=2)),
    ):
        if (spec, dtype) != ("webp", "f4"):
            pixels = np.zeros(shape, dtype)
            with pytest.raises(Unsupported, match=f"at most {limit} "):
                encode_image(load(spec), pixels, Layout.of(pixels), setting)


@pytest.mark.parametrize("shape", [(2, 1, 65535), (1, 1, 70000)])
def test_sperr_takes_a_side_up_to_its_limit_and_any_side_in_2d(shape):
    pixels = np.resize(PHOTO, shape)
    codec, layout = load("sperr"), Layout.of(pixels)
    assert np.abs(codec.decode(codec.encode(pixels, layout, 2), layout) - 1.0 * pixels).max() == 2
