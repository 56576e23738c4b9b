"""`compress` and `decompress` lose nothing that they do not name."""

import logging
import signal
import subprocess
import sys
from dataclasses import replace

import numpy as np
import pytest
import rasterio
from rasterio.control import GroundControlPoint
from rasterio.transform import Affine

from harness.destination import check_destination
from harness.errors import UsageError
from harness.isolation.portable import PortableCodec
from harness.isolation.process import CodecFault, Limits
from harness.run.conditions import Conditions
from harness.synthetic import speckled, terrain
from harness.tools.archive import compress as compressing
from harness.tools.archive.decompress import decompress
from harness.tools.score import score_files
from harness_codecs import Layout
from harness_codecs.core.container import CodedTile, Header, write_container
from harness_datasets import DatasetError, Metadata, read_scene, write_image
from harness_datasets.writers import writing
from harness_datasets.writers.image import Image

pytestmark = pytest.mark.filterwarnings("ignore::rasterio.errors.NotGeoreferencedWarning")

CUBE = terrain(Layout((3, 40, 56), np.dtype("uint16"), 12))
PLACE = {"crs": "EPSG:32631", "transform": Affine(10, 0, 500000, 0, -10, 4800000)}
BIL_HEADER = """ENVI
samples = 56
lines = 40
bands = 3
data type = 12
interleave = bil
byte order = 0
wavelength = {450.5, 550, 650}
fwhm = {9.5, 10, 11}
wavelength units = Nanometers
"""


@pytest.fixture
def compress(tmp_path):
    def run(name, codec="lerc", quality=0, rate=None, **options):
        conditions = Conditions(rates=rate, quality=None if rate else quality, **options)
        given = PortableCodec.to(codec), conditions, Limits()
        compressing.compress(tmp_path / name, tmp_path / "x.rsc", *given, 2, lambda *_: None)

    return run


@pytest.fixture
def restore(tmp_path):
    def run(name, codec=None):
        decompress(tmp_path / "x.rsc", tmp_path / name, codec, "cpu", Limits(), 1, lambda *_: None)
        return tmp_path / name

    return run


@pytest.fixture
def said(caplog, monkeypatch):
    monkeypatch.setattr(logging.getLogger("harness"), "propagate", True)
    caplog.set_level(logging.INFO, "harness")
    return caplog


def geotiff(path, pixels, **profile):
    size = dict(zip(("count", "height", "width"), pixels.shape, strict=True))
    dataset = rasterio.open(path, "w", "GTiff", dtype=pixels.dtype, **size, **profile)
    dataset.write(pixels)
    return dataset


def test_the_original_beside_the_output_is_untouched(compress, restore, tmp_path):
    originals = {"scene.bil": CUBE.swapaxes(0, 1).tobytes(), "scene.hdr": BIL_HEADER.encode()}
    for name, data in originals.items():
        (tmp_path / name).write_bytes(data)
    compress("scene.bil")
    for _ in range(2):  # the second replaces only what the first wrote
        restored = read_scene(restore("scene.img"))
    with pytest.raises(DatasetError, match="another image"):
        restore("scene.hdr")
    assert {name: (tmp_path / name).read_bytes() for name in originals} == originals
    assert (restored.metadata.wavelengths, restored.metadata.fwhm) == (
        (450.5, 550, 650),
        (9.5, 10, 11),
    )
    for name in "scene.img", "scene.bil", "scene.hdr":
        np.testing.assert_array_equal(read_scene(tmp_path / name).pixels, CUBE)
    with rasterio.open(tmp_path / "scene.img") as back:
        np.testing.assert_array_equal(back.read(), CUBE)
    with pytest.raises(UsageError, match="part of it"):
        check_destination(tmp_path / "scene.hdr", [tmp_path / "scene.bil"])


