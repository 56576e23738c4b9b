"""What a file declares of its samples is honoured: validity, sign, depth and its bands."""

import h5py
import numpy as np
import pytest
import rasterio
import scipy.io
import tifffile

from harness_datasets import ReadOptions, open_dataset, read_scene

pytestmark = pytest.mark.filterwarnings("ignore::rasterio.errors.NotGeoreferencedWarning")

LOWEST = float(np.finfo(np.float32).min)


@pytest.fixture
def inside(cube):
    """False in a border of three rows."""
    valid = np.ones(cube.shape, bool)
    valid[:, :3] = False
    return valid


def assert_valid(path, expected):
    """Whole, and in tiles of chosen bands."""
    np.testing.assert_array_equal(read_scene(path).valid, expected)
    for source in open_dataset(path, options=ReadOptions(tile=8, bands=(3, 1))).sources:
        tile, (top, left) = source.read(), source.corner
        valid = np.ones(tile.pixels.shape, bool) if tile.valid is None else tile.valid
        np.testing.assert_array_equal(valid, expected[[2, 0], top : top + 8, left : left + 8])


def write_hdf5(path, array, **attributes):
    with h5py.File(path, "w") as file:
        file["v"] = array
        file["v"].attrs.update(attributes)
    return path


def write_netcdf3(path, array, **attributes):
    with scipy.io.netcdf_file(path, "w") as file:
        for name, length in zip("tyx", array.shape, strict=True):
            file.createDimension(name, length)
        variable = file.createVariable("v", array.dtype, tuple("tyx"))
        variable[:] = array
        for key, value in attributes.items():
            setattr(variable, key, value)
    return path


@pytest.mark.parametrize(
    ("stored", "dtype", "declared"),
    [
        (LOWEST, "f4", "-3.40282e+38"),
        (LOWEST, "f4", "-3.4e38"),
        (-3.40282e38, "f4", "-3.40282e+38"),
        (np.finfo("f8").min, "f8", "-1.79769e+308"),
        (LOWEST, "f8", "-3.40282e+38"),
        (9.969209968386869e36, "f4", "9.96921e+36"),
        (np.float32(-9999.9), "f8", "-9999.9"),
    ],
)
def test_a_rounded_fill_finds_its_samples(
    tmp_path, cube, inside, write_envi, stored, dtype, declared
):
    pixels = np.where(inside, cube / 7, stored).astype(dtype)
    assert_valid(write_envi(tmp_path / "x.img", pixels, data_ignore_value=declared), inside)
    tifffile.imwrite(
        tmp_path / "y.tif", pixels, photometric="rgb", extratags=[(42113, "s", 0, declared)]
    )
    assert_valid(tmp_path / "y.tif", inside)


@pytest.mark.parametrize("write", [write_hdf5, write_netcdf3])
@pytest.mark.parametrize(
    "attributes",
    [
        {"_FillValue": np.int16(-9999)},
        {"missing_value": -9999},
        {"missing_value": "-9999"},
        {"Data_Ignore_Value": -9999.0},
        {"_FillValue": np.int16(-1), "missing_value": np.int16([-2, -9999])},
        {"valid_min": np.int16(0)},
        {"valid_range": np.int16([0, 4095])},
        {"valid_range": np.float32([0, 40.95]), "scale_factor": 0.01},
    ],
    ids=str,
)
def test_attributes_rule_samples_out(tmp_path, cube, inside, write, attributes):
    pixels = np.where(inside, cube.astype("i2"), np.int16(-9999))
    path = write(tmp_path / "x.nc", pixels, **attributes)
    assert_valid(path, inside)
    np.testing.assert_array_equal(read_scene(path).pixels, pixels)
    assert read_scene(path, ReadOptions(fill=np.nan)).valid is None


def test_floats_that_netcdf_never_wrote_are_fill(tmp_path, cube, inside):
    unwritten = np.float32(9.96921e36)
    pixels = np.where(inside, cube / np.float32(7), unwritten)
    assert_valid(write_netcdf3(tmp_path / "3.nc", pixels), inside)
    with h5py.File(tmp_path / "4.nc", "w") as file:
        file.create_dataset("v", cube.shape, "f4", fillvalue=unwritten)[:, 3:] = pixels[:, 3:]
    assert_valid(tmp_path / "4.nc", inside)


