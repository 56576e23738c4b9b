"""A guess that may change a figure is said, with advice that ends the warning."""

import pickle
import zipfile

import numpy as np
import pytest

from harness_datasets import ReadOptions, open_dataset, read_scene
from harness_datasets.errors import DatasetError, Message, caution


def warnings_of(array, **options):
    return open_dataset(array, options=ReadOptions(**options)).sources[0].read().warnings


def test_a_guessed_axis_order(tmp_path, cube):
    np.save(tmp_path / "x.npy", cube.astype(np.uint8).transpose(1, 2, 0))
    assert read_scene(tmp_path / "x.npy").warnings == (
        "The axis order is a guess: the last axis is taken as bands; --axes hwb confirms it.",
    )
    assert read_scene(tmp_path / "x.npy", ReadOptions(axes="hwb")).warnings == ()


@pytest.mark.parametrize(
    ("values", "dtype", "used"),
    [
        ([1, 4095], "u2", 12),
        ([1, 4095], "i2", 12),
        ([-2048, 2047], "i2", 12),
        ([1, 256], "f4", 9),
        ([1, 16383], "u2", 14),
        ([1, 16384], "u2", None),
        ([1, 200], "u1", None),
        ([0.5, 3], "f4", None),
    ],
)
def test_few_of_the_assumed_bits(values, dtype, used):
    array = np.array([values], dtype)
    found = [f"use {used} of the 16 bits" in w and "--bit-depth" in w for w in warnings_of(array)]
    assert found == ([True] if used else [])
    assert warnings_of(array, bit_depth=16) == ()


@pytest.mark.parametrize(
    ("value", "dtype"),
    [(-9999, "i2"), (-32768, "i2"), (0, "u2"), (65535, "u2"), (-(2**31), "i4"), (-3.4e38, "f4")],
)
def test_a_border_that_looks_like_fill(cube, value, dtype):
    array = cube.astype(dtype)
    array[:, :2] = value
    fill, *depth = warnings_of(array)
    assert "looks like fill" in fill
    assert all("use 12 of" in warning for warning in depth)
    advised = float(fill.partition("--fill ")[2].split()[0])
    scene = open_dataset(array, options=ReadOptions(fill=advised, bit_depth=12)).sources[0].read()
    assert (scene.warnings, scene.valid.sum()) == ((), 3 * 9 * 14)


def test_a_value_among_the_signal_is_not_taken_for_fill():
    assert warnings_of(np.int16([[-20000, -9999, 0, 20000]])) == ()


def test_a_large_scene_is_surveyed_down_to_its_last_line():
    array = np.ones((1, 4200, 4096), np.int16)
    array[0, -1] = -9999
    assert "--fill -9999" in warnings_of(array, tile=512)[0]


def test_a_fill_that_the_type_cannot_hold():
    assert "cannot occur in uint8" in warnings_of(np.uint8([[1, 200]]), fill=-9999)[0]


def test_advice_names_only_the_options_that_a_command_has():
    warning = caution(
        "a; --b.tif: is large", "give --tile 512", "--bands takes fewer", "convert it"
    )
    assert warning.offering({"--tile", "--bands"}) == warning
    assert warning.offering({"--bands"}) == "a; --b.tif: is large; --bands takes fewer; convert it."
    other = Message("is absent", "get it with `harness data fetch x --split train`")
    assert other.offering(set()) == other


def test_an_error_keeps_its_parts_in_another_process():
    error = pickle.loads(pickle.dumps(DatasetError("a; b: is large", "give --tile")))
    assert (error.cause, error.remedies) == ("a; b: is large", ("give --tile",))
    assert str(error) == "a; b: is large; give --tile"
    assert DatasetError("plain; text").cause == "plain; text"


def test_an_error_from_inside_an_archive_keeps_its_parts(tmp_path):
    archive = tmp_path / "a; --b.zip"
    with zipfile.ZipFile(archive, "w") as packed, packed.open("cube.npy", "w") as member:
        np.save(member, np.zeros((5, 5, 5), np.uint8))
    with pytest.raises(DatasetError) as raised:
        open_dataset(archive).sources[0].read()
    assert raised.value.cause == f"{archive}/cube.npy: the band axis of 5 x 5 x 5 is not clear"
    assert raised.value.remedies[0].startswith("give --axes")


@pytest.mark.parametrize(
    ("codes", "dtype"),
    [([65533], "u2"), ([65533, 65528, 65535], "u2"), ([-28672], "i2"), ([-999.3, -999.8], "f4")],
)
def test_a_reserved_code_far_from_the_rest(codes, dtype):
    array = np.random.default_rng(0).uniform(1, 1500, (1, 40, 50)).astype(dtype)
    assert not any("fill" in warning for warning in warnings_of(array))
    array[0, 3:6] = codes[0]
    array[0, 9, : len(codes)] = codes
    (warning,) = (each for each in warnings_of(array) if "looks like fill" in each)
    advised = float(warning.partition("--fill ")[2].split()[0])
    scene = open_dataset(array, options=ReadOptions(fill=advised)).sources[0].read()
    assert (~scene.valid).sum() == 151


def test_a_bright_tail_and_a_few_outliers_are_no_codes():
    array = np.random.default_rng(0).lognormal(6, 1, (1, 200, 200)).clip(1, 4095).astype("u2")
    assert warnings_of(array, bit_depth=12) == ()
    array[0, 0, :3] = 60000
    assert warnings_of(array, bit_depth=16) == ()


@pytest.mark.parametrize(("bits", "dtype", "depth"), [(4, "u2", 12), (2, "i2", 14), (4, "f4", 16)])
@pytest.mark.parametrize("tile", [None, 16])
def test_padded_bits_are_said_and_can_be_dropped(tmp_path, cube, bits, dtype, depth, tile):
    padded = (cube << bits).astype(dtype)
    padded[:, 0, 0] = 32767
    np.save(tmp_path / "x.npy", padded)
    assert any(f"--drop-bits {bits} " in each for each in warnings_of(padded, fill=32767))
    options = ReadOptions(drop_bits=bits, fill=32767, axes="bhw", tile=tile)
    for source in padded, tmp_path / "x.npy":
        scene = open_dataset(source, options=options).sources[0].read()
        assert np.array_equal(scene.pixels[scene.valid], cube[padded != 32767])
        assert (scene.bit_depth, scene.metadata.scales) == (depth, (2**bits,) * 3)
        assert not any("--drop-bits" in warning for warning in scene.warnings)


def test_bits_that_hold_something_are_never_dropped(cube):
    with pytest.raises(DatasetError, match=r"5 lowest bits of [0-9]+ are not 0"):
        warnings_of(cube << 4, drop_bits=5)


def test_a_code_at_the_top_of_the_type_need_not_be_as_far():
    array = np.random.default_rng(0).integers(1, 58000, (1, 40, 50), np.uint16)
    array[0, 3] = 65531
    assert "--fill 65531" in warnings_of(array)[0]
