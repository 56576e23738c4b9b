"""Boards of strips, of a noisy link and of the science metrics."""

import csv

import pytest

import harness
from harness_leaderboard import ResultError, compare
from harness_leaderboard.answers import make_tables
from harness_leaderboard.columns import find_metric
from harness_leaderboard.kinds import make_boards
from harness_leaderboard.kinds.link import series_table
from harness_leaderboard.ranking.series import all_series
from harness_leaderboard.selection import Selection
from harness_leaderboard.site import build_site, names
from harness_leaderboard.tables.rate_distortion import quality_table, science_table
from harness_leaderboard.tables.spreadsheet import to_csv
from tests.leaderboard.generated import (
    edit_rows,
    make_result,
    noisy_result,
    with_science,
    write_results,
)

KNOWN = {"packet_loss": 0.01, "known_losses": True}


def cells(table):
    return {entry.spec: [cell.text for cell in row] for entry, row in table.rows}


def test_a_noisy_link_ranks_at_the_rates_that_were_run_even_where_quality_falls():
    anchor = noisy_result("jpeg2000", 0, rates=[0.5, 1, 2], **KNOWN)
    brittle = noisy_result("brittle", -3, rates=[0.5, 1, 2], **KNOWN)
    brittle = edit_rows(brittle, lambda row: row.bps == 2, psnr=25.0, lost=0.6)
    short = noisy_result("short", -9, rates=[0.5, 1], **KNOWN)
    [board] = make_boards([anchor, brittle, short])
    assert [(e.spec, e.rank) for e in board.entries] == [
        ("jpeg2000", 1),
        ("brittle", 2),
        ("short", None),
    ]
    assert board.gain(board.entries[1]).value == pytest.approx((3 + 3 + 25 - 55) / 3)
    table = board.ranking()
    assert cells(table)["brittle"] == ["-8.00", "43.00", "49.00", "1.167", "26.67", "25", "50"]
    assert "at 0.5, 1, 2 bps" in table.caption
    assert table.rows[2][1][0].note == "lacks a result at 0.5, 1, 2 bps"
    assert compare(brittle, anchor).bd_rate is None
    assert cells(quality_table(board, board.metrics[:1], [0.7]))["brittle"] == [""]


def test_a_noisy_link_whose_anchor_missed_a_target_has_ranks_but_no_gains(tmp_path):
    anchor, *rivals = (
        noisy_result(spec, loss, **KNOWN) for loss, spec in enumerate(["jpeg2000", *"ab"])
    )
    results = [edit_rows(anchor, lambda row: row.scene == "scene 0", missed=True), *rivals]
    [table] = make_tables(results, Selection(has_display_names=False))
    assert [(entry.rank, row[0].text) for entry, row in table.rows] == [
        (1, ""),
        (2, ""),
        (None, ""),
    ]
    assert table.caption.startswith(
        "No gain is given, because the anchor jpeg2000 missed a target rate."
        " Codecs are ranked by mean PSNR at 1 bps."
    )
    with pytest.raises(ResultError, match="codecs that share rates with the anchor"):
        make_tables(results, Selection(), "scene")
    site = build_site([write_results(tmp_path / "in", *results)], tmp_path / "site").parent
    page = (site / names.board_page(anchor)).read_text("utf-8")
    assert ('id="head-to-head"' in page, 'id="scenes"' in page) == (True, False)


@pytest.mark.parametrize(
    "link", [{"bit_errors": 1e-5}, {"packet_loss": 0.01}, {"bit_errors": 1e-5, **KNOWN}]
)
def test_damage_that_the_decoder_is_not_told_of_gives_figures_but_no_ranks(link):
    [board] = make_boards([noisy_result("jpeg2000", 0, **link), noisy_result("b", -3, **link)])
    table = board.ranking()
    assert [(entry.rank, row[0].text) for entry, row in table.rows] == [
        (None, "+3.00"),
        (None, "0.00"),
    ]
    assert not any(cell.best for column in table.columns for cell in column.cells)
    assert "Only known losses are ranked" in table.caption


