"""Which variable, and which axis."""

import h5py
import numpy as np
import pytest
import scipy.io

from harness_datasets import DatasetError, ReadOptions, open_dataset, read_scene


@pytest.mark.parametrize(
    ("stored", "axes", "read"),
    [
        ((5, 9, 12), "bhw", (5, 9, 12)),
        ((9, 12, 5), "hwb", (5, 9, 12)),
        ((6, 6, 20), "hwb", (20, 6, 6)),
        ((20, 6, 6), "bhw", (20, 6, 6)),
        ((6, 7), "hw", (1, 6, 7)),
    ],
)
def test_the_chosen_axes_are_reported(tmp_path, stored, axes, read):
    np.save(tmp_path / "x.npy", np.zeros(stored, np.uint8))
    scene = read_scene(tmp_path / "x.npy")
    assert scene.pixels.shape == read
    assert scene.notes[0].startswith(f"axes {axes} ")


@pytest.mark.parametrize("shape", [(4, 4, 4), (9, 4, 7)])
def test_an_unclear_band_axis_needs_the_option(tmp_path, shape):
    array = np.arange(np.prod(shape), dtype=np.uint16).reshape(shape)
    np.save(tmp_path / "x.npy", array)
    with pytest.raises(DatasetError, match=r"--axes bhw .*hwb"):
        read_scene(tmp_path / "x.npy")
    scene = read_scene(tmp_path / "x.npy", ReadOptions(axes="hbw"))
    np.testing.assert_array_equal(scene.pixels, array.transpose(1, 0, 2))


def test_several_cubes_are_listed_to_choose_from(tmp_path, cube):
    path = tmp_path / "x.npz"
    np.savez(path, clean=cube, noisy=cube + 1, labels=cube[0])
    with pytest.raises(DatasetError, match=r"from clean \(3 x 11 x 14\), noisy \(3 x 11 x 14\)$"):
        read_scene(path)
    with pytest.raises(DatasetError, match=r"no image named 'nosy'.*labels"):
        read_scene(path, ReadOptions(variable="nosy"))
    np.testing.assert_array_equal(read_scene(path, ReadOptions(variable="noisy")).pixels, cube + 1)


@pytest.mark.parametrize(
    ("array", "cause"),
    [
        (np.array([[{}, {}]]), "pickled"),
        (np.array([["a", "b"]]), "not numbers"),
        (np.zeros(5), "no image"),
        (np.zeros((0, 5)), "no samples"),
        (np.full((2, 2), 1 << 40), "beyond 32 bits"),
    ],
)
def test_arrays_that_are_no_images(tmp_path, array, cause):
    np.save(tmp_path / "x.npy", array)
    with pytest.raises(DatasetError, match=cause):
        read_scene(tmp_path / "x.npy")


def test_bands_by_pixels_matlab_files_are_unfolded(tmp_path, cube, write_mat73):
    folded = np.stack([band.ravel(order="F") for band in cube])
    arrays = {"Y": folded, "nRow": np.array([[11.0]]), "nCol": np.array([[14.0]])}
    scipy.io.savemat(tmp_path / "v5.mat", arrays)
    write_mat73(tmp_path / "v73.mat", **arrays)
    for name in ("v5.mat", "v73.mat"):
        np.testing.assert_array_equal(read_scene(tmp_path / name).pixels, cube)


def test_nisar_gives_its_first_polarisation_and_names_the_rest(tmp_path, cube):
    path, swath = tmp_path / "x.h5", "/science/LSAR/RSLC/swaths/frequencyA"
    with h5py.File(path, "w") as file:
        file[f"{swath}/HH"], file[f"{swath}/HV"] = cube[0] * 1j, cube[1] * 1j
        file["/science/LSAR/RSLC/metadata/geolocationGrid/incidenceAngle"] = cube
    scene = read_scene(path)
    np.testing.assert_array_equal(scene.pixels, cube[:1] * 1j)
    assert "frequencyA/HV" in scene.notes[0]
    chosen = read_scene(path, ReadOptions(variable=f"{swath}/HV"))
    np.testing.assert_array_equal(chosen.pixels, cube[1:2] * 1j)


def test_hdf5_declares_its_fill(tmp_path, cube):
    with h5py.File(tmp_path / "x.nc", "w") as file:
        file["radiance"] = cube
        file["radiance"].attrs["_FillValue"] = [7]
    assert read_scene(tmp_path / "x.nc").fill == 7


@pytest.mark.parametrize(
    ("given", "read"),
    [((20, 6, 7), (20, 6, 7)), ((6, 7), (1, 6, 7)), ((32, 40, 3), (3, 32, 40))],
)
def test_an_array_in_memory_is_bands_first_unless_a_picture(given, read):
    (source,) = open_dataset(np.zeros(given, ">u2")).sources
    assert source.read().pixels.shape == read


def test_a_masked_array_keeps_its_mask(cube):
    scene = open_dataset(np.ma.masked_greater(cube, 4000)).sources[0].read()
    np.testing.assert_array_equal(scene.valid, cube <= 4000)
    assert scene.pixels.dtype == np.uint16


@pytest.mark.parametrize(
    "option",
    [
        {"tile": 0},
        {"tile": 2.5},
        {"bit_depth": 33},
        {"fill": "0"},
        {"axes": "hhw"},
        {"bands": (0,)},
    ],
)
def test_options_check_themselves(option):
    with pytest.raises(DatasetError, match=f"--{next(iter(option)).replace('_', '-')}"):
        ReadOptions(**option)


def test_a_band_that_is_not_there(cube):
    with pytest.raises(DatasetError, match="band 4 of 3"):
        open_dataset(cube, options=ReadOptions(bands=(1, 4)))
