import logging
import os
from concurrent.futures import ThreadPoolExecutor

import imagecodecs
import numpy as np
import pytest
import rasterio
import tifffile

from harness_datasets import DatasetError, read_scene, write_image
from harness_datasets.writers import gdal


def with_gdal(path):
    with rasterio.open(path.with_suffix(".img")) as image:
        return image.read()


def with_libpng(path):
    return imagecodecs.png_decode(path.read_bytes()).transpose(2, 0, 1)


OTHER_READERS = {".npy": np.load, ".tif": tifffile.imread, ".png": with_libpng}


@pytest.mark.filterwarnings("ignore::rasterio.errors.NotGeoreferencedWarning")
@pytest.mark.parametrize("suffix", [".npy", ".tif", ".png", ".img", ".hdr"])
@pytest.mark.parametrize("dtype", ["u1", ">u2", "i2", "f4", "c8"])
def test_what_is_written_reads_back_exactly(tmp_path, cube, suffix, dtype):
    path, pixels = tmp_path / f"é [1]{suffix}", (cube / 17).astype(dtype)
    if suffix == ".png" and "u" not in dtype:
        with pytest.raises(DatasetError, match=r"PNG holds .*; use \.npy"):
            write_image(path, pixels)
        assert not any(tmp_path.iterdir())
        return
    write_image(path, pixels)
    np.testing.assert_array_equal(OTHER_READERS.get(suffix, with_gdal)(path), pixels)
    assert read_scene(path).pixels.dtype.name == pixels.dtype.name
    assert len(list(tmp_path.iterdir())) == (2 if suffix in (".img", ".hdr") else 1)


@pytest.mark.parametrize(
    ("name", "cause"), [("x.jpg", r"use one of \.npy"), ("absent/x.tif", "cannot be written")]
)
def test_a_place_that_cannot_be_written(tmp_path, cube, name, cause):
    with pytest.raises(DatasetError, match=cause):
        write_image(tmp_path / name, cube)


def test_a_refusal_says_what_the_image_is(tmp_path, cube):
    with pytest.raises(DatasetError, match=r"not uint16 in the shape \(11, 14\)"):
        write_image(tmp_path / "x.tif", cube[0])
    with pytest.raises(DatasetError, match="but the image is 1 x 11 x 14 float32"):
        write_image(tmp_path / "x.png", cube[:1].astype(np.float32))


@pytest.mark.parametrize("suffix", [".npy", ".tif", ".png", ".img"])
def test_links_and_permissions_stay(tmp_path, cube, suffix):
    (tmp_path / "store").mkdir()
    write_image(real := tmp_path / "store" / f"real{suffix}", cube[:1])
    files = list(real.parent.iterdir())
    for file in files:
        file.chmod(0o640)
    (link := tmp_path / f"link{suffix}").symlink_to(real)
    write_image(link, cube)
    assert link.is_symlink()
    assert {file: file.stat().st_mode & 0o777 for file in real.parent.iterdir()} == dict.fromkeys(
        files, 0o640
    )
    for name in link, real:
        np.testing.assert_array_equal(read_scene(name).pixels, cube)


def test_a_linked_header_stays_a_link(tmp_path, cube):
    (tmp_path / "store").mkdir()
    write_image(tmp_path / "store" / "x.img", cube[:1])
    for name in "x.img", "x.hdr":
        (tmp_path / name).symlink_to(tmp_path / "store" / name)
    write_image(tmp_path / "x.img", cube)
    assert (tmp_path / "x.hdr").is_symlink()
    np.testing.assert_array_equal(read_scene(tmp_path / "x.img").pixels, cube)


def test_a_pipe_is_given_the_image(tmp_path, cube):
    os.mkfifo(pipe := tmp_path / "x.tif")
    with ThreadPoolExecutor() as pool:
        read = pool.submit(pipe.read_bytes)
        write_image(pipe, cube)
    np.testing.assert_array_equal(imagecodecs.tiff_decode(read.result()), cube)
    assert pipe.is_fifo()


def test_the_side_files_of_the_old_image_go_with_it(tmp_path, cube):
    write_image(path := tmp_path / "x.tif", cube)
    for name in "x.tif.aux.xml", "x.tif.msk", "x.tif.ovr", "x.tfw", "x.hdr":
        (tmp_path / name).write_text("old")
    write_image(path, cube)
    assert list(tmp_path.iterdir()) == [path]


def test_the_side_files_of_another_image_stay(tmp_path, cube, caplog, monkeypatch):
    monkeypatch.setattr(logging.getLogger("harness_datasets"), "propagate", True)
    for name in "x.tif", "x.png", "y.tif", "y.img":
        write_image(tmp_path / name, cube)
    (tmp_path / "x.wld").write_text("1\n0\n0\n-1\n0\n0\n")
    before = sorted(tmp_path.iterdir())
    for name in "x.tif", "y.tif":
        write_image(tmp_path / name, cube)
    assert sorted(tmp_path.iterdir()) == before
    assert "may apply x.wld" in caplog.text


def test_a_draft_that_gdal_left_wrong_does_not_take_the_name(tmp_path, cube, monkeypatch):
    """As when the disk was full for a moment, and has room again."""

    def lose_a_strip(draft):
        draft.write_bytes(draft.read_bytes().replace(cube[1].tobytes(), bytes(cube[1].nbytes)))

    monkeypatch.setattr(gdal, "_check_room", lose_a_strip)
    (path := tmp_path / "x.tif").write_bytes(b"old")
    with pytest.raises(DatasetError, match="does not read back"):
        write_image(path, cube)
    assert path.read_bytes() == b"old"
