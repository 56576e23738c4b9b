import numpy as np
import pytest
import torch
import xarray as xr

from harness_datasets import DatasetError, ReadOptions, open_dataset

CUBE = np.random.default_rng(0).integers(1, 250, (7, 24, 24), dtype=np.uint8)
LABELLED = xr.DataArray(CUBE, {"wavelength": np.arange(400, 470, 10)}, ("wavelength", "y", "x"))


def read(imagery, reference=None, **options):
    opened = open_dataset(imagery, options=ReadOptions(**options), reference=reference)
    return {source.name: source.read() for source in opened.sources}


@pytest.mark.parametrize(
    "image",
    [
        torch.tensor(CUBE),
        torch.tensor(CUBE, dtype=torch.bfloat16, requires_grad=True),
        LABELLED.transpose("x", "wavelength", "y"),
        LABELLED.transpose("y", "x", "wavelength").to_dataset(name="radiance"),
    ],
)
def test_tensors_and_named_dimensions_give_the_same_scene(image):
    scene = read(image)["array"]
    assert (scene.content_hash, scene.warnings) == (read(CUBE)["array"].content_hash, ())


def test_an_xarray_declares_its_fill_its_range_and_its_wavelengths():
    scene = read(LABELLED.assign_attrs(_FillValue=7, valid_max=240), bands=(2, 3))["array"]
    np.testing.assert_array_equal(scene.valid, (CUBE[1:3] != 7) & (CUBE[1:3] <= 240))
    assert scene.metadata.wavelengths == (410, 420)


def test_lists_dicts_and_batches_hold_scenes():
    for batch in (
        [CUBE, LABELLED],
        torch.tensor(np.stack([CUBE, CUBE])),
        LABELLED.expand_dims(time=2),
    ):
        scenes = read(batch)
        assert list(scenes) == ["array0", "array1"]
        np.testing.assert_array_equal(scenes["array1"].pixels, CUBE)
    scenes = read({"cube": CUBE, "flat": CUBE[0]}, {"flat": CUBE[1], "cube": CUBE})
    np.testing.assert_array_equal(scenes["flat"].reference, CUBE[1:2])


def test_what_looks_bands_last_stays_bands_first_with_a_warning():
    last = CUBE.transpose(1, 2, 0)
    scene = read(last)["array"]
    assert scene.pixels.shape == (24, 24, 7)
    assert 'axes="hwb"' in scene.warnings[0]
    assert read(last, axes="hwb")["array"].warnings == ()


@pytest.mark.parametrize(
    ("imagery", "cause"),
    [([], "no scene"), (["a.tif"], "a glob"), (None, "not NoneType"), ({1: 0, "1": 0}, "one name")],
)
def test_what_is_no_image_is_refused(imagery, cause):
    with pytest.raises(DatasetError, match=cause):
        read(imagery)


def test_a_name_matches_in_any_case_unless_it_is_a_path(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "Aviris").mkdir()
    np.save("Aviris/mine.npy", CUBE)
    assert list(read("Aviris")) == ["mine"]
    assert open_dataset("Photos").name == "photos"


def test_the_advice_for_a_batch_of_one_can_be_followed():
    batch = CUBE.transpose(1, 2, 0)[np.newaxis]
    assert 'squeeze it to 3 axes, and give axes="hwb"' in read(batch)["array"].warnings[0]
    np.testing.assert_array_equal(read(batch.squeeze(), axes="hwb")["array"].pixels, CUBE)


@pytest.mark.parametrize(("option", "value"), [("bands", 3), ("axes", (2, 0, 1)), ("variable", 2)])
def test_an_option_of_the_wrong_type_is_named(option, value):
    with pytest.raises(DatasetError, match=f"^--{option} "):
        ReadOptions(**{option: value})
