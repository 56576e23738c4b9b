"""The general rules by which a product's files become one scene, with no adapter."""

import shutil
import zipfile

import numpy as np
import pytest
import scipy.io
from hypothesis import given, settings
from hypothesis import strategies as st
from rasterio import Affine

from harness_datasets import DatasetError, ReadOptions, open_dataset, read_scene
from harness_datasets.finding.band_files import band_file, by_scene

JP2 = {"driver": "JP2OpenJPEG", "reversible": "YES", "quality": 100}


def noise(bands=1, side=12, top=4000, dtype="u2", seed=0):
    return np.random.default_rng(seed).integers(1, top, (bands, side, side)).astype(dtype)


def save(folder, arrays):
    for name, array in arrays.items():
        (folder / name).parent.mkdir(parents=True, exist_ok=True)
        np.save(folder / f"{name}.npy", array[0] if len(array) == 1 else array)


def scenes(location, **options):
    sources = open_dataset(location, options=ReadOptions(**options)).sources
    return {source.name: source.read() for source in sources}


@pytest.fixture
def safe(tmp_path, write_gdal):
    granule = tmp_path / "S2A_MSIL1C_X.SAFE/GRANULE/L1C_T33"
    for number in 2, 3:
        write_gdal(granule / f"IMG_DATA/T33_B0{number}.jp2", noise(seed=number), **JP2)
        write_gdal(granule / f"QI_DATA/MSK_QUALIT_B0{number}.jp2", noise(1, 12, 2, "u1"), **JP2)
    for name in "IMG_DATA/T33_TCI.jp2", "QI_DATA/T33_PVI.jp2":
        write_gdal(granule / name, noise(3, 12, 255, "u1"), **JP2)
    (granule / "MTD_TL.xml").write_text("<a/>")
    return granule.parents[1]


@pytest.mark.parametrize("form", ["folder", "zip", "gztar"])
def test_a_safe_product_is_one_scene_in_a_folder_or_an_archive(safe, form):
    if form != "folder":
        safe = shutil.make_archive(safe, form, safe.parent, safe.name)
    dataset = open_dataset(safe)
    (source,) = dataset.sources
    for scene in source.read(), read_scene(safe):
        assert np.array_equal(scene.pixels, [noise(seed=2)[0], noise(seed=3)[0]])
        assert (scene.name, scene.metadata.band_names) == ("T33", ("B02", "B03"))
    for part in "2 masks", "2 previews", "1 other file (MTD_TL.xml)", "--every-file":
        assert part in dataset.notice
    assert dataset.notice in read_scene(safe).warnings
    assert len(open_dataset(safe, options=ReadOptions(every_file=True)).sources) == 6


def test_an_archive_is_read_unless_it_was_unpacked(safe, tmp_path):
    shutil.make_archive(safe, "zip", safe.parent, safe.name)
    shutil.make_archive(tmp_path / "download", "zip", safe.parent, safe.name)
    np.save(other := tmp_path / "other.npy", noise(3))
    with zipfile.ZipFile(tmp_path / "more.zip", "w") as archive:
        archive.write(other, "deep/other.npy")
        archive.write(other, "__MACOSX/deep/._other.npy")
    other.unlink()
    assert list(scenes(tmp_path)) == ["T33", "other"]
    assert "2 unpacked archives" in open_dataset(tmp_path).notice
    with pytest.raises(DatasetError, match=r"holds 2 scenes \(T33, other\)"):
        read_scene(tmp_path)


def test_a_picture_named_after_an_archive_is_its_preview(safe, tmp_path, write_gdal):
    shutil.make_archive(tmp_path / "downloads/product", "zip", safe)
    write_gdal(tmp_path / "downloads/product.png", noise(3, 12, 255, "u1"), "PNG")
    assert list(scenes(tmp_path / "downloads")) == ["T33"]


def test_a_damaged_archive_fails_alone(tmp_path):
    save(tmp_path, {"good": noise()})
    (tmp_path / "cut.zip").write_bytes(b"PK\x03\x04")
    good, cut = open_dataset(tmp_path).sources
    assert good.read().name == "good"
    with pytest.raises(DatasetError, match=r"cut\.zip.*truncated"):
        cut.read()


def test_a_member_can_still_be_named(safe):
    archive = shutil.make_archive(safe, "tar", safe / "GRANULE/L1C_T33/IMG_DATA")
    assert len(read_scene(archive, ReadOptions(variable="T33_TCI.jp2")).pixels) == 3


