"""`gdal` and `numcodecs`, against their libraries called by hand."""

import json

import numcodecs
import numpy as np
import pytest
import rasterio

from harness.synthetic import terrain
from harness_codecs import CodecError, Layout, Unsupported, load_codec
from harness_codecs.core.fitting import Setting, decode_image, encode_image, promised_error
from tests.harness.checks import failures

pytestmark = pytest.mark.filterwarnings("ignore::rasterio.errors.NotGeoreferencedWarning")

COUNTS = terrain(Layout((3, 70, 600), "uint16", 12))
FLOATS = (COUNTS / 4095).astype("float32")
FLOATS[:, :9, :50] = FLOATS[1, 30:40] = np.nan
ROUNDED = [{"id": "bitround", "keepbits": "{quality}"}, {"id": "zstd", "level": 5}]


def round_trip(spec, pixels, quality=None):
    codec, layout, setting = load_codec(spec), Layout.of(pixels), Setting(quality=quality)
    codec.prepare()
    stream = encode_image(codec, pixels, layout, setting)
    return stream, decode_image(codec, stream, layout), promised_error(codec, layout, setting)


@pytest.fixture
def pipeline(tmp_path):
    def spec(configs):
        text = configs if isinstance(configs, str) else json.dumps(configs)
        (tmp_path / "pipeline.json").write_text(text)
        return f"numcodecs:config={tmp_path / 'pipeline.json'}"

    return spec


@pytest.mark.parametrize(
    ("pixels", "options", "bound"),
    [
        (COUNTS, {"driver": "COG", "compress": "ZSTD", "predictor": 2}, 0),
        (COUNTS, {"driver": "COG", "compress": "DEFLATE", "overviews": "AUTO"}, 0),
        (COUNTS, {"driver": "GTiff", "compress": "LERC_ZSTD", "max_z_error": 2.5}, 2),
        (COUNTS, {"driver": "GTiff", "compress": "LZW", "nbits": 12, "tiled": "YES"}, None),
        (COUNTS.astype("int32") << 12, {"driver": "GTiff", "compress": "LZMA"}, 0),
        (FLOATS, {"driver": "COG", "compress": "ZSTD", "predictor": 3}, 0),
        (FLOATS, {"driver": "COG", "compress": "LERC"}, 0),
        (FLOATS, {"driver": "GTiff", "compress": "LERC_ZSTD", "max_z_error": 0.01}, None),
    ],
)
def test_gdal_gives_the_file_that_rasterio_writes(tmp_path, pixels, options, bound):
    spec = "gdal:" + ",".join(f"{key}={value}" for key, value in options.items())
    stream, decoded, promise = round_trip(spec, pixels)
    plain = {"overviews": "NONE"} if options["driver"] == "COG" else {}
    size = dict(zip(("count", "height", "width"), pixels.shape, strict=True))
    with rasterio.open(tmp_path / "a.tif", "w", dtype=pixels.dtype, **size, **plain | options) as f:
        f.write(pixels)
    assert len(stream) == (tmp_path / "a.tif").stat().st_size
    assert promise == bound
    np.testing.assert_allclose(decoded, pixels, rtol=0, atol=options.get("max_z_error", 0) * 1.001)


def test_gdal_sweeps_an_option_and_takes_any_letter_case():
    swept = "gdal:DRIVER=gtiff,COMPRESS=lerc,MAX_Z_ERROR={quality}"
    fixed = "gdal:driver=GTiff,compress=LERC,max_z_error=3"
    assert round_trip(swept, COUNTS, 3)[::2] == round_trip(fixed, COUNTS)[::2]


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ("compress=BROTLI", "BROTLI"),
        ("compres=ZSTD", "creation option COMPRES"),
        ("compress=ZSTD,zstd_level=9", "creation option ZSTD_LEVEL"),
        ("compress=ZSTD,level=99", "99"),
        ("compress=LERC,predictor=2", "predictor does nothing"),
        ("compress=ZSTD,max_z_error=1", "it is for LERC"),
        ("compress=LERC,max_z_error=-1", "LERC"),
        ("compress=ZSTD,level={quality}", "give the range"),
        ("compress=ZSTD,best=3", "go with {quality}"),
        ("driver=VRT", "COG or GTiff"),
    ],
)
def test_gdal_refuses_what_it_would_not_do(options, cause):
    with pytest.raises(CodecError, match=cause):
        load_codec(f"gdal:{options}")


