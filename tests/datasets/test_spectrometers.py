"""AVIRIS, EnMAP, HySpecNet-11k, PRISMA and EMIT, in small files laid out as they are delivered."""

import shutil

import h5py
import numpy as np
import pytest

from harness_datasets import DatasetError, ReadOptions, open_dataset

ENMAP = "ENMAP01-____L2A-DT0000001867_20220724T104526Z_008_V010302_20230628T165614Z"


def read(name, data, **options):
    sources = open_dataset(name, data=data, options=ReadOptions(**options)).sources
    return [source.read() for source in sources]


def counts(bands, dtype="i2"):
    return np.random.default_rng(bands).integers(1, 10000, (bands, 7, 9)).astype(dtype)


@pytest.mark.parametrize(("dtype", "fill", "scale"), [("f4", -0.9999, 1e-4), ("i2", -9999, 1)])
@pytest.mark.parametrize("options", [{}, {"bands": (1, 3)}, {"tile": 9}], ids=str)
def test_aviris_masks_fill_that_was_scaled_for_each_band(
    tmp_path, write_envi, dtype, fill, scale, options
):
    pixels = (counts(6) * scale).astype(dtype)
    pixels[:2] = 0
    pixels[:, 2:5, :4] = (fill * np.array([0, 0, 1.02, 0.97, 1.1, 1]))[:, None, None]
    pixels[:, 6, 8] *= -1  # dark water, overcorrected
    file = write_envi(tmp_path / "f130612_corr_v1.img", pixels)
    (scene,) = read("aviris", file, **options)
    expected = np.ones(scene.pixels.shape, bool)
    expected[:, 2:5, :4] = False
    assert np.array_equal(scene.valid, expected)
    assert read("aviris", file, fill=float("nan"))[0].valid is None


def enmap_metadata(count, background=-32768):
    bands = "".join(
        f'<bandID number="{n + 1}"><wavelengthCenterOfBand>{420.5 + n}</wavelengthCenterOfBand>'
        "<FWHMOfBand>7.5</FWHMOfBand><GainOfBand>0.0001</GainOfBand>"
        "<OffsetOfBand>0</OffsetOfBand></bandID>"
        for n in range(count)
    )
    return (
        f"<level_X><specific><backgroundValue>{background}</backgroundValue>"
        f"<bandCharacterisation>{bands}</bandCharacterisation></specific></level_X>"
    )


@pytest.fixture
def enmap(tmp_path, write_gdal):
    pixels = counts(5)
    pixels[:, 0, 0] = -32768
    write_gdal(tmp_path / "product" / f"{ENMAP}-SPECTRAL_IMAGE.TIF", pixels)
    for side in "QL_VNIR", "QL_PIXELMASK", "QL_QUALITY_CLOUD":
        write_gdal(tmp_path / "product" / f"{ENMAP}-{side}.TIF", counts(1, "u1"))
    (tmp_path / "product" / f"{ENMAP}-METADATA.XML").write_text(enmap_metadata(5))
    return tmp_path / "product"


@pytest.mark.parametrize("form", ["folder", "zip", "METADATA.XML", "SPECTRAL_IMAGE.TIF"])
def test_an_enmap_product_is_its_spectral_image(enmap, form):
    forms = {"folder": enmap, "zip": shutil.make_archive(enmap, "zip", enmap)}
    (scene,) = read("enmap", forms.get(form, enmap / f"{ENMAP}-{form}"))
    assert (scene.name, scene.bit_depth, scene.fill) == (ENMAP, 16, -32768)
    assert np.array_equal(scene.pixels[:, 1:], counts(5)[:, 1:])
    assert (~scene.valid).sum() == 5
    assert scene.metadata.wavelengths == (420.5, 421.5, 422.5, 423.5, 424.5)
    assert (scene.metadata.fwhm, scene.metadata.scales) == ((7.5,) * 5, (1e-4,) * 5)


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        (enmap_metadata(6), "lists 6 bands, but the image has 5"),
        (enmap_metadata(5).replace("7.5", "7,5"), "gives FWHMOfBand as '7,5'"),
        (enmap_metadata(5)[:-9], "cannot be read as XML"),
    ],
    ids=["count", "comma", "cut"],
)
def test_enmap_says_when_its_metadata_is_of_no_use(enmap, text, cause):
    (enmap / f"{ENMAP}-METADATA.XML").write_text(text)
    (scene,) = read("enmap", enmap)
    assert scene.metadata.wavelengths is None
    assert any(cause in warning for warning in scene.warnings)


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "cp1252"])
def test_enmap_reads_its_metadata_as_an_editor_saved_it(enmap, encoding):
    text = f'\n<?xml version="1.0" encoding="UTF-8"?><!-- µm -->{enmap_metadata(5)}'
    (enmap / f"{ENMAP}-METADATA.XML").write_text(text, encoding)
    assert read("enmap", enmap)[0].metadata.wavelengths == (420.5, 421.5, 422.5, 423.5, 424.5)


