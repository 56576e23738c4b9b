import math

import pytest

from harness_leaderboard import ResultError, compare, mean_curve, read_result
from harness_leaderboard.columns import find_metric
from harness_leaderboard.kinds import make_boards
from harness_leaderboard.ranking.curves import mean_figures
from harness_leaderboard.ranking.marks import Mark
from harness_leaderboard.results import Row
from harness_leaderboard.styles import assign_styles
from harness_metrics import Metric
from tests.leaderboard.generated import (
    RATES,
    edit_rows,
    fail_scene,
    make_result,
    psnr_at,
    with_plug_in,
)

ANCHOR = make_result()


def standings(*results, **options):
    (board,) = make_boards(results, **options)
    return [(entry.rank, entry.spec) for entry in board.entries]


def test_bd_rate_is_the_mean_of_the_scenes_own():
    comparison = compare(make_result("a", [0.5, 0.8, 1.1]), ANCHOR)
    assert comparison.bd_rate == pytest.approx(-20)
    assert comparison.bd_quality == pytest.approx(-4 * math.log2(0.5 * 0.8 * 1.1) / 3)
    factor = math.exp(
        4.302653 * 0.3 / math.sqrt(3) / 0.8
    )  # t times the standard error, over the mean
    assert comparison.interval == pytest.approx((80 / factor - 100, 80 * factor - 100))
    assert (comparison.reason, comparison.scenes) == (None, 3)


def test_for_an_error_metric_lower_is_better():
    comparison = compare(make_result("a", 0.5), ANCHOR, "spectral_angle")
    assert (comparison.bd_rate, comparison.bd_quality) == pytest.approx((-50, -4 / 50))


@pytest.mark.parametrize(("sign", "better"), [(1, "higher"), (-1, "lower")])
def test_an_undeclared_metrics_direction_is_guessed_aloud(sign, better, caplog):
    name = f"guessed_{better}"
    pair = (
        with_plug_in(r, name, lambda psnr: sign * psnr) for r in (make_result("a", 0.5), ANCHOR)
    )
    comparison = compare(*pair, name)
    assert (comparison.bd_rate, comparison.bd_quality) == pytest.approx((-50, sign * 4))
    assert f"suggests {better} is better" in caplog.text


def test_a_declaration_travels_in_the_file_and_beats_the_trend(tmp_path, caplog):
    declared = Metric("Mine", "K", better="lower", over_scenes="worst", name="mine")
    flipped = Metric("PSNR", better="lower", name="psnr")
    with_plug_in(ANCHOR, "mine", float, declared, flipped).write(tmp_path / "a.json")
    result = read_result(tmp_path / "a.json")
    assert find_metric("mine", [result]) == declared
    assert mean_curve(result, "mine")[0].value == psnr_at(RATES[0], scene=2)
    assert find_metric("psnr", [result]).better == "higher"
    assert not caplog.text


def test_the_largest_error_is_that_of_the_worst_scene():
    result = make_result(rates=[1], max_error=3)
    result = edit_rows(result, lambda row: row.scene == "scene 1", max_error=5, encode_mb=90)
    assert mean_curve(result, "max_error")[0].value == 5
    figures = mean_figures(result)[0].figures
    assert (figures["max_error"], figures["encode_mb"], figures["psnr"]) == (5, 90, 51)


def test_a_single_point_is_compared_at_its_own_rate():
    comparison = compare(make_result("a", 0.5, rates=[0.7], target_bps=None), ANCHOR)
    assert (comparison.bd_rate, comparison.bd_quality) == (None, pytest.approx(4))
    assert compare(make_result("a", rates=[9]), ANCHOR).bd_quality is None


def test_scenes_pair_by_content_whatever_their_names():
    result = make_result("a", 0.8)
    renamed = {"scene 0": "z", "scene 1": "y", "scene 2": "x"}
    text = result.to_json()
    for old, new in renamed.items():
        text = text.replace(old, new)
    assert compare(result.model_validate_json(text), ANCHOR) == compare(result, ANCHOR)


def test_a_scene_where_the_anchor_has_no_curve_counts_for_nobody():
    def with_a_flat_scene(result):
        return edit_rows(result, lambda row: row.scene == "scene 0", psnr=None, lossless=True)

    comparison = compare(with_a_flat_scene(make_result("a", 0.8)), with_a_flat_scene(ANCHOR))
    assert (comparison.bd_rate, comparison.scenes) == (pytest.approx(-20), 2)
    assert comparison.reason is None