def test_a_virtual_dataset_needs_its_sources(tmp_path, cube):
    layout = h5py.VirtualLayout(cube.shape, cube.dtype)
    layout[:] = h5py.VirtualSource("part.h5", "v", cube.shape)
    with h5py.File(tmp_path / "x.h5", "w") as file:
        file.create_virtual_dataset("v", layout)
    with pytest.raises(ValueError, match=r"names part\.h5, which is not on disk"):
        read_scene(tmp_path / "x.h5")
    write_hdf5(tmp_path / "part.h5", cube)
    np.testing.assert_array_equal(read_scene(tmp_path / "x.h5").pixels, cube)


def test_an_attribute_that_is_no_number_is_a_warning(tmp_path, cube):
    scene = read_scene(write_hdf5(tmp_path / "x.h5", cube, missing_value="n/a"))
    assert "The file's missing_value is no number, so it masks nothing." in scene.warnings


@pytest.mark.parametrize("write", [write_hdf5, write_netcdf3])
def test_unsigned_samples_in_a_signed_type(tmp_path, cube, inside, write):
    counts = np.where(inside, cube * 15, np.uint16(65535))
    attributes = {"_Unsigned": "true", "_FillValue": np.int16(-1), "valid_range": np.int16([0, -3])}
    scene = read_scene(write(tmp_path / "x.nc", counts.view("i2"), **attributes))
    np.testing.assert_array_equal(scene.pixels, counts, strict=True)
    np.testing.assert_array_equal(scene.valid, inside)
    assert scene.fill == 65535


@pytest.mark.parametrize("header", ["x.hdr", "x.tif.hdr"])
def test_an_envi_header_beside_a_tiff(tmp_path, cube, inside, write_envi, write_gdal, header):
    pixels = np.where(inside, cube.astype("i2"), np.int16(-32768))
    keys = {"file_type": "TIFF", "data_ignore_value": -32768, "wavelength": "{400, 500, 600}"}
    write_envi(tmp_path / "x.img", pixels, **keys).unlink()
    (tmp_path / "x.hdr").rename(tmp_path / header)
    assert_valid(write_gdal(tmp_path / "x.tif", pixels), inside)
    scene = read_scene(tmp_path / header)
    assert (scene.fill, scene.metadata.wavelengths) == (-32768, (400, 500, 600))


def test_the_header_of_another_image_is_not_applied_to_a_tiff(
    tmp_path, cube, write_envi, write_gdal
):
    raw = write_envi(tmp_path / "x.img", cube[:2], data_ignore_value=7)
    assert read_scene(write_gdal(tmp_path / "x.tif", cube)).fill is None
    raw.unlink()
    assert "gives another size" in read_scene(tmp_path / "x.tif").warnings[0]


@pytest.mark.parametrize("internal", [True, False])
def test_a_mask_in_or_beside_a_tiff(tmp_path, cube, inside, write_gdal, internal):
    path = write_gdal(tmp_path / "x.tif", cube)
    unmasked = read_scene(path)
    with rasterio.Env(GDAL_TIFF_INTERNAL_MASK=internal), rasterio.open(path, "r+") as image:
        image.write_mask(inside[0])
    assert (tmp_path / "x.tif.msk").exists() != internal
    assert_valid(path, inside)
    np.testing.assert_array_equal(read_scene(path).pixels, cube)
    assert read_scene(path).content_hash != unmasked.content_hash


def test_a_mask_file_that_cannot_be_read_is_a_warning(tmp_path, cube, write_gdal):
    (tmp_path / "x.tif.msk").write_bytes(b"no image")
    assert ".msk file" in read_scene(write_gdal(tmp_path / "x.tif", cube)).warnings[0]


def test_alpha_that_is_all_or_nothing_is_a_mask(tmp_path, cube, inside, write_gdal):
    pixels = np.concatenate([cube, inside[:1] * np.uint16(65535)])
    path = write_gdal(tmp_path / "x.tif", pixels, photometric="RGB", alpha="YES")
    assert "--bands 1-3 " in read_scene(path).warnings[-1]
    scene = read_scene(path, ReadOptions(bands=(1, 2, 3), bit_depth=12))
    np.testing.assert_array_equal(scene.valid, inside)
    assert scene.warnings == ()


