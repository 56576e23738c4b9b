"""Lossless and an error limit mean the same in every command, for every sample type."""

from typing import ClassVar

import numpy as np
import pytest
import rasterio

import harness
from harness.gate.reproduction import reproduce
from harness.isolation.pair import Pair
from harness.isolation.portable import PortableCodec
from harness.isolation.process import Limits
from harness.run.conditions import Conditions
from harness.tools.archive.compress import compress
from harness.tools.archive.decompress import decompress
from harness_codecs import Codec, Layout, Quality, load_codec
from harness_datasets import write_image
from harness_leaderboard import read_result, read_results
from tests.harness.checks import InThisProcess
from tests.harness.test_released import RELEASED, WIDE

pytestmark = pytest.mark.filterwarnings("ignore::rasterio.errors.NotGeoreferencedWarning")

BOUNDED = "lerc", "sz3", "zfp", "sperr", "jpeg-ls", "ccsds123", "pushbroom", "jpegxl:mode=modular"
QUIETLY = Limits(), 1, lambda *_: None  # one worker, and no progress
ROWS, COLUMNS = np.indices((2, 40, 48))[1:]
HOLE = (ROWS - 9) ** 2 + (COLUMNS - 30) ** 2 < 50
# Each type's scale, offset, and limits from tight to loose.
TYPES = {
    "uint8": (40, 120, (1, 6)),
    "int16": (900, 0, (2, 30)),
    "int32": (900, -1e6, (2, 30)),
    "uint32": (2e5, 3e9, (3, 200)),
    "float16": (30, 0, (0.1, 2)),
    "float32": (3, 0, (0.001, 0.1)),
    "float64": (2e3, 1e9, (0.01, 25)),
    "complex64": (50, 0, (0.05, 3)),
    "complex128": (50, 0, (0.05, 3)),
}


class DescribedOnce(InThisProcess):
    """Hashing a codec's sources takes far longer than coding these images."""

    known: ClassVar = {}

    def describe(self):
        if self.codec.label not in self.known:
            self.known[self.codec.label] = super().describe()
        return self.known[self.codec.label]


@pytest.fixture(autouse=True)
def _codecs_in_this_process(monkeypatch):
    monkeypatch.setattr(Pair.__init__, "__defaults__", (DescribedOnce,))


def generated(dtype, seed=0):
    scale, offset, _ = TYPES[dtype]
    noise = np.random.default_rng(seed).normal(0, 0.15, ROWS.shape)
    values = offset + scale * (np.sin(ROWS / 5) * np.cos(COLUMNS / 7) + noise)
    return (values + 1j * values[::-1] if "complex" in dtype else values).astype(dtype)


def with_fill(pixels, kind):
    """The samples with a hole, and the fill value to declare."""
    limits = (np.iinfo if pixels.dtype.kind in "iu" else np.finfo)(pixels.dtype)
    if kind == "none":
        return pixels, None
    if kind == "not finite" and pixels.dtype.kind in "fc":
        return np.where(
            HOLE, np.where(ROWS % 2, np.nan, -np.inf).astype(pixels.dtype), pixels
        ), None
    is_amid = kind == "amid the data" or pixels.dtype == "complex128"
    fill = float(np.rint(np.median(pixels.real)) if is_amid else limits.min)
    return np.where(HOLE, pixels.dtype.type(fill), pixels), fill


def through_files(file, codec, limit, out="back.npy", rate=None, **options):
    conditions = Conditions(rates=rate, quality=None if rate else limit, **options)
    packed = file.with_name("x.rsc")
    made = compress(file, packed, PortableCodec.to(codec), conditions, *QUIETLY)
    decompress(packed, file.with_name(out), codec, "cpu", *QUIETLY)
    return made, file.with_name(out)


def largest_error(pixels, back, valid):
    return np.abs(pixels[valid].astype("c16") - back[valid]).max()