def test_enmap_level_1b_joins_its_spectrometers(tmp_path, write_gdal):
    pixels = counts(5, "u2")
    write_gdal(tmp_path / "L1B-SPECTRAL_IMAGE_VNIR.TIF", pixels[:2])
    swir = write_gdal(tmp_path / "L1B-SPECTRAL_IMAGE_SWIR.TIF", pixels[2:])
    (tmp_path / "L1B-METADATA.XML").write_text(enmap_metadata(5, background=0))
    (scene,) = read("enmap", tmp_path)
    assert np.array_equal(scene.pixels, pixels)
    assert (scene.fill, len(scene.metadata.wavelengths)) == (0, 5)
    assert read("enmap", swir)[0].metadata.wavelengths == (422.5, 423.5, 424.5)


@pytest.fixture(scope="module")
def hyspecnet(tmp_path_factory, write_gdal):
    root = tmp_path_factory.mktemp("hyspecnet")
    for patch in "t-Y1_X1", "t-Y1_X2":
        stem = root / "patches/t" / patch / patch
        write_gdal(stem.with_name(f"{patch}-SPECTRAL_IMAGE.TIF"), counts(224), nodata=-32768)
        write_gdal(stem.with_name(f"{patch}-QL_SWIR.TIF"), counts(1, "u1"))
        np.save(f"{stem}-DATA.npy", counts(202) / 10000)
    (root / "splits/easy").mkdir(parents=True)
    return root


def test_hyspecnet_has_the_benchmarks_202_bands(hyspecnet):
    first, second = read("hyspecnet11k", hyspecnet)
    assert np.array_equal(first.pixels, np.delete(counts(224), np.r_[126:141, 160:167], 0))
    assert (first.name, second.name) == ("t-Y1_X1", "t-Y1_X2")
    assert [len(scene.pixels) for scene in read("enmap", hyspecnet)] == [224, 224]
    prepared = read("hyspecnet11k", hyspecnet / "patches/**/*-DATA.npy")
    assert np.array_equal(prepared[0].pixels, counts(202) / 10000)


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16"])
def test_a_hyspecnet_split_names_its_patches(hyspecnet, encoding):
    split = hyspecnet / "splits/easy/test.csv"
    split.write_text('"t/t-Y1_X2/t-Y1_X2-DATA.npy"\r\n\r\n', encoding)
    assert [(s.name, len(s.pixels)) for s in read("hyspecnet11k", split)] == [("t-Y1_X2", 202)]


@pytest.mark.parametrize("line", ["path", "../t-DATA.npy", "/t-DATA.npy", "a-DATA.npy,b-DATA.npy"])
def test_a_hyspecnet_split_holds_nothing_else(hyspecnet, line):
    split = hyspecnet / "splits/easy/val.csv"
    split.write_text(f"t/t-Y1_X2/t-Y1_X2-DATA.npy\n{line}\n")
    with pytest.raises(DatasetError, match="line 2 is"):
        read("hyspecnet11k", split)


