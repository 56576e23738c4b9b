import imagecodecs
import numpy as np
import pytest
import rasterio
import tifffile

from harness_datasets import DatasetError, read_scene, write_image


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
