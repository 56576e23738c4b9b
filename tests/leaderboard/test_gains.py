"""The board's one range of rates, the gains over it, and the ranks that follow."""

import math
import re
from itertools import combinations
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.interpolate import PchipInterpolator
from scipy.stats import ttest_rel

from harness.cli.report import print_results
from harness_leaderboard import compare, mean_curve, read_results
from harness_leaderboard.kinds import make_boards
from harness_leaderboard.ranking.curves import rows_by_scene
from harness_leaderboard.ranking.marks import Mark
from harness_leaderboard.ranking.rate_range import RateRange
from harness_leaderboard.tables.ranking import head_to_head_table, ranking_table, scene_table
from harness_leaderboard.tables.rate_distortion import quality_table
from tests.leaderboard.generated import RATES, edit_rows, make_result, psnr_at

ANCHOR = make_result()
EXTENDED = edit_rows(
    make_result(rates=[*RATES, 4, 8]), lambda row: row.target_bps > 2, extra_rate=True, missed=True
)


def board_of(*results, **options):
    (board,) = make_boards(results, **{"metrics": ["psnr"]} | options)
    return board


def ranks(board):
    return {entry.spec: entry.rank for entry in board.entries}


def on_knob(spec, rates):
    result = make_result(spec, 0.5, rates=rates)
    for rate in rates:
        changes = {"target_bps": None, "quality": rate}
        result = edit_rows(result, lambda row, rate=rate: row.target_bps == rate, **changes)
    return result


def scipy_scores(result, rates):
    scores, (low, high) = [], np.log([rates.low, rates.high])
    for _, rows in rows_by_scene(result):
        x, y = np.array(sorted({row.bps: row.psnr for row in rows if row.psnr}.items())).T
        pays = y == np.maximum.accumulate(y)
        scores.append(
            PchipInterpolator(np.log(x[pays]), y[pays]).integrate(low, high) / (high - low)
        )
    return np.array(scores)


def test_no_order_on_a_published_board_contradicts_the_head_to_head_gain():
    results = read_results([Path(__file__).parents[2] / "leaderboard" / "results"])
    pairs = 0
    curves = [each for each in results if not each.protocol.channel]  # a link's are single points
    for board in make_boards(curves, metrics=["psnr"]):
        scores = {entry.spec: scipy_scores(entry.result, board.rates) for entry in board.ranked}
        for above, below in combinations(board.ranked, 2):
            gain = np.mean(scores[above.spec] - scores[below.spec])
            assert board.gain(above, below).value == pytest.approx(gain, abs=0.02)
            if above.rank < below.rank and board.gain(above, below).is_clear:
                assert min(gain, compare(above.result, below.result).bd_quality) > 0
                pairs += 1
    assert pairs > 100


@settings(max_examples=25)
@given(st.lists(st.lists(st.floats(0.3, 3), min_size=4, max_size=4), min_size=2, max_size=4))
def test_the_order_and_the_ranks_do_not_depend_on_the_anchor(sizes):
    results = [make_result(f"c{i}", size, scenes=4) for i, size in enumerate(sizes)]
    first, last = (board_of(*results, anchor=each.codec.spec) for each in (results[0], results[-1]))
    assert list(ranks(first).items()) == list(ranks(last).items())


def test_the_gain_and_its_interval_are_those_of_a_paired_t_test():
    sizes = [0.5, 0.6, 0.9]
    board = board_of(ANCHOR, make_result("a", sizes))
    ours, theirs = ([psnr_at(1, size, i) for i, size in enumerate(s)] for s in (sizes, [1] * 3))
    gain = board.gain(board.entries[0])
    assert gain.value == pytest.approx(np.mean(ours) - np.mean(theirs))
    assert gain.interval == pytest.approx(tuple(ttest_rel(ours, theirs).confidence_interval()))
    by_scene = [column.cells[0].value for column in scene_table(board).columns]
    assert by_scene == pytest.approx(np.subtract(ours, theirs))


def test_neighbours_share_a_rank_unless_their_paired_gain_is_clear():
    wild = np.array([0.1, 0.3, 0.2])
    rivals = make_result("a", wild), make_result("b", wild * 1.01), make_result("c", [0.8, 1.2, 1])
    board = board_of(ANCHOR, *rivals)
    assert ranks(board) == {"a": 1, "b": 2, "c": 3, "jpeg2000": 3}
    rows = [cells for _, cells in head_to_head_table(board).rows]
    assert [cell.best for cell in rows[1]] == [False, False, True, True]
    assert (rows[0][1].text, rows[1][0].text) == ("+0.06", "-0.06")
    assert rows[2][3].marks == (Mark.UNCLEAR,)


