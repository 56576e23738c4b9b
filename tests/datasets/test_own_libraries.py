"""Files that each format's own library wrote. Each is read, or is refused for its feature."""

import struct
import zipfile

import h5py
import imagecodecs
import netCDF4
import numpy as np
import pytest
import tifffile
from astropy.io import fits
from PIL import Image
from spectral.io import envi

from harness_datasets import DatasetError, ReadOptions, open_dataset, read_scene


def assert_reads(path, expected, **options):
    scene = read_scene(path, ReadOptions(**options))
    np.testing.assert_array_equal(scene.pixels, expected)
    return scene


def assert_read_or_unsupported(path, expected, feature):
    """Which features a wheel's libraries have depends on its version."""
    try:
        assert_reads(path, expected, axes="bhw")
    except DatasetError as error:
        refusal = error.cause.removeprefix(str(path))
    else:
        return
    assert feature in refusal
    assert "damaged" not in refusal


@pytest.mark.parametrize("packing", [None, "RICE_1", "GZIP_2", "HCOMPRESS_1"])
@pytest.mark.parametrize("dtype", ["u1", "i2", "u2", "i4"])
def test_fits_of_astropy(tmp_path, cube, packing, dtype):
    path, pixels = tmp_path / "x.fits", (cube * 16 + 1).astype(dtype)
    kind, settings = (
        (fits.CompImageHDU, {"compression_type": packing}) if packing else (fits.ImageHDU, {})
    )
    mask = fits.ImageHDU(np.ones((11, 14), np.uint8), name="MASK")
    fits.HDUList([fits.PrimaryHDU(), kind(pixels, name="SCI", **settings), mask]).writeto(path)
    assert "--variable MASK" in assert_reads(path, pixels).warnings[0]
    assert_reads(path, mask.data[None], variable="MASK")
    tile = open_dataset(path, options=ReadOptions(tile=8, bands=(3,))).sources[3].read()
    np.testing.assert_array_equal(tile.pixels, pixels[2:, 8:, 8:])


def test_compressed_floats_of_astropy(tmp_path, cube):
    pixels = np.where(cube < 99, np.nan, cube / 7).astype(np.float32)
    fits.CompImageHDU(pixels).writeto(tmp_path / "x.fits")
    assert_reads(tmp_path / "x.fits", fits.getdata(tmp_path / "x.fits"))


def test_a_fits_image_after_random_groups(tmp_path, cube):
    groups = fits.GroupData(np.ones((300, 2, 3), "f4"), parnames=["u"], pardata=[np.ones(300)])
    fits.HDUList([fits.GroupsHDU(groups), fits.ImageHDU(cube)]).writeto(tmp_path / "x.fits")
    assert_reads(tmp_path / "x.fits", cube)


@pytest.mark.parametrize("interleave", ["bsq", "bil", "bip"])
def test_envi_of_spectral_python(tmp_path, cube, interleave):
    stated = {"wavelength": [400, 500.5, 600], "data ignore value": 7}
    layout = {"interleave": interleave, "byteorder": 1, "metadata": stated}
    envi.save_image(str(tmp_path / "x.hdr"), cube.transpose(1, 2, 0), **layout)
    scene = assert_reads(tmp_path / "x.hdr", cube)
    assert (scene.fill, scene.metadata.wavelengths) == (7, (400, 500.5, 600))


@pytest.mark.parametrize(
    ("name", "driver"), [("x.bil", "EHdr"), ("x.lan", "LAN"), ("x.ntf", "NITF")]
)
def test_formats_of_gdal(tmp_path, cube, write_gdal, name, driver):
    assert_reads(write_gdal(tmp_path / name, cube.astype(np.int16), driver), cube)


