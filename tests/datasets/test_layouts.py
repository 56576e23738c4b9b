"""In a known product, only what its rules call imagery makes a scene."""

import shutil

import netCDF4
import numpy as np
import pytest

from harness_datasets import ReadOptions, open_dataset, read_scene

LANDSAT = "LC08_L1TP_098084_20210503_20210508_01_T1"


def noise(bands, dtype="u2"):
    return np.random.default_rng(0).integers(1, 30000, (bands, 12, 14)).astype(dtype)


def shapes(dataset, data=None):
    return [source.read().pixels.shape for source in open_dataset(dataset, data=data).sources]


@pytest.mark.parametrize(
    ("adapter", "imagery", "extras"),
    [
        (
            "sentinel2",
            "GRANULE/G/IMG_DATA/R10m/T_B02_10m GRANULE/G/IMG_DATA/R10m/T_B03_10m",
            "HTML/banner_1 GRANULE/G/AUX_DATA/AUX_ECMWFT GRANULE/G/IMG_DATA/R20m/T_VIS_20m new/x",
        ),
        ("sentinel2", "IMG_DATA/T_B02 IMG_DATA/T_B03", "AUX_DATA/DEM QI_DATA/X_B02 QI_DATA/X_B03"),
        ("sentinel1", "measurement/s1a-iw-grd-vv measurement/s1a-iw-grd-vh", "support/a report/b"),
        ("landsat8", f"{LANDSAT}_B1 {LANDSAT}_B2", f"{LANDSAT}_DEM {LANDSAT}_solar_zenith_band4"),
    ],
)
def test_nothing_else_in_a_product_is_a_scene(tmp_path, write_gdal, adapter, imagery, extras):
    for name in *imagery.split(), *extras.split():
        write_gdal(tmp_path / f"all/renamed/{name}.tif", noise(1))
    product = tmp_path / "all/renamed"
    for location in product, shutil.make_archive(tmp_path / "packed", "zip", product):
        assert shapes(location) == shapes(adapter, location) == [(2, 12, 14)]
        assert read_scene(location).pixels.shape == (2, 12, 14)
        assert f"{len(extras.split())} ancillary layers" in open_dataset(location).notice
    write_gdal(tmp_path / "all/unrelated.tif", noise(3))
    assert shapes(tmp_path / "all") == [(2, 12, 14), (3, 12, 14)]


@pytest.mark.parametrize(
    ("bands", "extras"),
    [
        ("Oa01_radiance Oa02_radiance Oa10_radiance", "Oa01_radiance_unc tie_meteo qualityFlags"),
        ("S1_radiance_an S2_radiance_an S3_radiance_an", "S1_quality_an geodetic_an indices_an"),
    ],
)
def test_sentinel_3_has_a_file_for_each_band(tmp_path, bands, extras):
    (folder := tmp_path / "S3A.SEN3").mkdir()
    for name, pixels in zip([*bands.split(), *extras.split()], noise(6), strict=True):
        with netCDF4.Dataset(folder / f"{name}.nc", "w") as file:
            file.createDimension("rows", 12), file.createDimension("columns", 14)
            file.createVariable(name, "u2", ("rows", "columns"))[:] = pixels
    scene = read_scene(folder)
    assert scene.name.startswith("S3A_radiance")
    assert np.array_equal(scene.pixels, noise(6)[:3])


@pytest.mark.parametrize(
    "names",
    ["i_HH_mst q_HH_mst", "i_IW1_VV q_IW1_VV i_IW1_VH q_IW1_VH", "slc_real slc_imag", "a.I a.Q"],
)
def test_files_of_i_and_q_are_complex_bands(tmp_path, write_envi, names):
    (folder := tmp_path / "x.data").mkdir()
    parts = noise(len(names.split()), "f4") - 15000
    for name, part in zip(names.split(), parts, strict=True):
        write_envi(folder / f"{name}.img", part[None])
    for dataset in open_dataset(folder), open_dataset("sar", data=folder):
        (source,) = dataset.sources
        assert np.array_equal(source.read().pixels, parts[::2] + 1j * parts[1::2])
    assert np.array_equal(read_scene(folder, ReadOptions(axes="bhw")).pixels, parts)


@pytest.mark.parametrize(
    ("names", "dtype"),
    [
        ("C11 C12_real C12_imag C22", "f4"),
        ("T11 T12_real T12_imag T13_real T13_imag T22 T23_real T23_imag T33", "f4"),
        ("s11 s12 s21 s22", "c8"),
    ],
)
def test_a_polarimetric_matrix_is_one_scene(tmp_path, write_envi, write_gdal, names, dtype):
    elements = noise(len(names.split()), dtype)
    for name, element in zip(names.split(), elements, strict=True):
        write_envi(tmp_path / f"{name}.bin", element[None])
    write_gdal(tmp_path / "PauliRGB.bmp", noise(3, "u1"), "BMP")
    for dataset in open_dataset(tmp_path), open_dataset("sar", data=tmp_path):
        (source,) = dataset.sources
        assert np.array_equal(source.read().pixels, elements)


@pytest.mark.parametrize("suffix", ["GEOTIFF", "tiff", "unheard"])
def test_enmap_finds_its_metadata_whatever_the_suffix(tmp_path, write_gdal, suffix):
    write_gdal(tmp_path / f"E-SPECTRAL_IMAGE.{suffix}", noise(1, "i2"))
    write_gdal(tmp_path / f"E-QL_VNIR.{suffix}", noise(3, "u1"))
    (tmp_path / "E-METADATA.XML").write_text(
        "<a><bandCharacterisation><bandID><wavelengthCenterOfBand>420</wavelengthCenterOfBand>"
        "<GainOfBand>0.0001</GainOfBand></bandID></bandCharacterisation></a>"
    )
    (source,) = open_dataset("enmap", data=tmp_path).sources
    assert (source.read().metadata.wavelengths, source.read().metadata.scales) == ((420,), (1e-4,))
