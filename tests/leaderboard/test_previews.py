import numpy as np
import pytest
from PIL import Image, ImageColor

from harness_leaderboard.previews import ERROR_COLOURS, SIDE, write_preview

pytestmark = pytest.mark.filterwarnings("error")

RAMP = np.linspace(1000, 2000, 4 * 20 * 30).reshape(20, 30, 4).transpose(2, 0, 1)


@pytest.fixture
def preview(tmp_path):
    def pixels(original, reconstruction=None, valid=None):
        with Image.open(tmp_path / write_preview(original, reconstruction, valid, tmp_path)) as png:
            return np.asarray(png)

    return pixels


def test_a_lossless_copy_looks_the_same_and_has_a_black_error_map(preview):
    picture, errors = np.split(preview(RAMP, RAMP), 2)
    assert np.array_equal(picture, preview(RAMP))
    assert (errors[..., :3] == ImageColor.getrgb(ERROR_COLOURS[0])).all()


def test_the_stretch_and_the_error_scale_come_from_the_original(preview):
    tenth = np.ptp(np.percentile(RAMP[0], [1, 99])) / 10
    picture, errors = np.split(preview(RAMP, RAMP + tenth).astype(int), 2)
    assert picture[10, 15, 0] - preview(RAMP)[10, 15, 0] == pytest.approx(25.5, abs=1)
    assert (errors[..., :3] == ImageColor.getrgb(ERROR_COLOURS[4])).all()


def test_fill_is_transparent_and_moves_nothing_else(preview):
    border = [(0, 0), (0, 5), (0, 0)]
    filled = np.pad(RAMP, border, constant_values=np.nan)
    picture, _ = np.split(preview(filled, filled, ~np.isnan(filled)), 2)
    assert np.array_equal(picture[:20], preview(RAMP))
    assert not picture[20:].any()


def test_a_large_scene_is_cropped_around_its_valid_pixels(preview):
    scene = np.zeros((1, 2000, 500), np.uint8)
    scene[:, 1500:] = 9
    pixels = preview(scene, valid=scene > 0)
    assert pixels.shape == (SIDE, SIDE, 4)
    assert pixels[..., 3].all()


@pytest.mark.parametrize("dtype", ["uint8", "int16", "float32", "complex64"])
@pytest.mark.parametrize("bands", [1, 2, 3, 224])
def test_any_scene_has_a_preview(preview, dtype, bands):
    scene = np.ones((bands, 1, 2), dtype)
    assert preview(scene, scene + 1).shape == (2, 2, 4)


def test_names_follow_content(tmp_path):
    names = [write_preview(RAMP, RAMP + error, None, tmp_path) for error in (5, 5, 50)]
    assert names[0] == names[1] != names[2]
    assert {path.name for path in tmp_path.iterdir()} == set(names)
