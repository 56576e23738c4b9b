"""Netpbm, FITS, archives, and what else GDAL reads."""

import tarfile
import zipfile

import h5py
import numpy as np
import pytest
import rasterio.shutil
from PIL import Image

from harness_datasets import DatasetError, ReadOptions, read_scene
from harness_datasets.readers import (
    can_open,
    hdf5_contents,
    images_in,
    is_image,
    open_raster,
    parts_of,
)

pytestmark = pytest.mark.filterwarnings("ignore::rasterio.errors.NotGeoreferencedWarning")


def assert_reads(path, expected, **options):
    scene = read_scene(path, ReadOptions(**options))
    np.testing.assert_array_equal(scene.pixels, expected, strict=True)
    return scene


def assert_refused_when_cut(path, binary=None):
    binary = binary or path
    binary.write_bytes(binary.read_bytes()[: binary.stat().st_size * 9 // 10])
    with pytest.raises(DatasetError, match=r"truncated|damaged"):
        read_scene(path)


@pytest.mark.parametrize(("kind", "bands"), [(2, 1), (3, 3), (5, 1), (6, 3)])
@pytest.mark.parametrize(("greatest", "depth"), [(63, 6), (255, 8), (1000, 10), (4095, 12)])
def test_netpbm_at_its_own_depth(tmp_path, cube, kind, bands, greatest, depth):
    pixels = (cube[:bands] % greatest).astype("u1" if depth <= 8 else "u2")
    stored = pixels.transpose(1, 2, 0).astype(pixels.dtype.newbyteorder(">"))
    samples = stored.tobytes() if kind > 3 else " ".join(map(str, stored.ravel())).encode()
    path = tmp_path / "x.pnm"
    path.write_bytes(f"P{kind}\n# 3 notes\n14 11\n{greatest}\n".encode() + samples)
    assert assert_reads(path, pixels).bit_depth == depth
    assert_refused_when_cut(path)


@pytest.mark.parametrize("name", ["x.bmp", "x.pnm"])
@pytest.mark.parametrize("bands", [1, 3])
def test_pictures_from_pillow(tmp_path, cube, name, bands):
    pixels = np.tile(cube[:bands].astype(np.uint8), (1, 8, 8))
    Image.fromarray(pixels.transpose(1, 2, 0).squeeze()).save(tmp_path / name)
    assert is_image(tmp_path / name)
    assert_reads(tmp_path / name, pixels)
    assert_refused_when_cut(tmp_path / name)


@pytest.mark.parametrize(
    ("name", "driver", "binary"),
    [
        ("x.img", "HFA", "x.img"),
        ("x.cub", "ISIS3", "x.cub"),
        ("x.vic", "VICAR", "x.vic"),
        ("x.ers", "ERS", "x"),
        ("x.xml", "PDS4", "x.img"),
    ],
)
def test_formats_of_gdal(tmp_path, cube, write_gdal, name, driver, binary):
    pixels = np.tile(cube, (1, 24, 24)).astype(np.int16)
    rasterio.shutil.copy(write_gdal(tmp_path / "a.tif", pixels), tmp_path / name, driver=driver)
    assert_reads(tmp_path / name, pixels)
    assert_reads(tmp_path / binary, pixels)
    assert_refused_when_cut(tmp_path / name, tmp_path / binary)


@pytest.mark.parametrize("attached", [True, False])
def test_pds(tmp_path, cube, attached):
    pointer = "19" if attached else '"x.img"'
    label = (
        "PDS_VERSION_ID = PDS3\nRECORD_TYPE = FIXED_LENGTH\nRECORD_BYTES = 28\n"
        f"^IMAGE = {pointer}\n"
        "OBJECT = IMAGE\nLINES = 11\nLINE_SAMPLES = 14\nBANDS = 3\nSAMPLE_BITS = 16\n"
        "BAND_STORAGE_TYPE = BAND_SEQUENTIAL\nSAMPLE_TYPE = MSB_UNSIGNED_INTEGER\n"
        "MISSING_CONSTANT = 7\nEND_OBJECT = IMAGE\nEND\n"
    ).encode()
    (tmp_path / "x.img").write_bytes(label.ljust(504) * attached + cube.astype(">u2").tobytes())
    if not attached:
        (tmp_path / "x.lbl").write_bytes(label)
        assert parts_of(tmp_path / "x.lbl") == [tmp_path / "x.img"]
    assert assert_reads(tmp_path / "x.img", cube).fill == 7
    assert_refused_when_cut(tmp_path / "x.img")


def fits_unit(first, array, **cards):
    bits = 8 * array.itemsize * (-1 if array.dtype.kind == "f" else 1)
    axes = {f"NAXIS{n}": length for n, length in enumerate(array.shape[::-1], 1)}
    cards = {**first, "BITPIX": bits, "NAXIS": array.ndim, **axes, **cards}
    header = "".join(f"{k:8}= {v:>20} / why".ljust(80) for k, v in cards.items()) + "END"
    data = array.astype(array.dtype.newbyteorder(">")).tobytes() if array.ndim else b""
    return header.ljust(2880).encode() + data + bytes(-len(data) % 2880)


def test_fits(tmp_path, cube):
    path, counts, floats = tmp_path / "x.fits", cube * 16, cube[0] / np.float32(3)
    shifted = (counts.astype(int) - 32768).astype(np.int16)
    extension = {"XTENSION": "'IMAGE   '"}
    path.write_bytes(
        fits_unit({"SIMPLE": "T"}, np.uint8(0))
        + fits_unit(extension, shifted, BZERO="3.2768D4", BLANK=-32768)
        + fits_unit(extension, floats, EXTNAME="'ERR'", BSCALE=2)
    )
    scene = assert_reads(path, counts)
    assert (scene.fill, scene.metadata.offsets) == (0, None)
    assert "--variable ERR" in scene.warnings[0]
    assert assert_reads(path, floats[None], variable="ERR").metadata.scales == (2,)
    path.write_bytes(path.read_bytes()[:6000])
    with pytest.raises(DatasetError, match="has 6000 bytes, but needs 6684"):
        read_scene(path)


def test_fits_extensions_that_share_a_name_can_each_be_read(tmp_path, cube):
    path, planes = tmp_path / "x.fits", cube.astype(np.int16)
    units = (fits_unit({"XTENSION": "'IMAGE   '"}, each, EXTNAME="'SCI'") for each in planes[:2])
    path.write_bytes(fits_unit({"SIMPLE": "T"}, np.uint8(0)) + b"".join(units))
    assert "--variable 2" in assert_reads(path, planes[:1]).warnings[0]
    assert_reads(path, planes[1:2], variable="2")


@pytest.fixture(scope="module")
def product(tmp_path_factory, cube, write_envi, write_gdal):
    """A folder whose files' paths are too long for a classic tar header."""
    folder = tmp_path_factory.mktemp("packed") / ("Pléiades_" * 14)
    write_gdal(folder / "a.tif", cube)
    write_envi(folder / "b.img", cube, "bil", ">")
    np.save(folder / "c.npy", cube)
    with h5py.File(folder / "d.h5", "w") as file:
        file["cube"], file.attrs["gain"] = cube, 2
    rasterio.shutil.copy(folder / "a.tif", folder / "e.vrt", driver="VRT")
    (folder / "readme.txt").write_text("no image")
    (folder / "._a.tif").write_text("a resource fork")
    return folder


@pytest.mark.parametrize("name", ["stored.zip", "deflated.zip", "x.tar", "x.tar.gz"])
def test_members_of_archives_read_like_files(tmp_path, cube, product, name):
    archive = tmp_path / name
    if name.endswith(".zip"):
        with zipfile.ZipFile(archive, "w", zipfile.ZIP_DEFLATED * ("deflated" in name)) as packed:
            for file in product.iterdir():
                packed.write(file, file.relative_to(product.parent))
    else:
        with tarfile.open(
            archive, "w:gz" if "gz" in name else "w", format=tarfile.PAX_FORMAT
        ) as packed:
            packed.add(product, product.name)
    images = images_in(archive)
    assert [image.name for image in images] == ["a.tif", "b.img", "c.npy", "d.h5", "e.vrt"]
    for image in images:
        assert_reads(image, cube)
    shapes, vectors = hdf5_contents(images[3])
    assert (shapes, vectors["gain"].tolist()) == ({"cube": cube.shape}, [2])
    assert not can_open(archive / product.name / "readme.txt")
    assert_reads(archive, cube, variable=f"{product.name}/b.img")
    with pytest.raises(DatasetError, match="archive of 4 images"):
        open_raster(archive, ReadOptions())


def test_an_error_names_the_member_and_not_its_copy(tmp_path, product):
    with zipfile.ZipFile(tmp_path / "x.zip", "w") as packed:
        packed.write(product / "b.hdr", "b.hdr")
        packed.writestr("b.img", b"short")
        packed.write(product / "a.tif", "../outside.tif")
    with pytest.raises(DatasetError, match=rf"^{tmp_path}/x\.zip/b\.img: has 5 bytes"):
        read_scene(tmp_path / "x.zip")
