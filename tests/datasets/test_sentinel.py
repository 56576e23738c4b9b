import re
import shutil

import numpy as np
import pytest
import rasterio

from harness_datasets import DatasetError, ReadOptions, open_dataset

pytestmark = pytest.mark.filterwarnings("ignore::rasterio.errors.NotGeoreferencedWarning")

ALL = ("B01", "B02", "B03", "B04", "B05", "B06", "B07", "B08", "B8A", "B09", "B10", "B11", "B12")
NATIVE = dict(zip(ALL, (60, 10, 10, 10, 20, 20, 20, 10, 20, 60, 60, 20, 20), strict=True))
LEVEL_2A = {
    10: "B02 B03 B04 B08 AOT TCI WVP",
    20: "B01 B02 B03 B04 B05 B06 B07 B8A B11 B12 AOT SCL",
    60: "B01 B02 B03 B04 B05 B06 B07 B8A B09 B11 B12 SCL",
}
TILE = "T33UUB_20230101T101031"


def read(name, data, **options):
    sources = open_dataset(name, data=data, options=ReadOptions(**options)).sources
    return [source.read() for source in sources]


def layer(name, metres):
    """Every sample is 1 more than its band's place in the instrument."""
    side = 120 // metres
    return np.full((1, side, side), ALL.index(name) + 1 if name in ALL else 99, np.uint16)


def held(scene):
    names = tuple(ALL[value - 1] for value in scene.pixels[:, -1, -1])
    assert names == scene.metadata.band_names
    return " ".join(names), 120 // scene.pixels.shape[1]


@pytest.fixture(scope="module")
def products(tmp_path_factory, write_gdal):
    folder = tmp_path_factory.mktemp("sentinel2")
    for name, metres in NATIVE.items():
        write_gdal(folder / f"1C.SAFE/GRANULE/G/IMG_DATA/{TILE}_{name}.tif", layer(name, metres))
    write_gdal(folder / "1C.SAFE/GRANULE/G/QI_DATA/MSK_DETFOO_B02.tif", layer("", 10))
    (folder / "1C.SAFE/MTD_MSIL1C.xml").write_text("<a/>")
    shutil.make_archive(folder / "1C", "zip", folder, "1C.SAFE")
    for metres, names in LEVEL_2A.items():
        for name in names.split():
            path = f"2A.SAFE/GRANULE/G/IMG_DATA/R{metres}m/{TILE}_{name}_{metres}m.tif"
            write_gdal(folder / path, layer(name, metres))
    write_gdal(folder / "13.tif", np.concatenate([layer(name, 10) for name in ALL]))
    write_gdal(folder / "12.tif", np.concatenate([layer(n, 10) for n in ALL if n != "B10"]))
    for name, colour in ("B02", "blue"), ("B04", "red"), ("B08", "nir"), ("B8A", "nir08"):
        write_gdal(folder / f"cloud/{colour}.tif", layer(name, NATIVE[name]))
    return folder


@pytest.mark.parametrize(
    "name", ["1C.SAFE", "1C.zip", "1C.SAFE/MTD_MSIL1C.xml", "2A.SAFE", "13.tif", "12.tif"]
)
def test_the_ten_metre_bands_are_the_default(products, name):
    (scene,) = read("sentinel2", products / name)
    assert held(scene) == ("B02 B03 B04 B08", 10)
    assert (scene.bit_depth, scene.fill) == (15, 0)
    assert scene.metadata.wavelengths == pytest.approx((490, 560, 665, 842), abs=10)
    assert any("B01, B05" in note and "left out" in note for note in scene.notes)


@pytest.mark.parametrize(
    ("name", "choice", "bands", "metres"),
    [
        ("1C.SAFE", "20m", "B05 B06 B07 B8A B11 B12", 20),
        ("1C.SAFE", "60m", "B01 B09 B10", 60),
        ("1C.zip", "B11, b8a", "B11 B8A", 20),
        ("2A.SAFE", "20m", "B01 B02 B03 B04 B05 B06 B07 B8A B11 B12", 20),
        ("2A.SAFE", "B4,B11", "B04 B11", 20),
        ("13.tif", "all", " ".join(ALL), 10),
        ("12.tif", "B11", "B11", 10),
        ("cloud", None, "B02 B04 B08", 10),
        (f"1C.SAFE/GRANULE/G/IMG_DATA/{TILE}_B09.tif", None, "B09", 60),
    ],
)
def test_other_bands_can_be_chosen(products, name, choice, bands, metres):
    (scene,) = read("sentinel2", products / name, variable=choice)
    assert held(scene) == (bands, metres)


@pytest.mark.parametrize(
    ("name", "choice", "cause"),
    [
        ("1C.SAFE", "all", "nothing is resampled"),
        ("1C.SAFE", "B04,B11", "nothing is resampled"),
        ("2A.SAFE", "B10", "lacks some of the bands B10"),
        ("1C.SAFE", "30m", "no bands of 30 m"),
        ("cloud", "60m", "no bands of 60 m"),
    ],
)
def test_bands_that_make_no_scene_are_refused(products, name, choice, cause):
    with pytest.raises(DatasetError, match=cause):
        read("sentinel2", products / name, variable=choice)


