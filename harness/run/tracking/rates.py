"""A result's figures at the standard rates, which mean the same in every run of its conditions."""

from collections import defaultdict
from collections.abc import Iterator
from statistics import fmean

from harness_leaderboard import Result
from harness_leaderboard.columns import find_metric
from harness_leaderboard.kinds import kind_of
from harness_leaderboard.ranking.at_rate import STANDARD_RATES
from harness_leaderboard.ranking.bounds import has_sizes, scene_rates
from harness_leaderboard.ranking.curves import Curves
from harness_leaderboard.ranking.rate_range import RateRange
from harness_leaderboard.spool import MOST_HELD, grouped

AT_RATES = {rate: f"psnr_at_{rate:g}bps" for rate in STANDARD_RATES}
LOSSLESS = "lossless_bps"


def at_standard_rates(result: Result) -> dict[str, float]:
    """Means of the scores that a board gives it. A rate that it does not reach on every scene has
    none, since a mean over fewer scenes could not be set beside another codec's."""
    if result.codec.filter_only:
        return {}
    kind, psnr = kind_of([result]), find_metric("psnr", [])
    scores = defaultdict[str, list[float]](list)
    for part in _in_parts(result):
        curves = Curves(part, psnr)
        for rate, name in AT_RATES.items():
            if found := kind.scoring_of([curves], curves, RateRange(rate, rate)).scores(curves):
                scores[name] += found.values
        if has_sizes(part):
            scores[LOSSLESS] += [rate for _, rate in scene_rates(part, 0)]
    scenes = len(result.dataset.scenes)
    return {name: fmean(each) for name, each in scores.items() if len(each) == scenes > 0}


def _in_parts(result: Result) -> Iterator[Result]:
    """Some of its scenes at a time, so that a long run's rows stay on disk."""
    parts = len(result.rows) // MOST_HELD + 1
    rows = grouped(result.rows, lambda row: hash(row.scene) % parts)
    for part, scenes in grouped(result.dataset.scenes, lambda s: hash(s.name) % parts).items():
        yield result.holding([*scenes], [*rows.get(part, ())])
