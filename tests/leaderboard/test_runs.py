"""Runs add up."""

import pytest

from harness_leaderboard import mean_curve, read_results
from tests.leaderboard.generated import edit_rows, make_result, with_science, write_results

LATER = "2026-02-01T00:00:00Z"


def test_a_later_run_extends_the_curve_and_wins_where_they_meet(tmp_path, caplog):
    write_results(
        tmp_path, make_result(rates=[0.5, 1]), make_result(size=0.5, rates=[1, 2], created=LATER)
    )
    [result] = read_results([tmp_path])
    assert [(point.bps, point.value) for point in mean_curve(result)] == [
        (0.5, 47),
        (1, 55),
        (2, 59),
    ]
    assert result.command[-2:] == ["--rates", "0.5,1,2"]
    assert not caplog.records


def test_a_run_that_a_later_one_repeats_is_passed_over_in_silence(tmp_path, caplog):
    later = make_result(rates=[1, 2], created=LATER)
    assert read_results([write_results(tmp_path, make_result(rates=[1]), later)]) == [later]
    assert not caplog.records


@pytest.mark.parametrize("changed", ["code_hash", "weights_hash", "library"])
def test_runs_of_other_code_do_not_add_up(tmp_path, caplog, changed):
    later = make_result(rates=[2], created=LATER)
    other = {"codec": later.codec.model_copy(update={changed: "new"})}
    later = later.model_copy(
        update={"provenance": {"numpy": "9"}} if changed == "library" else other
    )
    assert read_results([write_results(tmp_path, make_result(rates=[1]), later)]) == [later]
    assert "0.json is left out" in caplog.text


def test_times_from_another_processor_are_dropped(tmp_path):
    later = make_result(rates=[2], scenes=1, created=LATER)
    later = later.model_copy(update={"provenance": later.provenance | {"processor": "other"}})
    [result] = read_results([write_results(tmp_path, make_result(rates=[1], scenes=1), later)])
    assert {row.bps: row.encode_s for row in result.rows} == {2: 0.01, 1: None}


def test_a_later_run_without_a_metric_keeps_its_figures_for_the_same_streams(tmp_path):
    earlier = with_science(make_result(rates=[1, 2], scenes=1, stream_hash="a"))
    later = make_result(rates=[1, 2], scenes=1, stream_hash="a", created=LATER)
    later = edit_rows(later, lambda row: row.bps == 2, stream_hash="b")
    [result] = read_results([write_results(tmp_path, earlier, later)])
    assert [row.number("class_accuracy") for row in result.rows] == [0.5, None]
    assert result.dataset.scenes[0].science == earlier.dataset.scenes[0].science
    assert result.command[-2:] == ["--metric", "class_accuracy"]
