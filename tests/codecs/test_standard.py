import io
import json
import shutil
import sys

import imagecodecs
import numpy as np
import pytest
from PIL import Image
from skimage import data

import harness
from harness_codecs import CodecError, Layout, load_codec
from harness_codecs.methods.standard.openjpeg import load_glymur

PHOTO = np.ascontiguousarray(np.moveaxis(data.astronaut()[:200, 100:300], -1, 0))
NOISE = np.random.default_rng(0).integers(0, 256, (3, 400, 400), np.uint8)


@pytest.fixture
def kodak(shared, monkeypatch):
    monkeypatch.setenv("HARNESS_DATA", str(shared / "data"))
    return "kodak"


@pytest.mark.parametrize(
    ("per_band", "published"), [(False, [51.58, 57.89]), (True, [48.25, 54.17])]
)
def test_jpeg2000_gives_openjpegs_figures_on_indian_pines(per_band, published):
    comment_bps = 8 * 39 / 145**2 if per_band else 0  # those streams had OpenJPEG's comment
    rates = [0.1 - comment_bps, 0.5 - comment_bps]
    rows = harness.evaluate("jpeg2000", "aviris", rates, per_band=per_band)
    assert list(rows.psnr) == pytest.approx(published, abs=0.05)


def test_jpeg_gives_the_reference_figures_on_kodak(kodak):
    means = harness.evaluate("jpeg", kodak, quality=[10, 90]).groupby("quality")
    assert list(means.psnr.mean()) == pytest.approx([26.672, 38.034], abs=0.05)
    assert list(means.bpp.mean()) == pytest.approx([0.3266, 2.3463], rel=1e-3)


def test_webp_gives_compressais_figures_on_kodak(kodak, shared_file):
    published = json.loads(shared_file("reference/webp.json").read_text())["results"]
    rows = harness.evaluate("webp", kodak, quality=[50])
    assert rows.bpp.mean() == pytest.approx(published["bpp"][9], rel=1e-3)
    assert rows.psnr.mean() == pytest.approx(published["psnr-rgb"][9], abs=0.01)


def test_fpd_jpeg_gives_the_reference_figures_on_kodak(kodak):
    rows = harness.evaluate("fpd-jpeg", kodak)
    assert rows.bytes.sum() == pytest.approx(2_544_385, rel=1e-3)
    assert rows.psnr.mean() == pytest.approx(37.42, abs=0.01)


def plain_jpeg(pixels, quality):
    Image.fromarray(np.moveaxis(pixels, 0, -1)).save(file := io.BytesIO(), "JPEG", quality=quality)
    return file.getvalue()


@pytest.mark.parametrize(
    ("options", "pixels", "quality"),
    [
        ("", PHOTO * 0, 70),
        (":min_quality=30", PHOTO * 0, 30),
        (":max_points=100,max_quality=95", NOISE, 95),
        (":threshold=255", PHOTO, 70),
    ],
)
def test_fpd_jpeg_writes_a_plain_jpeg_at_the_quality_of_its_points(options, pixels, quality):
    stream = load_codec(f"fpd-jpeg{options}").encode(pixels, Layout.of(pixels), 0)
    assert stream == plain_jpeg(pixels, quality)


def test_deep_jpeg_is_a_12_bit_jpeg_followed_by_its_scaling():
    pixels = PHOTO[:1].astype(np.int16) * 100 - 9000
    codec, layout = load_codec("jpeg"), Layout.of(pixels)
    stream = codec.encode(pixels, layout, 100)
    assert stream[-10:-8] == b"\xff\xd9"
    assert imagecodecs.jpeg8_decode(stream[:-8]).max() > 4000
    assert np.abs(codec.decode(stream, layout) - pixels.astype(int)).max() < 3 * 25500 / 4095


@pytest.mark.skipif(sys.platform != "linux", reason="reads /proc")
def test_jpeg2000_uses_the_library_in_rasterios_wheel():
    assert "rasterio.libs" in load_glymur().lib.openjp2.OPENJP2._name


def test_another_decoder_reads_our_jpeg2000():
    codec, layout = load_codec("jpeg2000"), Layout.of(PHOTO)
    stream = codec.encode_at_rate(PHOTO, layout, 1)
    theirs = np.moveaxis(imagecodecs.jpeg2k_decode(stream), -1, 0)
    assert np.abs(theirs.astype(int) - codec.decode(stream, layout)).max() <= 1


@pytest.mark.skipif(not shutil.which("opj_compress"), reason="opj_compress is not installed")
def test_opj_compress_as_a_command_conforms_and_matches_jpeg2000():
    spec = (
        "command:encode=opj_compress -i {input} -o {output} -F {width},{height},1,{storage},{sign}"
        " -I -n 4 -r {ratio},decode=opj_decompress -i {input} -o {output},"
        "image_suffix=rawl,stream_suffix=j2k,bands=1"
    )
    rows = harness.evaluate([spec, "jpeg2000"], PHOTO[0], [1])
    assert list(rows.missed) == [False, False]
    assert rows.psnr[0] == pytest.approx(rows.psnr[1], abs=0.2)


