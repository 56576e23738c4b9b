"""Ranking by size, at the largest errors that codecs promise."""

import math

from harness_leaderboard.ranking.curves import rows_by_scene, whole_scene
from harness_leaderboard.ranking.entries import Entry, with_ranks
from harness_leaderboard.ranking.gains import Scores
from harness_leaderboard.results import Result, Row, SceneRecord


def ranked_by_size(entries: list[Entry], bounds: list[float]) -> list[Entry]:
    """Ranked by lossless rate. The rest follow by their rates at the further bounds."""

    def standing(entry: Entry) -> list[float]:
        found = (size_scores(entry, bound) for bound in bounds)
        return [scores.mean if scores else math.inf for scores in found]

    ordered = sorted(entries, key=lambda entry: (standing(entry), entry.spec))
    ranked = with_ranks([(entry, scores) for entry in ordered if (scores := size_scores(entry))])
    return ranked + ordered[len(ranked) :]


def is_lossless_only(result: Result) -> bool:
    return {bool(row.lossless and row.bps) for row in result.rows if row.status == "ok"} == {True}


def has_sizes(result: Result) -> bool:
    """It was lossless, as promised or not: on every scene, or in all that it did."""
    is_whole = len(scene_rates(result, 0)) == len(result.dataset.scenes) > 0
    return is_lossless_only(result) or (is_whole and not result.protocol.channel)


def size_scores(entry: Entry, bound: float = 0) -> Scores | None:
    """Each scene's rate, if every scene has one."""
    result, rates = entry.result, scene_rates(entry.result, bound)
    if not (entry.ran_all and len(rates) == len(result.dataset.scenes)):
        return None
    return Scores([rate for _, rate in rates], [whole_scene(result, scene) for scene, _ in rates])


def scene_rates(result: Result, bound: float) -> list[tuple[SceneRecord, float]]:
    """Each scene with its least rate. A lossless row counts as such even without a promise."""

    def counts(row: Row) -> bool:
        return row.error_bound == bound or (row.lossless and not bound)

    return [
        (scene, min(rates))
        for scene, rows in rows_by_scene(result)
        if (rates := [row.bps for row in rows if counts(row) and row.bps])
    ]
