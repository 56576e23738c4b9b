"""Ties, figures outside the ranking, one rate, lossless runs, and nothing dropped in silence."""

import math

import pytest
from hypothesis import given
from hypothesis import strategies as st

import harness
from harness.errors import UsageError
from harness_leaderboard.answers import make_tables
from harness_leaderboard.kinds import make_boards
from harness_leaderboard.ranking.gains import Scores, shared_ranks
from harness_leaderboard.selection import Selection
from harness_leaderboard.tables.notes import footnotes
from harness_leaderboard.tables.ranking import head_to_head_table
from harness_metrics.bjontegaard import quality_near
from tests.leaderboard.generated import edit_rows, make_result

ANCHOR = make_result()
FOUR_DB_AN_OCTAVE = 4 / math.log(2)


def scores(*values):
    return Scores(values, [str(index) for index in range(len(values))])


def checkpoints(spec, size, rates):
    """Run at qualities, so that it has no target."""
    result = make_result(spec, size, rates=rates)
    rows = [r.model_copy(update={"quality": r.target_bps, "target_bps": None}) for r in result.rows]
    return result.model_copy(update={"rows": rows})


def exact(spec, bps):
    return make_result(spec, rates=[bps], target_bps=None, lossless=True, psnr=None)


def test_ties_do_not_chain_through_an_erratic_neighbour():
    assert shared_ranks([scores(4, 4.1, 4.2), scores(0, 2, 7), scores(1, 1.1, 1.3)]) == [1, 1, 3]


@given(st.lists(st.tuples(*[st.integers(0, 9)] * 4), max_size=7))
def test_no_codec_of_a_rank_clearly_beats_another(figures):
    ordered = sorted((scores(*each) for each in figures), key=lambda each: -each.mean)
    ranked = list(zip(shared_ranks(ordered), ordered, strict=True))
    assert not any(a.over(b).is_clear for i, a in ranked for j, b in ranked if i == j)


@pytest.mark.parametrize("format", ["markdown", "latex"])
def test_a_tie_is_marked_in_every_format(format):
    results = [ANCHOR, make_result("twin"), make_result("best", 0.5)]
    assert harness.table(results, format=format).count("=2") == 2
    assert list(harness.rank(results).tied) == [False, True, True]


@pytest.mark.parametrize(
    ("rates", "span"),
    [
        ([0.3, 0.5, 0.8], "from 0.3 to 0.8 bps"),
        ([0.3, 0.8], "from 0.3 to 0.8 bps"),
        ([0.7], "at 0.7 bps"),
    ],
)
def test_a_few_checkpoints_have_a_gain_over_their_own_rates(rates, span):
    others = make_result("a", 1.2), make_result("b", 1.4)
    [board] = make_boards([ANCHOR, *others, checkpoints("mine", 0.5, rates)])
    entry, (gain, *_) = board.ranking().rows[-1]
    assert (entry.rank, gain.value) == (None, pytest.approx(4))
    assert gain.note.startswith(span)
    table = head_to_head_table(board)
    over = {c.title: cell for c, cell in zip(table.columns, table.rows[-1][1], strict=True)}
    assert over["a"].value == pytest.approx(FOUR_DB_AN_OCTAVE * math.log(1.2 / 0.5))
    assert (over["a"].note, bool(over["a"].interval)) == (span, True)
    assert any(span in note for note in footnotes(table))


def test_codecs_that_share_no_rate_are_told_so():
    [board] = make_boards([ANCHOR, make_result("a", 1.2), checkpoints("far", 1, [5, 6, 7])])
    assert "no rate is shared" in board.ranking().rows[-1][1][0].note


def test_ranking_at_one_rate_can_differ_from_that_over_the_range():
    late = make_result("late", 2)
    late = edit_rows(late, lambda row: row.target_bps == 2, psnr=90.0)
    assert list(harness.rank([ANCHOR, late], rank_over=(0.1, 1)).codec) == ["jpeg2000", "late"]
    at_2 = harness.rank([ANCHOR, late], rank_at=2)
    anchors = [row.psnr for row in ANCHOR.rows if row.target_bps == 2]
    assert (at_2.codec[0], at_2.gain[0]) == ("late", pytest.approx(90 - sum(anchors) / 3))
    assert "at 2 bps" in harness.table([ANCHOR, late], format="markdown", rank_at=2)
    with pytest.raises(UsageError, match="not both"):
        harness.rank([ANCHOR, late], rank_at=2, rank_over=(1, 2))


def test_runs_at_a_single_rate_are_ranked_at_it():
    results = [make_result(rates=[1]), make_result("mine", 0.5, rates=[1])]
    frame = harness.rank(results, rank_at=1)
    assert (list(frame["rank"]), frame.gain[0]) == ([1, 2], pytest.approx(4))


def test_a_near_miss_of_the_rate_is_bridged_at_the_curves_own_slope():
    curve = [(rate, 6.02 * rate) for rate in (1, 2, 3, 3.93)]
    assert quality_near(curve, 4) == pytest.approx(6.02 * 4, abs=0.06)


def test_a_run_of_lossless_codecs_ranks_by_size():
    frame = harness.rank([exact("large", 7), exact("small", 5)])
    assert list(zip(frame["rank"], frame.codec, frame.lossless_bps, strict=True)) == [
        (1, "small", 5),
        (2, "large", 7),
    ]


@pytest.mark.parametrize(
    ("by", "said"), [("bd-rate", "exact is left out"), ("error-bound", "jpeg2000 is left out")]
)
def test_a_named_codec_that_a_table_cannot_show_is_named(caplog, by, said):
    selection = Selection(codecs=["jpeg2000", "exact"], has_display_names=False)
    make_tables([ANCHOR, exact("exact", 6)], selection, by)
    assert said in caplog.text


def test_a_named_codec_without_a_result_on_a_named_dataset_is_named(caplog):
    elsewhere = make_result(dataset="other", fingerprint="other")
    selection = Selection(["fields", "other"], codecs=["jpeg2000", "mine"])
    make_tables([ANCHOR, make_result("mine"), elsewhere], selection)
    assert "mine has no result on other" in caplog.text