def test_what_a_geotiff_says_comes_back_in_tiles_and_a_poorer_format_names_its_loss(
    compress, restore, tmp_path, said
):
    pixels = np.where(np.arange(56) < 9, 0, CUBE // 400 + 1).astype("u2")
    with geotiff(tmp_path / "in.tif", pixels, nodata=0, **PLACE) as original:
        original.descriptions, original.scales, original.offsets = (
            ("b", "g", "é"),
            (2, 1, 0.5),
            (0, -1, 0),
        )
        for band in 1, 2, 3:
            original.update_tags(band, wavelength=400 + band, fwhm=band, wavelength_units="nm")
    compress("in.tif", "jpeg2000", rate=2, tile=32)
    assert "3 x 40 x 56 (bands x height x width), uint16, 16 bits, peak 65535" in said.text
    for name in "out.tif", "out.img":
        with rasterio.open(restore(name)) as back:
            assert (back.crs, back.transform, back.nodata) == (*PLACE.values(), 0)
            assert (back.scales, back.offsets) == ((2, 1, 0.5), (0, -1, 0))
            assert (back.descriptions[2][0], float(back.tags(2)["wavelength"])) == ("é", 402)
            np.testing.assert_array_equal(back.read() == 0, pixels == 0)
        assert read_scene(tmp_path / name).metadata.fwhm == (1, 2, 3)
    assert "cannot hold" not in said.text
    restore("out.npy")
    assert "cannot hold the CRS, the transform, the band names" in said.text
    written = sorted(each.name for each in tmp_path.glob("*out*"))
    assert written == ["out.img", "out.img.hdr", "out.npy", "out.tif"]


def test_a_mask_and_control_points_come_back(compress, restore, tmp_path):
    points = [
        GroundControlPoint(row, column, column / 9, 50 - row / 9)
        for row, column in [(0, 0), (0, 56), (40, 0)]
    ]
    shown = np.broadcast_to(np.arange(56) >= 20, (40, 56))
    with (
        rasterio.Env(GDAL_TIFF_INTERNAL_MASK="YES"),
        geotiff(tmp_path / "in.tif", CUBE, gcps=points, crs="EPSG:4326") as original,
    ):
        original.write_mask(shown)
    compress("in.tif", tile=32)
    with rasterio.open(restore("out.tif")) as back:
        np.testing.assert_array_equal(back.read(), CUBE)
        np.testing.assert_array_equal(back.read_masks(2) > 0, shown)
        assert [(p.row, p.col, p.x) for p in back.gcps[0]] == [(p.row, p.col, p.x) for p in points]


WIDE = {
    "floats": np.where(CUBE > 3000, np.nan, CUBE / 7).astype("f4"),
    "doubles": CUBE / 7,
    "wide": CUBE.astype("i4") * 100_003 - 7,
    "complex": speckled(Layout((1, 40, 56), np.dtype("c8"), None)).astype("c16") / 3,
    "counts": np.where(CUBE < 900, -9999, CUBE * 15.0).astype("f4"),
}


@pytest.mark.parametrize("kind", WIDE)
def test_a_lossless_setting_is_exact_for_every_type(compress, restore, tmp_path, kind):
    np.save(tmp_path / "in.npy", WIDE[kind])
    compress("in.npy", fill=-9999)
    back = np.load(restore("out.npy"))
    assert (back.dtype, back.tobytes()) == (WIDE[kind].dtype, WIDE[kind].tobytes())


@pytest.mark.parametrize(
    ("kind", "loss"), [("wide", "error of up to 3.12e+03"), ("complex", "phase is lost")]
)
def test_a_lossy_setting_names_the_loss_beyond_the_codecs(compress, tmp_path, said, kind, loss):
    np.save(tmp_path / "in.npy", WIDE[kind])
    compress("in.npy", rate=2)
    assert loss in said.text


def test_an_error_bound_holds_beside_the_fill_value(compress, restore, tmp_path):
    np.save(tmp_path / "in.npy", pixels := CUBE // 200)
    compress("in.npy", "jpeg-ls", quality=2, fill=10)
    back = np.load(restore("out.npy"))
    assert np.abs(back.astype(int) - pixels).max() == 2
    np.testing.assert_array_equal(back == 10, pixels == 10)


def test_a_broken_promise_is_refused(compress, plugin, tmp_path):
    np.save(tmp_path / "in.npy", CUBE)
    with pytest.raises(CodecFault, match="promises an error of at most 0"):
        compress("in.npy", plugin("Flawed:flaw=boast"), quality=3)
    assert [each.name for each in tmp_path.iterdir()] == ["in.npy"]


def test_a_large_image_is_cut_into_tiles_by_itself(compress, restore, tmp_path, monkeypatch):
    monkeypatch.setattr(compressing, "LARGEST_WHOLE", 2**15)
    monkeypatch.setattr(compressing, "TILE_SAMPLES", 2**15)
    np.save(tmp_path / "in.npy", pixels := terrain(Layout((2, 300, 200), np.dtype("int16"), 14)))
    compress("in.npy")
    assert compressing._tile_size(pixels.shape, None) == (128, 128)
    np.testing.assert_array_equal(read_scene(restore("out.img")).pixels, pixels)


def test_score_reads_what_decompress_wrote_of_more_bands_than_rows(compress, restore, tmp_path):
    write_image(tmp_path / "cube.tif", CUBE.T.copy())
    compress("cube.tif")
    assert score_files(tmp_path / "cube.tif", restore("back.npy"), Conditions())["lossless"]


def test_metadata_cannot_add_keys_to_an_envi_header(tmp_path):
    hostile = "x}\nbyte order = 1\r\ndata ignore value = {7"
    crs = rasterio.CRS.from_epsg(32631).to_wkt().replace("WGS 84 / UTM zone 31N", hostile)
    metadata = Metadata(crs, PLACE["transform"][:6], band_names=(hostile, "a,b", ""))
    metadata = replace(metadata, wavelengths=(1, 2, 3), wavelength_units=hostile)
    with writing(tmp_path / "out.img", Image(CUBE.shape, CUBE.dtype, metadata=metadata)) as write:
        write((slice(0, 40), slice(0, 56)), CUBE, None)
    with rasterio.open(tmp_path / "out.img") as back:
        assert (back.nodata, back.tags(ns="ENVI")["byte_order"]) == (None, "0")
        np.testing.assert_array_equal(back.read(), CUBE)
    scene = read_scene(tmp_path / "out.img")
    assert (scene.fill, len(scene.metadata.band_names)) == (None, 3)


def test_a_terabyte_in_tiny_tiles_is_refused_before_any_is_decoded(restore, tmp_path):
    layout = Layout((1, 10**6, 10**7), np.dtype("uint8"), 8)
    header = Header("lerc", {}, None, layout, (10**4, 10**4), layout.dtype)
    with (tmp_path / "x.rsc").open("wb") as file:
        write_container(file, header, [CodedTile(b"")] * header.tile_count)
    with pytest.raises(DatasetError, match="needs 10,000,000,000,000 bytes"):
        restore("out.tif")


@pytest.mark.parametrize("command", ["compress", "decompress"])
def test_a_kill_leaves_the_earlier_file_under_the_final_name(
    compress, tmp_path, wait_until, command
):
    np.save(tmp_path / "in.npy", np.tile(CUBE[:1], (1, 8, 8)))
    if command == "compress":
        arguments = "in.npy", "out.npy", "--codec", "lerc", "--quality", "0", "--tile", "4"
    else:
        compress("in.npy", tile=16)
        arguments = "x.rsc", "out.npy"
    (tmp_path / "out.npy").write_bytes(b"earlier")
    with subprocess.Popen(
        [sys.executable, "-m", "harness", command, *arguments], cwd=tmp_path
    ) as process:
        wait_until(lambda: any(tmp_path.glob(".*")))
        process.kill()
    assert (process.returncode, (tmp_path / "out.npy").read_bytes()) == (
        -signal.SIGKILL,
        b"earlier",
    )


def test_a_sample_that_is_moved_off_the_fill_keeps_its_own_bands_limit(compress, tmp_path):
    pixels = np.random.default_rng(0).integers(90, 111, (2, 30, 30)).astype("u2")
    np.save(tmp_path / "in.npy", pixels)
    compress("in.npy", spec := "ccsds123:limits=1,6", None, fill=100, axes="bhw")
    decompress(tmp_path / "x.rsc", tmp_path / "out.npy", spec, "cpu", Limits(), 1, lambda *_: None)
    errors = np.abs(np.load(tmp_path / "out.npy").astype(int) - pixels)
    assert errors.max(axis=(1, 2)).tolist() == [1, 6]