@pytest.mark.parametrize("codec", BOUNDED)
@pytest.mark.parametrize("dtype", TYPES)
def test_the_limit_and_the_fill_hold_and_eval_agrees(tmp_path, codec, dtype):
    """Each codec and each type meets each kind of fill."""
    seed = BOUNDED.index(codec) + list(TYPES).index(dtype)
    kind = ("none", "not finite", "amid the data", "at the end of the range")[seed % 4]
    pixels, fill = with_fill(generated(dtype, seed), kind)
    valid = np.isfinite(pixels) & (pixels != fill)
    np.save(file := tmp_path / "in.npy", pixels)
    limits, sizes, options = (0, *TYPES[dtype][2]), [], {"fill": fill, "axes": "bhw"}
    rows = harness.evaluate(codec, file, quality=limits, workers=1, **options).itertuples()
    for limit, row in zip(limits, rows, strict=True):
        made, out = through_files(file, codec, limit, **options)
        back = np.load(out)
        assert (back.dtype, back[~valid].tobytes()) == (pixels.dtype, pixels[~valid].tobytes())
        assert (np.isfinite(back) & (back != fill))[valid].all()
        assert largest_error(pixels, back, valid) <= limit
        assert (back.tobytes() == pixels.tobytes()) == (limit == 0) == row.lossless
        assert (row.status, row.error_bound) == ("ok", limit)
        assert row.max_error <= limit
        if dtype not in ("float16", "complex128"):  # which eval reads as another type
            assert row.bytes == made.stream_bytes
        sizes.append(made.file_bytes)
    assert sizes[0] > sizes[1] > sizes[2]


@pytest.mark.parametrize("codec", ["ccsds121", "jpegxl", "ccsds122:wavelet=integer", "zfp"])
@pytest.mark.parametrize("scale", [1, 0.3], ids=["whole", "fractions"])
def test_lossless_keeps_the_sign_of_zero(tmp_path, codec, scale):
    pixels = np.rint(generated("float32")) * np.float32(scale)
    assert np.signbit(pixels[pixels == 0]).any()
    np.save(file := tmp_path / "in.npy", pixels)
    _, out = through_files(file, codec, None if codec == "ccsds121" else 0)
    assert np.load(out).tobytes() == pixels.tobytes()


def test_the_limit_holds_in_a_type_that_is_coarser_than_a_count(tmp_path):
    pixels = (4e7 + generated("int16") * 4.0).astype("f4")
    np.save(file := tmp_path / "in.npy", pixels)
    assert largest_error(pixels, np.load(through_files(file, "jpeg-ls", 10)[1]), ...) == 8


@pytest.mark.parametrize("codec", ["lerc", "zfp", "sz3", "sperr"])
def test_a_library_called_by_itself_holds_its_limit_beside_nan_and_an_outlier(codec):
    pixels = np.where(HOLE, np.nan, generated("float32") * 1e3)
    pixels[0, 0, 0], codec, layout = -3e38, load_codec(codec), Layout.of(pixels)
    stream = codec.encode(pixels, layout, 0.1)
    back = codec.decode(stream, layout)
    np.testing.assert_array_equal(np.isnan(back), HOLE)
    assert 0.01 < largest_error(pixels, back, ~HOLE) <= codec.error_bound(layout, 0.1) == 0.1


@pytest.mark.parametrize("codec", ["lerc", "zfp", "sz3", "sperr"])
def test_floats_meet_a_rate_without_being_rounded_to_16_bits(codec):
    pixels = generated("float32")[:1]
    pixels[0, 0, 0] = 1e5  # beside which the others would have four levels
    stream, back = harness.round_trip(codec, pixels, 8)
    assert 8 * len(stream) / pixels.size == pytest.approx(8, rel=0.05)
    assert np.abs(back - pixels).mean() < 0.05


class Uniform(Codec):
    """A plug-in for counts, whose setting is an error limit."""

    quality = Quality(worst=50, best=0, step=1)

    def encode(self, pixels, layout, quality):
        assert layout.dtype == np.uint16
        step = 2 * int(quality) + 1
        return bytes([step]) + np.rint(pixels / step).astype("u2").tobytes()

    def decode(self, data, layout):
        return layout.cast(np.frombuffer(data[1:], "u2").reshape(layout.shape) * float(data[0]))

    def error_bound(self, layout, quality):
        return int(quality)


def test_a_plug_in_holds_a_limit_on_floats_only_if_its_setting_is_one(plugin):
    pixels = generated("float32")
    limited, shifted = (
        harness.evaluate(codec, pixels, quality=[0, 2], axes="bhw", workers=1)
        for codec in (Uniform, plugin("Bounded"))
    )
    assert (list(limited.error_bound), list(limited.lossless)) == ([0, 2], [True, False])
    assert 1.9 < limited.max_error[1] <= 2
    assert (shifted.lossless[0], np.isnan(shifted.error_bound[1])) == (True, True)
    assert shifted.max_error[1] < 4 * np.ptp(pixels) / 65535