def write_prisma(path, level):
    """Each band's samples are its wavelength plus the column. Wavelengths fall, as delivered."""
    listed = {"Vnir": [0, 980, 700, 400], "Swir": [2400, 1600, 950, 0]}
    with h5py.File(path, "w") as file:
        for name, centres in listed.items():
            file.attrs[f"List_Cw_{name}"] = np.float32(centres)
            file.attrs[f"List_Cw_{name}_Flags"] = np.uint8(np.array(centres) > 0)
            file.attrs[f"List_Fwhm_{name}"] = np.float32(centres) / 100
            level_1 = {f"ScaleFactor_{name}": 100.0, f"Offset_{name}": 0.0}
            level_2 = {f"L2Scale{name}Min": 0.0, f"L2Scale{name}Max": 655.35}
            file.attrs.update(level_1 if level == "L1" else level_2)
            cube = np.broadcast_to(np.add.outer(centres, range(3)), (6, 4, 3)).astype("u2")
            file[f"HDFEOS/SWATHS/PRS_{level}_HCO/Data Fields/{name.upper()}_Cube"] = cube
            file[f"HDFEOS/SWATHS/PRS_{level}_HRC/Data Fields/{name.upper()}_Cube"] = cube * 0
        file[f"HDFEOS/SWATHS/PRS_{level}_PCO/Data Fields/Cube"] = np.ones((36, 18), "u2")
    return path


@pytest.mark.parametrize(("level", "zipped"), [("L1", False), ("L2D", True)])
def test_prisma_joins_its_cubes_in_order_of_wavelength(tmp_path, level, zipped):
    (tmp_path / "product").mkdir()
    path = write_prisma(tmp_path / "product" / f"PRS_{level}_STD.he5", level)
    if zipped:
        path = shutil.make_archive(path.parent, "zip", path.parent)
    (scene,) = read("prisma", path)
    centres = (400, 700, 950, 980, 1600, 2400)
    assert (scene.pixels.shape, scene.bit_depth, scene.fill) == ((6, 6, 3), 16, 0)
    assert np.array_equal(scene.pixels[:, 0], np.add.outer(centres, range(3)))
    assert scene.metadata.wavelengths == centres
    assert scene.metadata.scales == pytest.approx((0.01,) * 6)
    assert read("prisma", path, variable="swir")[0].metadata.wavelengths == (950, 1600, 2400)
    assert read("prisma", path, variable="PAN")[0].pixels.shape == (1, 36, 18)


def test_prisma_refuses_a_list_that_does_not_fit_its_cube(tmp_path):
    with h5py.File(write_prisma(tmp_path / "a.he5", "L1"), "r+") as file:
        file.attrs["List_Cw_Swir"] = [1000.0, 900.0]
    with pytest.raises(DatasetError, match="List_Cw_Swir lists 2 bands, but the cube has 4"):
        read("prisma", tmp_path)


def test_emit_is_its_reflectance_without_fill_or_placeholders(tmp_path):
    pixels = (counts(12) / 10000).astype("f4")
    pixels[4:6], pixels[0, 1, 1], pixels[:, 0, 0] = -0.01, -0.01, -9999
    good = ~np.isin(range(12), (4, 5))
    for kind, variable in ("RFL", "reflectance"), ("RFLUNCERT", "uncertainty"), ("MASK", "mask"):
        with h5py.File(tmp_path / f"EMIT_L2A_{kind}_001_20230316T045133.nc", "w") as file:
            file[variable] = pixels.transpose(1, 2, 0)
            file["location/glt_x"] = np.ones((9, 9), "i4")
            file["sensor_band_parameters/wavelengths"] = 381.0 + np.arange(12)
            file["sensor_band_parameters/good_wavelengths"] = good.astype("u1")
    (scene,) = read("emit", tmp_path)
    assert np.array_equal(scene.pixels, pixels)
    assert np.array_equal(scene.valid, good[:, None, None] & (pixels != -9999))
    assert scene.metadata.wavelengths == tuple(range(381, 393))
    assert any("--bands 1-4,7-12" in warning for warning in scene.warnings)
