"""The published ranks and leaders, held to figures that are worked out here from the bare rows."""

import json
from collections import defaultdict
from itertools import permutations
from pathlib import Path

import numpy as np
import pytest
from bs4 import BeautifulSoup
from scipy.interpolate import PchipInterpolator
from scipy.stats import ttest_rel

from harness_leaderboard import read_results
from harness_leaderboard.kinds import make_boards
from harness_leaderboard.ranking.bounds import ranked_by_size, size_scores
from harness_leaderboard.ranking.leaders import answers
from harness_leaderboard.site import names
from harness_leaderboard.site.pages import Pages
from harness_leaderboard.styles import assign_styles

RESULTS = Path(__file__).parents[2] / "leaderboard/results"
DATASETS = {
    "Hyperspectral": ["aviris", "hyperspectral"],
    "Multispectral": ["landsat8", "sentinel2", "sentinel2-l1b"],
    "Panchromatic": ["panchromatic", "pleiades"],
    "SAR": ["sar-sim"],
    "Cameras": ["kodak", "iss"],
}
FLIGHT_STANDARDS = "ccsds121", "ccsds122", "ccsds123"


@pytest.fixture(scope="module")
def boards():
    return make_boards(read_results([RESULTS]), metrics=["psnr"])


@pytest.fixture(scope="module")
def front_page(boards):
    styles = assign_styles(entry.spec for board in boards for entry in board.listed)
    directory = {"cards": defaultdict(list), "codecs": {}, "datasets": {}}
    pages = Pages(boards, [None] * len(boards), styles, None, {}).answers(**directory)
    return BeautifulSoup(dict(pages)["index.html"], "html.parser")


@pytest.fixture(scope="module")
def files():
    return [json.loads(file.read_text("utf-8")) for file in RESULTS.glob("*.json")]


def clearly_beats(ours, theirs):
    if np.mean(ours) <= np.mean(theirs):
        return False
    return len(ours) < 3 or ttest_rel(ours, theirs).pvalue < 0.05


def assert_no_rank_contradicts(ranked):
    for (rank, scores), (other_rank, others) in permutations(ranked, 2):
        assert rank < other_rank or not clearly_beats(scores, others)


def test_no_codec_shares_or_outranks_one_that_clearly_beats_it(boards):
    pooled = [a.board for by_rate in answers(boards).values() for a in by_rate.values()]
    at_rates = [each for board in boards for each in board.at_standard_rates.values()]
    for board in *boards, *at_rates, *pooled:
        assert_no_rank_contradicts([(e.rank, e.scores["psnr"].values) for e in board.ranked])
        by_size = [e for e in ranked_by_size(board.bounded, [0]) if e.rank]
        assert_no_rank_contradicts([(e.rank, -np.array(size_scores(e).values)) for e in by_size])
    assert sum(len(board.ranked) for board in (*boards, *at_rates)) > 500


def test_every_published_curve_has_a_gain_or_shares_no_rate(boards):
    for board in (each for each in boards if not each.protocol.channel):
        for entry, cells in board.ranking().rows:
            assert cells[0].text or entry.result.codec.filter_only or "no rate" in cells[0].note


def rows_of(files, datasets, split):
    """By spec, by whether the run was at error bounds, and by scene."""
    found = defaultdict(lambda: defaultdict(lambda: defaultdict(list)))
    for file in files:
        data, how = file["dataset"], file["protocol"]
        is_plain = how["track"] == "whole-scene" and not (how.get("strip") or how.get("channel"))
        if is_plain and data["name"] in datasets and data["split"] == split:
            is_bounded = any(row.get("error_bound") is not None for row in file["rows"])
            for row in (row for row in file["rows"] if row["status"] == "ok" and row["bps"]):
                found[file["codec"]["spec"]][is_bounded][data["name"], row["scene"]].append(row)
    return found


def nominal(row):
    return row["bps"] if row["missed"] else row["target_bps"] or row["bps"]


def psnr_within(rows, budget):
    """None if the codec cannot get down to the budget, or was never given as much."""
    lossy = [row for row in rows if row["psnr"] is not None]
    reached = [nominal(row) for row in lossy]
    was_given = any((row["target_bps"] or 0) >= budget for row in rows)
    if not lossy or min(reached) > budget or (max(reached) < budget and not was_given):
        return None
    frontier = {}
    for row in sorted(lossy, key=lambda row: (row["bps"], row["psnr"])):
        if row["psnr"] > max(frontier.values(), default=0):
            frontier[np.log(row["bps"])] = row["psnr"]
    if len(frontier) == 1:
        return next(iter(frontier.values()))
    still_rises = max(reached) >= budget and np.log(max(r["bps"] for r in lossy)) in frontier
    rate = np.clip(np.log(budget), min(frontier) - 0.02, max(frontier) + 0.02 * still_rises)
    return float(PchipInterpolator(list(frontier), list(frontier.values()))(rate))


def scores_at(runs, rate):
    """Of each codec that has one on every scene that counts: PSNR, or else minus its size."""
    if not rate:
        found = {
            spec: {
                s: -row["bps"] for s, rows in run[True].items() for row in rows if row["lossless"]
            }
            for spec, run in runs.items()
        }
        scenes = set().union(*found.values())
    else:
        curves = {spec: run[False] or run[True] for spec, run in runs.items()}
        exact = {
            scene
            for curve in curves.values()
            for scene, rows in curve.items()
            if any(row["lossless"] and nominal(row) <= rate for row in rows)
        }
        reaching = curves["jpeg2000"].items()
        scenes = {s for s, rows in reaching if max(map(nominal, rows)) >= rate} - exact
        found = {
            spec: {s: value for s in scenes if (value := psnr_within(curve[s], rate))}
            for spec, curve in curves.items()
        }
    return {k: [own[s] for s in sorted(scenes)] for k, own in found.items() if scenes <= set(own)}


@pytest.mark.parametrize("imagery", DATASETS)
@pytest.mark.parametrize("rate", [0.1, 0.25, 0.5, 1, 2, 4, 0])
def test_the_front_pages_leaders_follow_from_the_rows(front_page, files, imagery, rate):
    card = front_page.find(id=names.rate_id(rate)).find(attrs={"data-imagery": imagery})
    split = "high-rate" if imagery == "Panchromatic" and rate in (4, 0) else "test"
    scores = scores_at(rows_of(files, DATASETS[imagery], split), rate)
    if card.find(class_="stand-in") or not card.table:
        assert len(scores) < 3 or not any(scores.values())
        return
    order = sorted(scores, key=lambda spec: -np.mean(scores[spec]))
    shown = {row["data-spec"]: row for row in card.tbody.find_all("tr")}
    assert list(shown)[:3] == order[:3]
    assert {next((s for s in order if s.startswith(FLIGHT_STANDARDS)), order[0])} <= set(shown)
    for spec, row in shown.items():
        figure = float(row.find(class_="figure").text.replace("\N{MINUS SIGN}", "-"))
        expected = (
            np.mean(scores[spec]) - np.mean(scores["jpeg2000"]) if rate else -np.mean(scores[spec])
        )
        assert figure == pytest.approx(expected, abs=0.03)