def test_netpbm_of_pillow(tmp_path, cube):
    colours = cube.astype(np.uint8)
    Image.fromarray(colours.transpose(1, 2, 0)).save(tmp_path / "x.ppm")
    Image.fromarray(cube[0]).save(tmp_path / "x.pgm")
    assert_reads(tmp_path / "x.ppm", colours)
    assert_reads(tmp_path / "x.pgm", cube[:1])
    (tmp_path / "two.ppm").write_bytes((tmp_path / "x.ppm").read_bytes() * 2)
    assert "Only the first" in assert_reads(tmp_path / "two.ppm", colours).warnings[0]
    for mode, name in ("1", "PBM"), ("F", "PFM"):
        Image.new(mode, (8, 8)).save(tmp_path / "x.pnm")
        assert_read_or_unsupported(tmp_path / "x.pnm", None, name)


@pytest.mark.parametrize(
    ("format", "compression", "feature"),
    [
        ("NETCDF3_64BIT_OFFSET", None, None),
        ("NETCDF3_64BIT_DATA", None, "CDF-5"),
        ("NETCDF4", "zlib", None),
        ("NETCDF4", "zstd", "Zstandard"),
        ("NETCDF4", "bzip2", "bzip2"),
    ],
)
def test_netcdf_of_its_library(tmp_path, cube, format, compression, feature):
    path, pixels = tmp_path / "x.nc", cube // 512
    with netCDF4.Dataset(path, "w", format=format) as file:
        for name, length in zip(("band", "y", "x"), cube.shape, strict=True):
            file.createDimension(name, length)
        file.createVariable("r", "i2", ("band", "y", "x"), compression=compression)[:] = pixels
    if feature:
        assert_read_or_unsupported(path, pixels, feature)
    else:
        assert_reads(path, pixels)


def test_an_hdf5_filter_that_is_not_installed(tmp_path, cube):
    with h5py.File(tmp_path / "x.h5", "w") as file:
        stored = {"chunks": cube.shape, "compression": 32008, "allow_unknown_filter": True}
        array = file.create_dataset("r", cube.shape, cube.dtype, **stored)
        array.id.write_direct_chunk((0, 0, 0), cube.tobytes())
    with pytest.raises(DatasetError, match=r"filter 32008 \(Bitshuffle\), which is not installed"):
        read_scene(tmp_path / "x.h5")


@pytest.mark.parametrize("compression", ["jpegxl", "jpeg2000", "png", "jpegxr", "lerc", "zstd"])
def test_tiff_of_tifffile(tmp_path, cube, compression):
    tifffile.imwrite(tmp_path / "x.tif", cube[0], compression=compression)
    assert_read_or_unsupported(tmp_path / "x.tif", cube[:1], "not supported")


def test_lossless_jpeg_of_libjpeg(tmp_path, cube):
    stream = imagecodecs.jpeg8_encode(cube[0], lossless=True, bitspersample=16)
    (tmp_path / "x.jpg").write_bytes(stream)
    assert_read_or_unsupported(tmp_path / "x.jpg", cube[:1], "not supported")


@pytest.mark.parametrize(("field", "value"), [(8, 1), (10, 9)], ids=["encrypted", "deflate64"])
def test_features_of_zip(tmp_path, cube, field, value):
    archive = tmp_path / "x.zip"
    with zipfile.ZipFile(archive, "w") as packed, packed.open("x.npy", "w") as member:
        np.save(member, cube)
    data = bytearray(archive.read_bytes())
    struct.pack_into("<H", data, data.index(b"PK\1\2") + field, value)
    archive.write_bytes(data)
    with pytest.raises(DatasetError, match="needs a feature that is not supported"):
        read_scene(archive)


@pytest.mark.parametrize(
    "header",
    [
        "nrows 2\nncols 3\nbandrowbytes 4\n",
        "ENVI\nlines = 2\nsamples = 3\nbands = 1\ndata type = 1\nmajor frame offsets = {0, 1}\n",
    ],
)
def test_padded_lines(tmp_path, header):
    (tmp_path / "x.hdr").write_text(header)
    (tmp_path / "x.bil").write_bytes(bytes(8))
    with pytest.raises(DatasetError, match="pads the samples, which is not supported"):
        read_scene(tmp_path / "x.bil")
