import numpy as np
import pytest

from harness_datasets import DatasetError, ReadOptions, open_dataset


def names(location, **arguments):
    return [source.name for source in open_dataset(location, **arguments).sources]


def test_stray_files_are_passed_over(tmp_path, cube, write_envi, write_gdal):
    write_envi(tmp_path / "a.img", cube)
    write_envi(tmp_path / "b", cube)
    write_gdal(tmp_path / "deeper" / "c.tif", cube)
    strays = ["README", "a.txt", "a.sta", "b.spc", "._a.img", "Thumbs.db", "notes.dat", "a.tar.gz"]
    strays += ["deeper/c.tif.aux.xml", "deeper/c.tif.ovr", "deeper/c.tfw", "deeper/c.hdr"]
    for stray in [*strays, ".git/x.png", "__MACOSX/x.tif", "harness-runs/plot.png"]:
        (tmp_path / stray).parent.mkdir(exist_ok=True)
        (tmp_path / stray).write_text("stray")
    (tmp_path / "deeper" / "loop").symlink_to(tmp_path)
    assert names(tmp_path) == ["a", "b", "c"]
    assert open_dataset(tmp_path).notice == (
        "Passed over 1 unpacked archive (a.tar.gz), 3 other files (README, Thumbs.db and 1 more)."
    )


def test_a_header_with_no_binary_is_mentioned(tmp_path, cube, write_envi):
    write_envi(tmp_path / "a.img", cube)
    write_envi(tmp_path / "b.img", cube).unlink()
    assert open_dataset(tmp_path).notice == "Passed over headers with no binary: b.hdr."


@pytest.mark.parametrize("tile", [None, 16])
def test_a_bad_file_fails_alone(tmp_path, cube, tile):
    (tmp_path / "bad.tif").touch()
    np.save(tmp_path / "good.npy", cube)
    bad, good = open_dataset(tmp_path, options=ReadOptions(tile=tile)).sources
    with pytest.raises(DatasetError, match=r"bad\.tif: is empty"):
        bad.read()
    np.testing.assert_array_equal(good.read().pixels, cube)


def test_globs_under_a_folder_with_brackets(tmp_path, cube, write_envi):
    folder = tmp_path / "run [1]"
    folder.mkdir()
    for name in ("a1", "a2", "b1"):
        write_envi(folder / f"{name}.img", cube)
    assert names(f"{folder}/a*") == names(f"{folder}/a?.hdr") == ["a1", "a2"]
    assert names(f"{tmp_path}/**/*1.img") == ["a1", "b1"]


def test_scenes_that_share_a_name_go_by_their_paths(tmp_path, cube, write_gdal):
    for name in ("a/x.tif", "b/x.tif", "b/y.tif"):
        write_gdal(tmp_path / name, cube)
    assert names(tmp_path) == ["a/x.tif", "b/x.tif", "y"]


@pytest.mark.parametrize(
    ("dataset", "arguments", "cause"),
    [
        ("avris", {}, "unknown dataset 'avris'; did you mean aviris"),
        ("", {}, "unknown dataset ''"),
        ("absent.tif", {}, "absent.tif: no such file"),
        ("*.tif", {}, "no such file"),
        (".", {}, "holds no scene"),
        (".", {"split": "test"}, "--split applies to a named dataset"),
        (".", {"data": "."}, "--data needs a sensor's name.*aviris.*sentinel2"),
        ("aviris", {"data": "absent"}, "absent: no such file"),
        ("kodak", {"split": "train"}, "no split 'train'; choose from test"),
        ("kodak", {}, "`harness data fetch kodak`"),
        ("aviris", {"split": "train"}, "`harness data fetch aviris --split train`"),
    ],
)
def test_requests_that_cannot_be_met(tmp_path, monkeypatch, dataset, arguments, cause):
    monkeypatch.chdir(tmp_path)
    with pytest.raises(DatasetError, match=cause):
        open_dataset(dataset, **arguments)
