"""Scales and offsets from Sentinel-2's MTD and Landsat's MTL, through to the vegetation index."""

import json
import shutil
from contextlib import suppress

import numpy as np
import pytest
from hypothesis import example, given, settings
from hypothesis import strategies as st

import harness
from harness_datasets import DatasetError, open_dataset, read_scene
from harness_datasets.readers.mtl import read_mtl

PIXELS = np.random.default_rng(0).integers(9000, 16000, (2, 16, 16)).astype(np.uint16)
LEVEL_1, LEVEL_2 = (f"LC08_{level}_098084_20210503_20210508_02_T1" for level in ("L1TP", "L2SP"))


def factors(gain, bias):
    stated = ("MULT", gain), ("ADD", bias)
    return {f"REFLECTANCE_{key}_BAND_{n}": str(n * value) for key, value in stated for n in (4, 5)}


GROUPS = {
    "LEVEL2_SURFACE_REFLECTANCE_PARAMETERS": factors(1e-5, -0.01),
    "LEVEL1_RADIOMETRIC_RESCALING": factors(1e-6, -0.001),
}


def mtl(groups, form="txt"):
    if form == "json":
        return json.dumps({"LANDSAT_METADATA_FILE": groups})
    group, key = {
        "txt": ("GROUP = {0}\n{1}END_GROUP = {0}\n", "  {0} = {1}\n"),
        "xml": ("<{0}>{1}</{0}>", "<{0}>{1}</{0}>"),
    }[form]
    parts = (group.format(n, "".join(map(key.format, k, k.values()))) for n, k in groups.items())
    return group.format("LANDSAT_METADATA_FILE", "".join(parts))


@pytest.fixture
def landsat(tmp_path, write_gdal):
    def write(stem, pixels=PIXELS, **texts):
        for number, band in enumerate(pixels, 4):
            write_gdal(tmp_path / f"product/{stem}{number}.TIF", band[None])
        for name, text in texts.items():
            (tmp_path / "product" / name).write_text(text)
        return tmp_path / "product"

    return write


def scaling(location):
    metadata = read_scene(location).metadata
    return metadata.scales and pytest.approx((*metadata.scales, *metadata.offsets))


@pytest.mark.parametrize("form", ["txt", "xml", "json"])
@pytest.mark.parametrize("packed", [False, True])
def test_surface_reflectance_is_not_given_the_factors_of_level_1(landsat, form, packed):
    folder = landsat(f"{LEVEL_2}_SR_B", **{f"{LEVEL_2}_MTL.{form}": mtl(GROUPS, form)})
    location = shutil.make_archive(folder, "tar", folder) if packed else folder
    assert scaling(location) == (4e-5, 5e-5, -0.04, -0.05)


@pytest.mark.parametrize(
    ("stem", "scene", "expected"),
    [
        (f"{LEVEL_1}_B", LEVEL_1, (4e-6, 5e-6, -0.004, -0.005)),
        ("crop_B", LEVEL_1, (4e-6, 5e-6, -0.004, -0.005)),
        (f"{LEVEL_1}_B", LEVEL_1.replace("098", "099"), (2e-5, 2e-5, -0.1, -0.1)),
        (f"{LEVEL_2}_SR_B", LEVEL_1, (2.75e-5, 2.75e-5, -0.2, -0.2)),
        (f"{LEVEL_1}_sr_band", LEVEL_1, None),
    ],
)
def test_an_mtl_file_applies_only_to_its_own_product(landsat, stem, scene, expected):
    text = mtl({"RADIOMETRIC_RESCALING": factors(1e-6, -0.001)})
    assert scaling(landsat(stem, **{f"{scene}_MTL.txt": text})) == expected