def test_a_command_conforms_and_sees_no_shell(tmp_path):
    harness.check("command:encode=cp {input} {output},decode=cp {input} {output},lossless=true")
    codec = load_codec(
        f"command:encode=cp {{input}} {{output}}; touch {tmp_path}/ran,"
        f"decode=cp {{input}} {{output}}"
    )
    with pytest.raises(CodecError, match="cp exited with status 1"):
        codec.encode(PHOTO, Layout.of(PHOTO), 0)
    assert not (tmp_path / "ran").exists()


def test_a_silent_program_that_writes_nothing_is_named():
    codec = load_codec("command:encode=true {input} {output},decode=cp {input} {output}")
    with pytest.raises(CodecError, match=r"^true wrote no output file$"):
        codec.encode(PHOTO, Layout.of(PHOTO), 0)


@pytest.mark.parametrize(
    ("encode", "cause"),
    [
        ("absent-program {input} {output}", "no program 'absent-program'"),
        ("cp {input}", "must hold both"),
        ("cp {input} {output} {rate}", "unknown field {rate}"),
        ("cp {input} {output} {quality}", "needs worst= and best="),
    ],
)
def test_a_bad_template_names_its_fault(encode, cause):
    with pytest.raises(CodecError, match=cause):
        load_codec(f"command:encode={encode},decode=cp {{input}} {{output}}")


@pytest.mark.parametrize("bands", [1, 2, 3])
@pytest.mark.parametrize("dtype", ["uint8", "uint16"])
def test_htj2k_keeps_white_white(bands, dtype):
    pixels, codec = np.zeros((bands, 64, 48), dtype), load_codec("htj2k")
    pixels[:, 20:40, 10:30] = white = np.iinfo(dtype).max
    decoded = codec.decode(codec.encode(pixels, layout := Layout.of(pixels), 60), layout)
    assert np.abs(decoded - pixels.astype(int)).max() < 0.1 * white


@pytest.mark.parametrize(
    "pixels", [PHOTO, PHOTO[:1], NOISE // 128 * 255], ids=["rgb", "grey", "noise"]
)
def test_optimised_jpeg_is_the_same_picture_in_fewer_bytes(pixels):
    layout, plain = Layout.of(pixels), load_codec("jpeg")
    default, fitted = (
        c.encode(pixels, layout, 94) for c in (plain, load_codec("jpeg:optimise=true"))
    )
    assert len(fitted) < len(default)
    assert np.array_equal(plain.decode(fitted, layout), plain.decode(default, layout))


def test_webp_method_6_is_smaller():
    default, best = (
        load_codec(spec).encode(PHOTO, Layout.of(PHOTO), 50) for spec in ("webp", "webp:method=6")
    )
    assert len(best) < len(default)


@pytest.mark.parametrize("name", ["jpeg2000", "htj2k", "klt-jpeg2000"])
def test_a_codestream_has_no_comment(name):
    stream = load_codec(name).encode_at_rate(PHOTO, Layout.of(PHOTO), 0.5)
    main_header = stream[stream.index(b"\xff\x4f\xff\x51") :].partition(b"\xff\x90\x00\x0a")[0]
    assert b"\xff\x5c" in main_header  # the quantisation, which the comment would follow
    assert b"\xff\x64" not in main_header


def test_jpeg2000_spends_the_comments_bytes_on_the_image():
    codec, layout = load_codec("jpeg2000"), Layout.of(pixels := PHOTO[:1, :64, :64])
    budgets = np.arange(200, 400, 10)
    sizes = [len(codec.encode_at_rate(pixels, layout, 8 * each / pixels.size)) for each in budgets]
    assert abs(np.mean(sizes - budgets)) < 15  # the comment had 39


def test_jpeg2000_decodes_a_stream_that_has_a_comment():
    codec, layout = load_codec("jpeg2000"), Layout.of(PHOTO)
    header, tile, rest = (stream := codec.encode(PHOTO, layout, 1)).partition(b"\xff\x90")
    signed = header + b"\xff\x64\x00\x06\x00\x01Hi" + tile + rest
    assert np.array_equal(codec.decode(signed, layout), codec.decode(stream, layout))


def test_a_command_has_a_name_and_a_bound_and_says_what_it_lacks():
    copy, layout = "cp {input} {output}", Layout((1, 8, 8), "u1", 8)
    codec = load_codec(f"command:encode={copy},decode={copy},name=Our FPGA,bound=2")
    assert (codec.about.title, codec.error_bound(layout, 0)) == ("Our FPGA", 2)
    limited = f"command:encode={copy} {{quality}},decode={copy},worst=9,best=0,bound=quality"
    assert load_codec(limited).error_bound(layout, 5) == 5
    with pytest.raises(CodecError, match=r"command needs decode, as in command:decode=\.\.\."):
        load_codec(f"command:encode={copy}")
    with pytest.raises(CodecError, match="bound=quality needs"):
        load_codec(f"command:encode={copy},decode={copy},bound=quality")