@pytest.mark.parametrize(
    "names",
    [
        ["x_B1", "x_B2", "x_B10"],
        ["T33_B08", "T33_B8A", "T33_B09"],
        ["B02_10m", "B03_10m"],
        ["band 9", "band 10"],
        ["x.b4.2020", "x.b11.2020"],
        ["x_SR_B7", "x_ST_B10"],
        ["LE07_B5", "LE07_B6_VCID_1", "LE07_B6_VCID_2", "LE07_B7"],
        ["x_VV", "x_VH"],
        ["x-blue", "x-green", "x-red", "x-nir", "x-swir16"],
    ],
    ids=str,
)
def test_band_files_are_stacked_in_order(tmp_path, names):
    save(tmp_path, {name: noise(seed=seed) for seed, name in enumerate(names)})
    expected = np.concatenate([noise(seed=seed) for seed in range(len(names))])
    assert np.array_equal(read_scene(tmp_path).pixels, expected)


@settings(max_examples=50, derandomize=True, deadline=None)
@given(
    st.lists(st.integers(0, 999), min_size=1, unique=True), st.sampled_from(["x", "B7_x", "red"])
)
def test_band_order_is_that_of_the_numbers(tmp_path_factory, numbers, scene):
    folder = tmp_path_factory.getbasetemp()
    (files,) = by_scene(band_file(folder / f"{scene}_B{number}.tif") for number in numbers)
    assert [file.band for file in files] == [f"B{number}" for number in sorted(numbers)]


@pytest.mark.parametrize(
    "names",
    [
        ["kodim01", "kodim02"],
        ["scene1", "scene2"],
        ["1", "2"],
        ["site_20230101", "site_20230102"],
        ["lab1", "lab2"],
        ["tile_A1", "tile_B1", "tile_B2"],
        ["2020_B02", "2021_B03"],
        ["one/B02", "two/B03"],
        ["masked", "road_mask_input", "clean_gt", "cloud", "qatar", "2020_obs"],
    ],
    ids=str,
)
def test_unrelated_images_stay_apart(tmp_path, names):
    save(tmp_path, dict.fromkeys(names, noise()))
    dataset = open_dataset(tmp_path)
    assert (len(dataset.sources), dataset.notice) == (len(names), None)


def test_colour_images_and_images_of_other_places_are_no_bands(tmp_path, write_gdal):
    save(tmp_path, {"car_red": noise(3), "car_blue": noise(3)})
    for number in 1, 2:
        place = {"crs": "EPSG:32633", "transform": Affine(10, 0, 120 * number, 0, -10, 0)}
        write_gdal(tmp_path / f"block_B{number}.tif", noise(), **place)
    assert list(scenes(tmp_path)) == ["block_B1", "block_B2", "car_blue", "car_red"]


def test_the_finest_grid_of_several_bands_is_the_scene(tmp_path):
    sides = {"B1": 4, "B2": 12, "B3": 12, "B5": 6, "B6": 6, "B7": 6, "B8": 24}
    save(tmp_path, {name: noise(side=side) for name, side in sides.items()})
    (scene,) = scenes(tmp_path).values()
    assert (scene.name, scene.pixels.shape) == (tmp_path.name, (2, 12, 12))
    assert any(note.endswith("B1.npy, B5.npy, B6.npy, B7.npy, B8.npy") for note in scene.notes)
    assert "5 band files" in open_dataset(tmp_path).notice


def test_a_damaged_band_fails_its_scene(tmp_path):
    save(tmp_path, {"x_B1": noise(), "x_B3": noise()})
    (tmp_path / "x_B2.npy").write_bytes(b"\x93NUMPY")
    with pytest.raises(DatasetError, match=r"x_B2\.npy"):
        read_scene(tmp_path)


@pytest.mark.parametrize(
    ("name", "kind"),
    [
        ("20230101_3B_udm2", "mask"),
        ("scene_QA_PIXEL", "mask"),
        ("scene_cloud_mask", "mask"),
        ("masks/scene", "mask"),
        ("scene-BROWSE", "preview"),
        ("preview/quick-look", "preview"),
        ("scene_thumb_small", "preview"),
        ("scene_SZA", "ancillary layer"),
        ("scene_label", "label map"),
        ("labels/train/0001", "label map"),
    ],
)
def test_side_files_are_passed_over_and_counted(tmp_path, name, kind):
    save(tmp_path, {"20230101_3B_AnalyticMS_SR": noise(4), name: noise(top=4, dtype="u1")})
    assert read_scene(tmp_path).pixels.shape == (4, 12, 12)
    assert f"Passed over 1 {kind} (" in open_dataset(tmp_path).notice