def test_scenes_left_out_of_a_bd_rate_are_stated():
    result = make_result("a", [0.5, 0.5, 100])
    assert compare(result, ANCHOR).reason.startswith("1 of 3 scenes left out: too little overlap")
    assert compare(fail_scene(result, "scene 0"), ANCHOR).bd_quality is None


def test_a_datasets_point_is_the_mean_over_scenes():
    curve = mean_curve(fail_scene(ANCHOR, "scene 2"))
    assert [point.bps for point in curve] == pytest.approx(RATES)
    assert [point.value for point in curve] == pytest.approx([psnr_at(r) + 0.5 for r in RATES])
    assert {point.scenes for point in curve} == {2}


def test_ranks_follow_the_gain_and_ties_share_one():
    rivals = [make_result(name, size) for name, size in {"c": 1.3, "b": 0.7, "a": 0.7}.items()]
    assert standings(ANCHOR, *rivals) == [(1, "a"), (1, "b"), (3, "jpeg2000"), (4, "c")]


BEST = make_result("skipper", 0.3)


@pytest.mark.parametrize(
    "skipper",
    [
        fail_scene(BEST, "scene 1"),
        edit_rows(BEST, lambda row: row is BEST.rows[0], status="unsupported"),
        BEST.model_copy(update={"rows": BEST.rows[5:]}),
        BEST.model_copy(update={"rows": BEST.rows[1:]}),
        BEST.model_copy(update={"rows": []}),
    ],
)
def test_a_codec_that_skipped_anything_comes_after_all_that_did_not(skipper):
    others = [make_result("poor", 2), make_result("point", 2, rates=[1])]
    expected = [(1, "jpeg2000"), (2, "poor"), (None, "point"), (None, "skipper")]
    assert standings(skipper, ANCHOR, *others) == expected


def test_an_unreadable_file_is_no_codecs_fault():
    unreadable = Row(codec="jpeg2000", scene="bad.tif", status="failed")
    assert standings(ANCHOR.model_copy(update={"rows": [*ANCHOR.rows, unreadable]}))[0][0] == 1


def test_marks_follow_the_rows():
    (board,) = make_boards([ANCHOR, make_result("a", 0.9, missed=True, seen_in_training=True)])
    assert [entry.marks for entry in board.entries] == [(Mark.MISSED, Mark.SEEN), ()]


@pytest.mark.parametrize(
    "other",
    [
        make_result("a", fingerprint="f2"),
        make_result("a", scenes=2),  # a scene cut from the file, with the fingerprint kept
    ],
)
def test_different_conditions_never_share_a_ranking(other):
    assert [len(board.entries) for board in make_boards([ANCHOR, other])] == [1, 1]
    assert compare(other, ANCHOR).bd_rate is None


def test_the_anchor_is_the_chosen_codec_then_jpeg_2000_then_the_fullest():
    def anchors(*results, anchor=None):
        return [board.anchor.codec.spec for board in make_boards(results, anchor)]

    a, short = make_result("a"), make_result("b", rates=[1])
    elsewhere = make_result(dataset="other", fingerprint="f2")
    assert anchors(a, ANCHOR) == ["jpeg2000"]
    assert anchors(a, ANCHOR, elsewhere, anchor="a") == ["a", "jpeg2000"]
    assert anchors(short, a) == ["a"]


def test_an_unknown_anchor_or_metric_lists_the_choices():
    with pytest.raises(ResultError, match=r"anchor bpg.*jpeg2000"):
        make_boards([ANCHOR], "bpg")
    with pytest.raises(ResultError, match=r"metric lpips.*psnr"):
        make_boards([ANCHOR], metrics=["lpips"])


def test_styles_are_distinct_and_stay_with_their_codec():
    names = [f"codec-{index}" for index in range(50)]
    many = assign_styles(["jpeg2000", *names])
    assert len(set(many.values())) == 51
    assert many["jpeg2000"] == assign_styles(["jpeg2000"])["jpeg2000"]
    assert many == assign_styles([*reversed(names), "jpeg2000"])
    assert len({style.colour for style in assign_styles(names[:8]).values()}) == 8