def test_tiles_count_as_the_scene_that_they_were_cut_from():
    def tiled(result, scenes):
        text = result.to_json().replace('"tile": null', '"tile": 100')
        for index, scene in enumerate(scenes):
            text = text.replace(f"scene {index}", f"{scene}@{index},0")
        return result.model_validate_json(text)

    pair = make_result("a", np.repeat([0.5, 0.6, 0.9], 2), scenes=6), make_result(scenes=6)
    whole = board_of(make_result("a", [0.5, 0.6, 0.9]), ANCHOR)
    board = board_of(*(tiled(each, "xxyyzz") for each in pair))
    expected = whole.gain(whole.entries[0]).interval
    assert board.gain(board.entries[0]).interval == pytest.approx(expected)
    assert compare(*board.results).interval == pytest.approx(compare(*whole.results).interval)
    assert [column.title for column in scene_table(board).columns] == ["x", "y", "z"]
    assert not board_of(*(tiled(each, "xxxxxx") for each in pair)).has_intervals


def test_a_codec_that_was_run_further_is_compared_over_the_others_rates():
    further = edit_rows(
        make_result("b", 0.5, rates=[*RATES, 4]), lambda row: row.target_bps > 2, missed=True, bps=3
    )
    results = EXTENDED, make_result("a", 0.5), further
    by_spec = {entry.spec: entry for entry in board_of(*results).entries}
    assert by_spec["b"].comparisons == by_spec["a"].comparisons
    assert by_spec["b"].marks == ()
    assert compare(further, EXTENDED).bd_rate < by_spec["b"].comparisons["psnr"].bd_rate - 0.1


NARROW, WIDE = make_result("narrow", 0.1, rates=[0.1, 0.2, 0.4]), [0.05, *RATES, 6]


def wide(specs):
    return [make_result(spec, rates=WIDE) for spec in specs]


@pytest.mark.parametrize(
    ("results", "low", "high", "apart"),
    [
        ([ANCHOR], 0.1, 2, []),
        ([ANCHOR, NARROW], 0.1, 2, ["narrow"]),
        ([ANCHOR, make_result("a"), make_result("b", rates=[0.25, 0.5, 2])], 0.1, 2, ["b"]),
        ([ANCHOR, make_result("a", rates=[0.25, 0.5, 2])], 0.25, 2, []),
        ([ANCHOR, make_result("a"), make_result("wide", rates=WIDE)], 0.1, 2, []),
        ([make_result(rates=WIDE), make_result("a")], 0.1, 2, []),
        ([EXTENDED, make_result("a"), make_result("wide", rates=WIDE)], 0.1, 2, []),
        ([EXTENDED, on_knob("k", WIDE)], 0.1, 2, []),
        ([ANCHOR, on_knob("k", [0.2, 0.6, 1.3])], 0.2, 1.3, []),
        ([ANCHOR, make_result("a"), *(on_knob(k, [0.2, 1, 2]) for k in "kmn")], 0.1, 2, [*"kmn"]),
        ([ANCHOR, on_knob("k", [4, 5, 6])], 0.1, 2, ["k"]),
        ([make_result(rates=[0.5, 1, 2]), make_result("a"), make_result("b")], 0.5, 2, []),
        ([make_result(rates=WIDE), *wide("ab"), make_result("c"), make_result("d")], 0.1, 2, []),
        ([make_result(rates=WIDE), *wide("abc"), make_result("d")], 0.05, 6, ["d"]),
    ],
)
def test_the_range_is_what_two_thirds_of_the_codecs_ran(results, low, high, apart):
    board = board_of(*results)
    assert board.rates == RateRange(low, high)
    unranked = [entry for entry in board.entries if not entry.rank]
    assert [(entry.spec, entry.marks) for entry in unranked] == [(s, (Mark.NARROW,)) for s in apart]


def test_a_chosen_range_ranks_a_narrow_codec():
    assert ranks(board_of(ANCHOR, NARROW, rates=RateRange(0.1, 0.4)))["narrow"] == 1


@pytest.mark.parametrize(("reached", "missed"), [(0.104, False), (0.11, True), (0.097, False)])
def test_a_rate_slightly_off_its_target_changes_no_gain(reached, missed):
    rows = [
        row.model_copy(update={"target_bps": 0.1, "missed": missed}) if row.bps == reached else row
        for row in make_result("a", 0.5, rates=[reached, *RATES[1:]]).rows
    ]
    board = board_of(ANCHOR, make_result("a").model_copy(update={"rows": rows}))
    assert (board.rates, board.gain(board.ranked[0]).value) == (RateRange(0.1, 2), pytest.approx(4))


def test_a_codec_that_falls_short_on_one_scene_is_listed_apart_and_told_where():
    result = make_result("a", 0.5)
    result = edit_rows(result, lambda row: row is result.rows[0], bps=0.2, missed=True)
    table = ranking_table(board_of(ANCHOR, result))
    entry, (gain, bd_rate) = table.rows[table.first_apart]
    assert (entry.rank, gain.note, gain.marks) == (
        None,
        "from 0.2 to 2 bps; starts as late as 0.2 bps",
        (Mark.NARROW,),
    )
    assert (bd_rate.value < 0, bd_rate.best, gain.best) == (True, False, False)