@pytest.mark.parametrize("options", ["compress=ZSTD,predictor=3", "compress=WEBP", "nbits=9"])
def test_an_image_that_the_options_do_not_suit_is_unsupported(options):
    with pytest.raises(Unsupported, match="GDAL"):
        round_trip(f"gdal:{options}", COUNTS)


@pytest.mark.parametrize(
    ("pixels", "configs", "bound"),
    [
        (COUNTS, [{"id": "blosc", "cname": "zstd", "shuffle": 2}], 0),
        (COUNTS, [{"id": "delta", "dtype": "<u2"}, {"id": "zstd", "level": 9}], 0),
        (COUNTS, [{"id": "pcodec"}], 0),
        (FLOATS, [{"id": "pcodec"}], 0),
        (FLOATS, [{"id": "shuffle", "elementsize": 4}, {"id": "zlib"}], 0),
        (FLOATS, [{"id": "bitround", "keepbits": 7}, {"id": "zstd", "level": 5}], None),
    ],
)
def test_numcodecs_gives_its_librarys_bytes(pipeline, pixels, configs, bound):
    pytest.importorskip("pcodec" if configs[0]["id"] == "pcodec" else "numcodecs")
    stream, decoded, promise = round_trip(pipeline(configs), pixels)
    expected = pixels
    for config in configs:
        expected = numcodecs.get_codec(config).encode(expected)
    assert (stream, promise) == (bytes(expected), bound)
    np.testing.assert_allclose(decoded, pixels, rtol=0 if bound == 0 else 2**-8)


def test_a_swept_pipeline_decodes_without_being_told_the_setting(pipeline):
    fixed = round_trip(pipeline([{"id": "bitround", "keepbits": 7}, ROUNDED[1]]), FLOATS)
    bare = json.dumps(ROUNDED).replace('"{quality}"', "{quality}")
    assert round_trip(pipeline(bare), FLOATS, 7)[0] == fixed[0]
    scaled = {"id": "fixedscaleoffset", "offset": 0, "scale": "{quality}", "astype": "<u2"}
    spec = pipeline([scaled | {"dtype": "{dtype}"}, {"id": "zstd"}]) + ",worst=10,best=1000"
    pixels = np.nan_to_num(FLOATS)
    assert 0.004 < np.abs(round_trip(spec, pixels, 100)[1] - pixels).max() < 0.00501


@pytest.mark.parametrize(
    ("configs", "cause"),
    [
        ([{"id": "pickle"}], "'pickle' is refused"),
        ([{"id": "zstd", "levle": 3}], "levle"),
        ([{"id": "zstd", "level": "{quality}"}], "give the range"),
        ([], "must list codecs"),
        ("[{'id': 'zstd'}]", "is not JSON"),
    ],
)
def test_a_bad_pipeline_is_refused_at_once(pipeline, configs, cause):
    with pytest.raises(CodecError, match=cause):
        load_codec(pipeline(configs))


def test_a_filter_never_reads_one_type_as_another(pipeline):
    with pytest.raises(Unsupported, match="set up for float32"):
        round_trip(pipeline([{"id": "quantize", "digits": 2, "dtype": "<f4"}]), COUNTS)


@pytest.mark.parametrize(
    "options",
    ["compress=ZSTD,predictor=2", "driver=GTiff,compress=LERC_ZSTD,max_z_error={quality}"],
)
def test_gdal_conforms(options):
    assert failures(f"gdal:{options}") == {}


@pytest.mark.parametrize("configs", [[{"id": "blosc", "cname": "zstd"}], ROUNDED])
def test_numcodecs_conforms(pipeline, configs):
    assert failures(pipeline(configs)) == {}
