"""SAR boards, bounded-error boards, and filters alone."""

import csv

import numpy as np
import pytest
from PIL import Image

from harness_leaderboard import ResultError, compare, read_results
from harness_leaderboard.figures import draw_curves
from harness_leaderboard.kinds import make_boards
from harness_leaderboard.kinds.sar import sar_tables
from harness_leaderboard.previews import write_sar_preview
from harness_leaderboard.ranking.marks import Mark
from harness_leaderboard.site import build_site, names
from harness_leaderboard.styles import assign_styles
from harness_leaderboard.tables.bounds import bounds_table
from harness_leaderboard.tables.markdown import to_markdown
from harness_leaderboard.tables.notes import footnotes
from harness_leaderboard.tables.rate_distortion import quality_table
from harness_leaderboard.tables.spreadsheet import to_csv
from tests.leaderboard.generated import (
    as_filter,
    bounded_result,
    fail_scene,
    make_result,
    psnr_at,
    sar_result,
    write_results,
)

RADAR = [
    sar_result("blur", mor=1.25, enl=900),
    sar_result("true", mor=0.98),
    sar_result("greedy", rates=[2]),
    as_filter(sar_result("alone", rates=[1])),
]
BOUNDED = [
    bounded_result("lerc", {0: 8, 1: 5, 4: 3}),
    bounded_result("ccsds123", {0: 6, 1: 5.5}),
    bounded_result("near", {4: 2}),
    fail_scene(bounded_result("flaky", {0: 1}), "scene 1"),
]


def printed(table):
    """Each line's rank and cells, the best ones starred."""
    return {
        entry.spec: [entry.rank, *(cell.text + "*" * cell.best for cell in cells)]
        for entry, cells in table.rows
    }


def test_sar_tables_rank_nothing_and_never_reward_blur():
    (board,) = make_boards(RADAR)
    despeckling, reflectors = sar_tables(board)
    assert printed(despeckling) == {
        "speckled input": [None, "", "1.00", "", "", "1.0"],
        "blur": [None, "0.250", "0.80", "1.25", "1.56", "900.0"],
        "greedy": [None, "2.000", "1.00", "1.00", "1.00", "50.0"],
        "true": [None, "0.250", "1.02*", "0.98*", "0.96*", "50.0"],
        "alone": [None, "", "1.00", "1.00", "1.00", "50.0"],
    }
    assert printed(reflectors)["true"][2:4] == ["9.00", "0.50*"]
    assert [entry.marks for entry in despeckling.entries[2::2]] == [
        (Mark.ELSEWHERE,),
        (Mark.NO_RATE,),
    ]
    text = to_markdown([despeckling])
    assert "simulated" in text
    assert "Rank" not in text
    assert [row["Regions: ENL"] for row in csv.DictReader(to_csv([despeckling]).splitlines())][
        1
    ] == "900.0"
    assert "ranks nothing" in compare(RADAR[0], RADAR[1], "enl").reason
    assert not any(
        cell.best for c in quality_table(board, board.metrics).columns for cell in c.cells
    )


def test_the_speckled_input_has_no_codecs_options():
    result = sar_result("net:depth=2")
    codec = result.codec.model_copy(update={"options": {"depth": "2"}})
    (board,) = make_boards([result.model_copy(update={"codec": codec})])
    assert [footnotes(table) for table in sar_tables(board)] == [[], []]


def test_a_median_is_not_captioned_as_a_mean():
    (board,) = make_boards(RADAR, metrics=["enl"])
    caption = quality_table(board, board.metrics).caption
    assert "ENL is the median over scenes" in caption
    assert "means over" not in caption


def test_a_ratio_image_shows_what_was_removed(tmp_path):
    speckled = np.ones((1, 8, 8), np.complex64)
    speckled[0, 2, 3], speckled[0, 0, 0] = 10j, np.nan
    name = write_sar_preview(speckled, np.ones((1, 8, 8)), None, tmp_path)
    picture, ratio = np.split(np.asarray(Image.open(tmp_path / name)), 2)
    assert (ratio[2, 3, 0], ratio[5, 5, 0], ratio[0, 0, 3]) == (255, 153, 0)
    assert (picture[2, 3] == picture[5, 5]).all()


def test_error_bounds_rank_by_lossless_rate():
    unpromised = make_result("plain", rates=[9], target_bps=None, lossless=True, psnr=None)
    (board,) = make_boards([*BOUNDED, make_result(), unpromised])
    assert "plain" not in [entry.spec for entry in board.entries]
    assert list(printed(bounds_table(board)).items()) == [
        ("ccsds123", [1, "6.000*", "2.00*", "5.500", ""]),
        ("lerc", [2, "8.000", "1.50", "5.000*", "3.000"]),
        ("plain", [3, "9.000", "1.33", "", ""]),
        ("near", [None, "", "", "", "2.000*"]),
        ("flaky", [None, "1.000", "12.00", "", ""]),
    ]


def test_a_codec_keeps_both_its_curve_and_its_bounds(tmp_path):
    at_rates = make_result("lerc", 1.5, created="2026-02-01T00:00:00Z")
    folder = write_results(tmp_path / "in", make_result(), at_rates, BOUNDED[0], *RADAR)
    board, _ = make_boards(read_results([folder]))
    assert [entry.comparisons["psnr"].bd_rate for entry in board.entries] == pytest.approx([0, 50])
    assert [entry.result for entry in board.bounded] == BOUNDED[:1]
    site = build_site([folder], tmp_path / "site").parent
    assert 'id="error-bounds"' in (site / names.board_page(at_rates)).read_text()
    files = [names.result_file(result) for result in (at_rates, BOUNDED[0])]
    assert [read_results([site / file]) for file in files] == [[at_rates], BOUNDED[:1]]
    assert all(file in (site / names.codec_page("lerc")).read_text() for file in files)


def test_a_filter_alone_is_a_level_and_no_anchor():
    results = [make_result(), as_filter(make_result("alone", scenes=3, rates=[4]))]
    (board,) = make_boards(results)
    lines = printed(quality_table(board, board.metrics[:1], [1]))
    assert lines == {"jpeg2000": [1, "51.00", ""], "alone": [None, "", "59.00"]}
    level = draw_curves(results, "psnr", ()).axes[0].lines[-1]
    assert (level.get_label(), level.get_ydata()[0]) == ("alone (no rate)", psnr_at(4, scene=1))
    with pytest.raises(ResultError, match="cannot be the anchor"):
        make_boards(results, "alone")


def test_a_board_of_ten_has_ten_colours_on_a_crowded_site():
    specs = [f"codec-{index}" for index in range(40)]
    boards = [specs[start::4] for start in range(4)]
    styles = assign_styles(specs, boards)
    assert [len({styles[spec].colour for spec in board}) for board in boards] == [10] * 4