def test_a_scene_that_the_anchor_finishes_early_counts_for_nobody():
    def easy(row):
        return row.scene == "scene 0" and row.target_bps > 0.3

    rates = [0.1, 0.15, *RATES[1:]]
    pair = make_result(rates=rates), make_result("a", [9, 0.5, 0.5], rates=rates)
    board = board_of(*(edit_rows(each, easy, psnr=None, lossless=True) for each in pair))
    assert (board.rates, board.gain(board.ranked[0]).value) == (RateRange(0.1, 2), pytest.approx(4))
    assert "on the 2 of 3 scenes" in ranking_table(board).caption


def test_the_range_shrinks_until_the_anchor_spans_it_on_every_scene():
    """From 0.115 bps it covers 95 % of the range up to 2 bps, but not of that up to 1 bps."""
    anchor = edit_rows(ANCHOR, lambda row: row is ANCHOR.rows[0], bps=0.115, missed=True)
    anchor = edit_rows(anchor, lambda row: row is ANCHOR.rows[-1], psnr=None, lossless=True)
    board = board_of(anchor, make_result("a", 0.5), make_result("b", 0.7))
    assert board.rates == RateRange(0.115, 1)
    assert ranks(board) == {"a": 1, "b": 2, "jpeg2000": 3}


def test_an_anchors_extra_rates_give_a_bd_rate_but_no_column_and_no_mark():
    rival = make_result("a", 1 / 30)
    assert compare(rival, ANCHOR).bd_rate is None
    board = board_of(EXTENDED, rival)
    assert board.ranked[0].comparisons["psnr"].bd_rate == pytest.approx(100 / 30 - 100)
    assert board.anchor_entry.marks == ()
    for anchor in EXTENDED, make_result(rates=WIDE):
        table = quality_table(board_of(anchor, rival), board.metrics)
        assert [column.title for column in table.columns] == [f"{rate:g} bps" for rate in RATES]


def test_an_anchor_that_ran_further_has_a_bd_rate_of_zero():
    bent = edit_rows(make_result(rates=WIDE), lambda row: row.target_bps == 6, psnr=psnr_at(60))
    board = board_of(bent, make_result("a", 0.5))
    assert board.anchor_entry.comparisons["psnr"].bd_rate == 0


def test_a_worst_case_ranks_by_the_worst_scene():
    def with_errors(spec, errors):
        rows = [
            row.model_copy(update={"max_error": errors[int(row.scene[-1])] - math.log2(row.bps)})
            for row in make_result(spec).rows
        ]
        return make_result(spec).model_copy(update={"rows": rows})

    even, spiky = with_errors("jpeg2000", [4, 4, 4]), with_errors("spiky", [2, 2, 5])
    board = board_of(even, spiky, metrics=["max_error"])
    assert ranks(board) == {"jpeg2000": 1, "spiky": 2}
    assert board.gain(board.ranked[1]).value == pytest.approx(1)
    table = quality_table(board, board.metrics, [1])
    assert [cell.text for cell in table.columns[0].cells] == ["4", "5"]
    assert "worst scene" in table.caption


def test_a_lead_that_is_all_headers_vanishes_without_them(capsys):
    def with_header(spec, header):
        rows = [
            row.model_copy(update={"bytes": size, "bps": size / 5000, "header_bytes": header})
            for row in make_result(spec).rows
            if (size := row.bytes + header)
        ]
        return make_result(spec).model_copy(update={"rows": rows})

    anchor, rival = with_header("jpeg2000", 20), with_header("a", 2)
    _, whole, bare = ranking_table(board_of(anchor, rival, make_result("old"))).columns
    assert whole.cells[1].value < -1
    assert (bare.title, bare.cells[1].value) == ("PSNR, no headers", pytest.approx(0, abs=1e-9))
    assert bare.cells[0].note == "the headers were not measured"
    print_results([rival, anchor], anchor)
    assert re.search(r"no headers\n.*\n1 .* 0\.0 \[\+0\.0, \+0\.0\]\n", capsys.readouterr().out)


@pytest.mark.parametrize(("bands", "has_snr"), [(3, False), (4, True)])
def test_the_terminal_gives_the_ranking_the_worst_case_and_a_cubes_snr(capsys, bands, has_snr):
    results = [make_result(s, size, bands=bands, snr=31.25) for s, size in [("z", 1), ("a", 0.5)]]
    results[1] = edit_rows(results[1], lambda row: row.scene == "scene 1", max_error=7777)
    print_results(results, results[0])
    text = capsys.readouterr().out
    assert "1 a +4.00 [+4.00, +4.00] -50.0 [-50.0, -50.0]" in " ".join(text.split())
    assert ("7777" in text, "31.25" in text) == (True, has_snr)


def test_the_terminals_rate_and_psnr_are_over_the_same_scenes(capsys):
    exact = {"lossless": True, "psnr": None, "bps": 0.9}
    result = edit_rows(make_result(rates=[3]), lambda row: row.scene == "scene 0", **exact)
    print_results([result], result)
    [point] = mean_curve(result)
    assert (point.bps, point.scenes) == (3, 2)
    assert f"jpeg2000 3 3.0000 {point.value:.2f}" in " ".join(capsys.readouterr().out.split())
