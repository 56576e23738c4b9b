"""Ranking by size, at the largest errors that codecs promise."""

import math
from dataclasses import replace
from itertools import zip_longest

from harness_leaderboard.ranking.boards import Entry
from harness_leaderboard.ranking.curves import rows_by_scene, whole_scene
from harness_leaderboard.ranking.gains import Scores, shared_ranks
from harness_leaderboard.results import Result, SceneRecord


def ranked_by_size(entries: list[Entry], bounds: list[float]) -> list[Entry]:
    """Ranked by lossless rate. The rest follow by their rates at the further bounds."""

    def standing(entry: Entry) -> list[float]:
        found = (size_scores(entry, bound) for bound in bounds)
        return [scores.mean if scores else math.inf for scores in found]

    ordered = sorted(entries, key=lambda entry: (standing(entry), entry.spec))
    ranks = shared_ranks(filter(None, map(size_scores, ordered)))
    return [replace(entry, rank=rank) for entry, rank in zip_longest(ordered, ranks)]


def size_scores(entry: Entry, bound: float = 0) -> Scores | None:
    """Each scene's rate, if every scene has one."""
    result, rates = entry.result, scene_rates(entry.result, bound)
    if not (entry.ran_all and len(rates) == len(result.dataset.scenes)):
        return None
    return Scores([rate for _, rate in rates], [whole_scene(result, scene) for scene, _ in rates])


def scene_rates(result: Result, bound: float) -> list[tuple[SceneRecord, float]]:
    """Each scene with its rate. Several settings may come to one bound."""
    return [
        (scene, min(rates))
        for scene, rows in rows_by_scene(result)
        if (rates := [row.bps for row in rows if row.error_bound == bound and row.bps])
    ]