@pytest.mark.parametrize(("hit", "is_too_few"), [(4, True), (100, False)])
def test_every_output_on_a_link_counts_the_streams_hit(hit, is_too_few):
    result = edit_rows(noisy_result("a", 0, **KNOWN), lambda row: True, strips=20, strips_hit=hit)
    [board], scenes = make_boards([result]), len(result.rows)
    tables = board.ranking(), quality_table(board, board.metrics, [1])
    title = " ".join(harness.plot([result]).axes[0].get_title("left").split())
    for text in *(table.caption for table in tables), title:
        assert f"{scenes * hit} of {scenes * 200} streams hit" in text
        assert ("few" in text) == is_too_few
    [row] = csv.DictReader(to_csv(tables[:1]).splitlines())
    assert row["streams_hit"] == str(scenes * hit)


def test_a_noisy_links_means_are_not_called_a_worst_case():
    [board] = make_boards([noisy_result("jpeg2000", 0, **KNOWN)], metrics=["max_error"])
    assert "not a mean" not in board.ranking().caption


def test_boards_that_differ_only_in_their_error_rate_make_a_series():
    links = [{"bit_errors": rate} for rate in (1e-4, 0, 1e-5)] + [{"packet_loss": 0.1}]
    links += [{"bit_errors": 1e-3, "seed": 1}, {"packet_loss": 0.2, "packet_size": 8}]
    results = [noisy_result("jpeg2000", loss, **link) for loss, link in enumerate(links)]
    boards = make_boards([*results, make_result()])
    bits, _, _, packets, seeded, _ = (next(b for b in boards if b.anchor is r) for r in results)
    found = dict(zip(map(id, boards), all_series(boards), strict=True))
    series = found[id(bits)]
    assert (series.title, list(series.boards)) == ("Bit error rate", [0, 1e-5, 1e-4])
    assert cells(series_table(bits, series, bits.metrics[0], 1)) == {
        "jpeg2000": ["50.00", "49.00", "51.00"]
    }
    assert list(found[id(packets)].boards) == [0, 0.1]
    assert found[id(seeded)] is None


def test_the_science_table_has_the_original_and_only_the_codecs_that_were_measured():
    [board] = make_boards(
        [with_science(make_result(rates=[1, 2])), make_result("other", rates=[1, 2])]
    )
    table = science_table(board, find_metric("class_accuracy", board.results))
    assert [column.title for column in table.columns] == ["1 bps", "2 bps", "original"]
    assert cells(table) == {"jpeg2000": ["0.5100", "0.5500", "0.5300"]}


def test_tables_show_ratios():
    result = make_result(rates=[1.5, 3])
    for ratio in 4, 8:
        result = edit_rows(result, lambda row, r=ratio: row.bps == 12 / r, target_ratio=ratio)
    [board] = make_boards([result], metrics=["psnr", "ratio"])
    table = quality_table(board, board.metrics)
    assert [column.title for column in table.columns] == ["8:1", "4:1"] * 2
    assert cells(table)["jpeg2000"][2:] == ["8.00", "4.00"]


def test_strips_leave_a_run_on_its_track_and_are_named_in_the_csv():
    plain = make_result()
    how = plain.protocol.model_copy(update={"track": "per-band", "strip": 32})
    results = [plain, plain.model_copy(update={"protocol": how}), noisy_result("jpeg2000", 0)]
    for track in "per-band", "strips":
        assert Selection(track=track).groups(results) == [[results[1]]]
    sheet = csv.DictReader(to_csv(make_tables(results, Selection())).splitlines())
    link = results[2].protocol
    assert {(row["strip"], row["bit_errors"]) for row in sheet} == {
        ("", ""),
        ("32", ""),
        (str(link.strip or ""), str(link.channel.bit_errors)),
    }