@pytest.mark.parametrize("limit", [0, 1e-5])
def test_choose_meets_a_limit_that_is_finer_than_16_bits(limit):
    pixels = generated("float32")
    [row] = harness.choose(pixels, f"max_error<={limit}", "jpeg-ls", axes="bhw").itertuples()
    assert (row.meets, row.lossless) == (True, limit == 0)
    assert float(row.command[row.command.index("--quality") + 1]) == limit


def test_gdal_takes_no_valid_float_for_nodata(tmp_path):
    pixels = np.where(HOLE, 5, 5 + np.abs(generated("float32")) + 1e-3)[:1]
    size = {"count": 1, "height": 40, "width": 48, "dtype": "float32"}
    with rasterio.open(file := tmp_path / "in.tif", "w", "GTiff", nodata=5, **size) as image:
        image.write(pixels)
    with rasterio.open(through_files(file, "zfp", 2, "back.tif")[1]) as back:
        np.testing.assert_array_equal(back.read_masks() == 0, HOLE[:1])
        assert largest_error(pixels, back.read(), ...) <= 2


@pytest.mark.parametrize(("codec", "limit", "rate"), [("lerc", 2, None), ("jpeg2000", None, 0.5)])
def test_no_valid_sample_takes_the_fill_of_its_own_band(tmp_path, codec, limit, rate):
    pixels = np.random.default_rng(0).integers(0, 6, ROWS.shape, "u2")
    write_image(tmp_path / "samples.tif", pixels)
    bands = "".join(
        f'<VRTRasterBand dataType="UInt16" band="{band}"><NoDataValue>{fill}</NoDataValue>'
        '<SimpleSource><SourceFilename relativeToVRT="1">samples.tif</SourceFilename>'
        f"<SourceBand>{band}</SourceBand></SimpleSource></VRTRasterBand>"
        for band, fill in [(1, 0), (2, 3)]
    )
    file, fills = tmp_path / "bands.vrt", np.reshape([0, 3], (2, 1, 1))
    file.write_text(f'<VRTDataset rasterXSize="48" rasterYSize="40">{bands}</VRTDataset>')
    back = np.load(through_files(file, codec, limit, rate=rate)[1])
    np.testing.assert_array_equal(back == fills, pixels == fills)
    assert rate or largest_error(pixels, back, ...) == limit


def test_a_result_on_floats_of_release_3_is_not_taken_for_a_limit_in_units(tmp_path):
    old = RELEASED / "wide" / "v2-float32-lerc.json"
    np.save(file := tmp_path / "float32.npy", WIDE["float32"])
    harness.evaluate("lerc", file, quality=[1, 2], axes="bhw", out=tmp_path, track=False)
    [new] = read_results([old, tmp_path])
    claimed = read_result(old)
    assert new.conditions == claimed.conditions
    assert [(row.quality, row.error_bound) for row in new.rows] == [(1, 1), (2, 2)]
    *_, verdict = reproduce(claimed, new.model_copy(update={"rows": new.rows[1:]}))
    assert verdict.has_failed
    assert "before error limits on floats" in verdict.detail


@pytest.mark.parametrize("scale", [1, 0.25], ids=["counts", "floats"])
def test_a_round_trip_in_python_keeps_data_off_the_fill(scale):
    pixels = np.random.default_rng(0).integers(0, 21, ROWS.shape) * scale
    _, back = harness.round_trip("lerc", pixels, quality=2, fill=4, axes="bhw")
    assert not (back == 4).any()
    assert np.abs(back - pixels).max() == 2


def test_a_round_trip_in_python_refuses_a_broken_promise(plugin):
    with pytest.raises(ValueError, match="promises an error of at most 0"):
        harness.round_trip(plugin("Flawed:flaw=boast"), generated("uint8"), quality=3, axes="bhw")


def test_after_a_logarithm_a_limit_counts_in_16_bit_steps():
    pixels = generated("uint8")
    assert (harness.round_trip("log+lerc", pixels, quality=3, axes="bhw")[1] == pixels).all()