def test_a_nodata_for_each_band(tmp_path, cube, inside, write_gdal):
    fills = np.uint16([5000, 6000, 7000])
    pixels = np.where(inside, cube, fills[:, None, None])
    pixels[0, 5, 5] = 6000
    bands = (
        f'<PAMRasterBand band="{band}"><NoDataValue>{fill}</NoDataValue></PAMRasterBand>'
        for band, fill in enumerate(fills, 1)
    )
    (tmp_path / "x.tif.aux.xml").write_text(f"<PAMDataset>{''.join(bands)}</PAMDataset>")
    assert_valid(write_gdal(tmp_path / "x.tif", pixels), inside)


def test_a_nodata_colour_must_match_in_every_band(tmp_path, write_gdal):
    path = write_gdal(tmp_path / "x.tif", np.uint8([[[0, 0]], [[0, 9]], [[0, 0]]]))
    with rasterio.open(path, "r+") as image:
        image.update_tags(NODATA_VALUES="0 0 0")
    assert read_scene(path).valid.tolist() == [[[False, True]]] * 3


def test_a_palette_keeps_its_nodata(tmp_path, write_gdal):
    palette = {0: (10, 20, 30, 255), 1: (200, 100, 0, 255)}
    path = write_gdal(tmp_path / "x.tif", np.uint8([[[0, 1]]]), palette=palette, nodata=1)
    assert read_scene(path).valid.tolist() == [[[True, False]]] * 3


@pytest.mark.parametrize(
    ("name", "driver", "options", "depth"),
    [
        ("x.tif", "GTiff", {"nbits": 12}, 12),
        ("x.ntf", "NITF", {"abpp": 12}, 12),
        ("x.ntf", "NITF", {"abpp": 12, "pjust": "L"}, 16),
    ],
)
def test_significant_bits(tmp_path, cube, write_gdal, name, driver, options, depth):
    path = write_gdal(tmp_path / name, cube, driver, nbits=options.get("nbits", 16))
    if driver == "NITF":  # ABPP and PJUST follow the image category
        fields = f"VIS     {options['abpp']}{options.get('pjust', 'R')}".encode()
        path.write_bytes(path.read_bytes().replace(b"VIS     16R", fields))
    assert read_scene(path).bit_depth == depth


def test_bad_bands_come_with_the_list_that_drops_them(tmp_path, cube, write_envi):
    path = write_envi(tmp_path / "x.img", np.tile(cube, (2, 1, 1)), bbl="{1, 1, 0, 1.0, 1, 1}")

    def warnings(bands):
        return read_scene(path, ReadOptions.given({"bands": bands, "bit_depth": 12})).warnings

    assert "1 of the 6 bands" in warnings(None)[0]
    assert "--bands 1-2,4-6 " in warnings(None)[0]
    assert "--bands 2,4 " in warnings("2-4")[0]
    assert warnings("1-2,4-6") == ()


def write_dimap(folder, files, rest=""):
    entries = (f"<Data_File {at}><DATA_FILE_PATH href='{name}'/></Data_File>" for name, at in files)
    (folder / "DIM_X.XML").write_text(
        f"<Dimap_Document><Data_Access><Data_Files>{''.join(entries)}</Data_Files></Data_Access>"
        f"{rest}</Dimap_Document>"
    )
    return folder / "DIM_X.XML"


def test_dimap_gives_depth_and_nodata_to_its_tiles(tmp_path, cube, inside, write_gdal):
    pixels, files = cube * inside, []
    for row, rows in enumerate([slice(0, 6), slice(6, 11)], 1):
        for column, columns in enumerate([slice(0, 9), slice(9, 14)], 1):
            name = write_gdal(tmp_path / f"R{row}C{column}.TIF", pixels[:, rows, columns]).name
            files.insert(0, (name, f"tile_R='{row}' tile_C='{column}'"))
    specials = (
        f"<Special_Value><SPECIAL_VALUE_TEXT>{text}</SPECIAL_VALUE_TEXT>"
        f"<SPECIAL_VALUE_COUNT>{count}</SPECIAL_VALUE_COUNT></Special_Value>"
        for text, count in [("NODATA", 0), ("SATURATED", 4095)]
    )
    encoding = "<Raster_Encoding><NBITS>12</NBITS></Raster_Encoding>"
    path = write_dimap(tmp_path, files, encoding + "".join(specials))
    scene = read_scene(path)
    np.testing.assert_array_equal(scene.pixels, pixels)
    assert (scene.bit_depth, scene.fill) == (12, 0)
    assert_valid(path, inside)
    with pytest.raises(ValueError, match="R2C2 is absent"):
        read_scene(write_dimap(tmp_path, files[1:]))