def test_a_label_map_is_a_scene_only_if_it_is_asked_for(tmp_path):
    scipy.io.savemat(tmp_path / "SalinasA_corrected.mat", {"cube": noise(5).T})
    scipy.io.savemat(tmp_path / "SalinasA_gt.mat", {"gt": noise(top=15, dtype="f8")[0]})
    assert list(scenes(tmp_path)) == ["SalinasA_corrected"]
    assert list(scenes(tmp_path / "SalinasA_gt.mat")) == ["SalinasA_gt"]
    save(tmp_path / "masks", {"a_mask": noise(top=2), "b_mask": noise(top=2)})
    assert list(scenes(tmp_path / "masks")) == ["a_mask", "b_mask"]


def test_a_jpeg_named_after_an_image_is_its_preview(tmp_path, write_gdal):
    write_gdal(tmp_path / "a.tif", noise(3))
    for name in "a.jpg", "b.jpg":
        write_gdal(tmp_path / name, noise(3, 12, 255, "u1"), "JPEG")
    assert {name: s.bit_depth for name, s in scenes(tmp_path).items()} == {"a": 16, "b": 8}


def test_a_folder_of_other_formats_loses_nothing_unsaid(tmp_path, write_gdal):
    grey = noise(top=255, dtype="u1")
    for name, driver in ("a.pgm", "PNM"), ("b.bmp", "BMP"), ("c.png", "PNG"), ("d.img", "HFA"):
        write_gdal(tmp_path / name, grey, driver)
    write_gdal(tmp_path / "d2.data", grey)
    (tmp_path / "e.qqq").write_text("unknown")
    found = scenes(tmp_path)
    assert list(found) == ["a", "b", "c", "d", "d2.data"]
    assert all(np.array_equal(scene.pixels, grey) for scene in found.values())
    assert open_dataset(tmp_path).notice == "Passed over 1 other file (e.qqq)."


@pytest.mark.parametrize("tile", [None, 8])
def test_like_files_share_the_widest_guess_of_their_depth(tmp_path, tile):
    low, high = noise(top=251, dtype="f4"), noise(top=251, dtype="f4")
    high[0, 0, 0] = 256
    save(tmp_path, {"max250": low, "max256": high})
    assert {scene.bit_depth for scene in scenes(tmp_path, tile=tile).values()} == {16}
    assert open_dataset(tmp_path).warnings == ()
    assert read_scene(tmp_path / "max250.npy").bit_depth == 8


def test_types_that_state_their_depths_keep_them_and_a_warning_says_so(tmp_path):
    save(tmp_path, {"a": noise(top=255, dtype="u1"), "b": noise(), "c": noise() / 3})
    assert [scene.bit_depth for scene in scenes(tmp_path).values()] == [8, 16, None]
    (warning,) = open_dataset(tmp_path).warnings
    assert "1 with floats, 1 with 8 bits, 1 with 16 bits" in warning
    assert open_dataset(tmp_path, options=ReadOptions(bit_depth=12)).warnings == ()


def test_a_known_delivery_is_pointed_to_its_adapter(tmp_path):
    save(tmp_path, {f"T33UUB_20230101T101031_B0{n}": noise() for n in (2, 3)})
    assert "--dataset sentinel2" in open_dataset(tmp_path).warnings[0]
    assert open_dataset("sentinel2", data=tmp_path).warnings == ()


def test_the_real_deliveries(shared_file):
    def shapes(folder):
        return [scene.pixels.shape for scene in scenes(shared_file(folder)).values()]

    assert shapes("formats/sentinel2") == [(4, 439, 439)]
    assert shapes("formats/landsat") == [(10, 60, 60), (10, 60, 60), (8, 60, 60), (10, 60, 60)]
    assert shapes("formats/aviris") == [(425, 10, 10)]
    assert shapes("data/hyperspectral/test/aviris_salinas_a") == [(204, 83, 86)]
    assert len(open_dataset(shared_file("data/pleiades/train")).sources) == 10