def test_floats_were_rescaled_already(landsat):
    assert scaling(landsat("x_B", PIXELS / np.float32(3e4), **{"x_MTL.txt": mtl(GROUPS)})) is None


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        (mtl(GROUPS).partition("-0.05")[0] + "-0.0", "truncated"),
        (mtl(GROUPS).replace("-0.04", "-0,04"), "ADD_BAND_4 as '-0,04'"),
        (mtl(GROUPS).replace("4e-05", "0"), "no positive number"),
        (mtl(GROUPS).replace("BAND_5", "BAND_6"), "lacks REFLECTANCE_MULT_BAND_5"),
        ("", "empty"),
    ],
)
def test_a_bad_mtl_file_is_a_warning_and_gives_no_band_a_scale(landsat, text, cause):
    scene = read_scene(landsat("x_SR_B", **{"x_MTL.txt": text}))
    assert any(cause in warning for warning in scene.warnings)
    assert scene.metadata.scales is None


@settings(max_examples=150, derandomize=True, deadline=None)
@given(st.sampled_from(["txt", "xml", "json"]), st.integers(0, 600), st.binary(max_size=8))
@example("json", 0, b'{"a":' * 9999)
@example("xml", 0, b'<?xml version="1.0" encoding="x"?>')
def test_any_damage_to_an_mtl_file_raises_only_our_error(tmp_path_factory, form, at, noise):
    data = mtl(GROUPS, form).encode()
    path = tmp_path_factory.getbasetemp() / "any_MTL.txt"
    path.write_bytes(data[:at] + noise + data[at + len(noise) :])
    with suppress(DatasetError):
        groups = read_mtl(path)
        assert all(isinstance(value, str) for keys in groups.values() for value in keys.values())


@pytest.fixture
def safe(tmp_path, write_gdal):
    def write(level, offset, name="x.SAFE"):
        for band, pixels in zip(("B04", "B08"), PIXELS, strict=True):
            inner = f"R10m/T_{band}_10m" if level == "2A" else f"T_{band}"
            write_gdal(tmp_path / name / f"GRANULE/G/IMG_DATA/{inner}.tif", pixels[None])
        if level:
            divisor, tag = ("BOA_", "BOA") if level == "2A" else ("", "RADIO")
            offsets = "".join(
                f'<{tag}_ADD_OFFSET band_id="{n}">{offset - n}</{tag}_ADD_OFFSET>'
                for n in range(13 if offset else 0)
            )
            (tmp_path / name / f"MTD_MSIL{level}.xml").write_text(
                '<n1:Product xmlns:n1="x"><AOT_QUANTIFICATION_VALUE>1000</AOT_QUANTIFICATION_VALUE>'
                f"<{divisor}QUANTIFICATION_VALUE>10000</{divisor}QUANTIFICATION_VALUE>"
                f"{offsets}</n1:Product>"
            )
        return tmp_path / name

    return write


@pytest.mark.parametrize("level", ["1C", "2A"])
def test_each_band_gets_its_own_offset(safe, level):
    folder = safe(level, -1000)
    for location in folder, shutil.make_archive(folder, "zip", folder.parent, folder.name):
        assert scaling(location) == (1e-4, 1e-4, -0.1003, -0.1007)
    assert scaling(safe(level, 0)) == (1e-4, 1e-4, 0, 0)


@pytest.mark.parametrize(("baseline", "offset"), [("0301", 0), ("0400", -0.1)])
def test_without_its_mtd_a_product_has_the_offset_of_its_baseline(safe, baseline, offset):
    folder = safe(None, 0, f"S2B_MSIL1C_20220126T101031_N{baseline}_R022_T33UUP_X.SAFE")
    assert scaling(folder) == (1e-4, 1e-4, offset, offset)


def test_the_index_is_of_reflectance_even_where_the_cache_holds_another_offset(safe, tmp_path):
    def ndvi(pixels, offset):
        red, nir = pixels + np.reshape([offset - 3, offset - 7], (2, 1, 1))
        return (nir - red) / (nir + red)

    for offset in -1000, -5000:
        given = {"data": safe("2A", offset), "out": tmp_path / "out", "keep": tmp_path / "kept"}
        rows = harness.evaluate(
            "lerc", "sentinel2", quality=[50], metric="ndvi_error", track=False, workers=1, **given
        )
        rebuilt = open_dataset(tmp_path / "kept").sources[0].read().pixels
        expected = np.abs(ndvi(rebuilt, offset) - ndvi(PIXELS, offset)).mean()
        assert rows.ndvi_error[0] == pytest.approx(expected)