def test_fill_and_saturation_are_not_scored(tmp_path, write_gdal):
    pixels = layer("B02", 10)
    pixels[0, 0, :2] = 0, 65535
    (scene,) = read("sentinel2", write_gdal(tmp_path / "B02.tif", pixels))
    assert (scene.bit_depth, np.argwhere(~scene.valid[0]).tolist()) == (15, [[0, 0], [0, 1]])


def test_a_real_product_has_its_own_pixels_and_wavelengths(shared_file):
    (safe,) = shared_file("formats/sentinel2").iterdir()
    centres = re.findall(r"<CENTRAL[^>]*>([0-9.]+)", (safe / "MTD_MSIL1C.xml").read_text())
    for grid in "10m", "20m", "60m":
        (scene,) = read("sentinel2", safe, variable=grid)
        bands = zip(scene.metadata.band_names, scene.metadata.wavelengths, strict=True)
        for pixels, (name, centre) in zip(scene.pixels, bands, strict=True):
            assert centre == float(centres[ALL.index(name)])
            with rasterio.open(next(safe.rglob(f"*_{name}.jp2"))) as file:
                assert np.array_equal(pixels, file.read(1))


@pytest.mark.parametrize(("kind", "swaths"), [("slc", ("iw1", "iw2")), ("grd", ("iw",))])
@pytest.mark.parametrize("zipped", [False, True])
def test_a_sentinel1_swath_is_one_scene_of_its_polarisations(
    tmp_path, write_gdal, kind, swaths, zipped
):
    safe, times = tmp_path / "S1A.SAFE", "20220918t074921-20220918t074946-045056-056232"
    values = np.random.default_rng(0).integers(1, 99, (2, 12, 14))
    pixels = (values * (1 - 1j)).astype("c8") if kind == "slc" else values.astype("u2")
    pixels[:, :, :2] = 0
    for number, (name, band) in enumerate((n, b) for b in (1, 0) for n in swaths):
        file = f"measurement/s1a-{name}-{kind}-{('vv', 'vh')[band]}-{times}-00{number}.tiff"
        stored = "complex_int16" if kind == "slc" else "uint16"
        write_gdal(safe / file, pixels[band : band + 1], dtype=stored)
    for name in "quick-look.png", "icons/logo.png":
        write_gdal(safe / "preview" / name, values[:1].astype("u1"), "PNG")
    found = read("sentinel1", shutil.make_archive(safe, "zip", safe) if zipped else safe)
    assert [scene.name for scene in found] == [f"s1a-{name}-{kind}-{times}" for name in swaths]
    for scene in found:
        assert np.array_equal(scene.pixels, pixels)
        assert np.array_equal(scene.valid, pixels != 0)
        assert scene.metadata.band_names == ("VV", "VH")
        assert scene.bit_depth == (None if kind == "slc" else 16)


def test_a_file_of_15_bits_saturates_at_32767(tmp_path, write_gdal):
    pixels = layer("B02", 10)
    pixels[0, 0, :2] = 32766, 32767
    for declared in {"nbits": 15}, {}:
        path = write_gdal(tmp_path / "B02.tif", pixels, **declared)
        assert np.argwhere(~read("sentinel2", path)[0].valid[0]).tolist() == [[0, 1]]


def test_an_assumed_band_order_is_said_and_can_be_given(tmp_path, write_gdal):
    eurosat = (*(name for name in ALL if name != "B8A"), "B8A")
    path = write_gdal(tmp_path / "x.tif", np.concatenate([layer(name, 10) for name in eurosat]))
    (warning,) = read("sentinel2", path, variable="B8A,B11")[0].warnings
    assert "assumed" in warning
    assert "--band-names" in warning
    (scene,) = read("sentinel2", path, variable="B8A,B11", band_names=eurosat)
    assert (held(scene), scene.warnings) == (("B8A B11", 10), ())
    with pytest.raises(DatasetError, match="has 13 bands, but --band-names gives 2"):
        read("sentinel2", path, band_names=("B02", "B03"))


@pytest.mark.parametrize(
    ("stored", "names", "bands"),
    [
        ("B08 B04 B03 B02", "nir red green blue", "B08 B04 B03 B02"),
        ("B04 B08 SCL QA", "B4_10m S2_B08 SCL QA60", "B04 B08"),
        (" ".join(ALL), " ".join(f"Band_{n}" for n in range(1, 14)), "B02 B03 B04 B08"),
        (" ".join(ALL), " ".join(f"B{n}" for n in range(1, 14)), "B02 B03 B04 B08"),
    ],
)
def test_names_beat_the_usual_order_unless_they_only_count(
    tmp_path, write_gdal, stored, names, bands
):
    path = write_gdal(tmp_path / "x.tif", np.concatenate([layer(n, 10) for n in stored.split()]))
    with rasterio.open(path, "r+") as image:
        image.descriptions = names.split()
    (scene,) = read("sentinel2", path)
    assert held(scene) == (bands, 10)
    assert bool(scene.warnings) == names.endswith("13")
