from itertools import combinations

import numpy as np
import pytest
from matplotlib.colors import to_rgb
from matplotlib.markers import MarkerStyle
from skimage.color import deltaE_ciede2000, rgb2lab

from harness_leaderboard import ResultError, mean_curve
from harness_leaderboard.by_band import draw_bands
from harness_leaderboard.compressai import QuotedCurve
from harness_leaderboard.figures import Frame, draw_curves, plot_curves
from harness_leaderboard.paper import look_of
from harness_leaderboard.selection import Selection
from harness_leaderboard.styles import assign_styles, told_apart
from tests.leaderboard.generated import AWKWARD_NAMES, make_result


@pytest.mark.parametrize(
    ("suffix", "signature"), [("pdf", b"%PDF"), ("svg", b"<?xml"), ("PNG", b"\x89PNG")]
)
def test_each_format_is_written_and_repeats(tmp_path, suffix, signature):
    paths = [tmp_path / "figures" / f"{name}.{suffix}" for name in "ab"]
    for path in paths:
        plot_curves([make_result(r"$\frac$")], path)
    assert paths[0].read_bytes().startswith(signature)
    assert paths[0].read_bytes() == paths[1].read_bytes()


def test_each_fingerprint_has_its_own_panel_of_mean_curves():
    results = [make_result(name, 0.9) for name in AWKWARD_NAMES]
    other = make_result(dataset="other", fingerprint="f2")
    quoted = QuotedCurve("other", "BPG", "", {"psnr": [(2, 40), (4, 45)]})
    first, second = draw_curves([*results, other], "psnr", [quoted]).axes
    assert [
        text.get_text().replace("\n", " ") for text in first.get_legend().texts
    ] == AWKWARD_NAMES
    lines = {line.get_label(): line.get_xydata().tolist() for line in second.lines}
    assert lines["JPEG 2000"] == [[point.bps, point.value] for point in mean_curve(other)]
    assert lines["BPG (quoted)"] == [[0.5, 40], [1, 45]]


def test_the_axes_say_what_is_a_worst_case_and_how_far_below_a_cubes_snr_is():
    result = make_result(rates=[1], snr=31)
    assert draw_curves([result], "psnr", []).axes[0].get_ylabel().endswith("SNR is 20.0 lower")
    (axes,) = draw_curves([result], "max_error", []).axes
    assert axes.get_title("left").endswith("worst of 3 scenes")
    assert list(axes.lines[0].get_ydata()) == [max(row.max_error for row in result.rows)]


def test_a_lossless_codec_is_named_with_its_rate():
    figure = draw_curves([make_result("a", rates=[6], psnr=None, lossless=True)], "psnr", [])
    assert figure.legends[0].texts[0].get_text() == "a (lossless at 6.00 bps)"


def test_an_unknown_format_is_refused(tmp_path):
    with pytest.raises(ResultError, match=r"\.pdf, \.svg or \.png"):
        plot_curves([make_result()], tmp_path / "a.doc")


def by_band(results, **options):
    return draw_bands(results, Selection(), Frame(), **options).axes[0]


def test_the_error_by_band_is_the_mean_at_a_rate_against_wavelength():
    old, new = make_result(), make_result("mine", rates=[0.8])
    scenes = [
        s.model_copy(update={"wavelengths": [490, 840, 560, 660]}) for s in new.dataset.scenes
    ]
    axes = by_band([old, new.holding(scenes, new.rows)], rate=1)
    errors = np.mean([row.band_rmse for row in old.rows if row.target_bps == 1], axis=0)
    lines = {line.get_label(): line.get_xydata().T for line in axes.lines}
    assert list(lines) == ["JPEG 2000", "mine (0.8 bps)"]
    assert np.allclose(lines["JPEG 2000"], [[490, 560, 660, 840], errors[[0, 2, 3, 1]]])
    assert (axes.get_xlabel(), axes.get_yscale()) == ("Wavelength (nm)", "linear")
    assert by_band([old, make_result("far better", 0.001)]).get_yscale() == "log"


def test_one_scene_by_band_and_what_cannot_be_drawn():
    result = make_result()
    [row] = (row for row in result.rows if (row.scene, row.target_bps) == ("scene 2", 0.5))
    axes = by_band([result], scene="Scene 2")
    assert (list(axes.lines[0].get_ydata()), axes.get_xlabel()) == (row.band_rmse, "Band")
    with pytest.raises(ResultError, match="Choose from: scene 0"):
        by_band([result], scene="other")
    with pytest.raises(ResultError, match="more than one band"):
        by_band([make_result(bands=1)])


@pytest.mark.parametrize(("count", "least"), [(4, 20), (8, 14), (20, 7)])
def test_no_two_codecs_share_a_marker_or_a_near_colour(count, least):
    for seed in range(10):
        specs = [f"codec {seed} {index}" for index in range(count)]
        styles = told_apart(assign_styles(specs)).values()
        markers = [MarkerStyle(look_of(style)["marker"]) for style in styles]
        shapes = [each.get_transform().transform(each.get_path().vertices) for each in markers]
        assert len({shape.tobytes() for shape in shapes}) == count
        colours = rgb2lab(np.array([to_rgb(style.colour) for style in styles]))
        assert min(deltaE_ciede2000(a, b) for a, b in combinations(colours, 2)) > least
