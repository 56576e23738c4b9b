"""Gains in quality over a board's range of rates.

Each codec has one score on each scene, its mean quality over that range, and a gain is a
difference of scores. So gains add up, and no order can contradict a head-to-head comparison.
"""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from itertools import pairwise
from statistics import fmean
from typing import ClassVar

from harness_leaderboard.ranking.curves import SceneCurve, scene_curves
from harness_leaderboard.ranking.rate_range import RateRange, common
from harness_leaderboard.results import Result
from harness_metrics import CurveError, Metric, t_interval
from harness_metrics.bjontegaard import mean_quality


@dataclass(frozen=True)
class Gain:
    value: float
    interval: tuple[float, float] | None

    @property
    def is_clear(self) -> bool:
        """The data tell the two apart. With too few scenes for an interval, any gain does."""
        low, high = self.interval or (self.value, self.value)
        return not low <= 0 <= high


@dataclass(frozen=True)
class Scores:
    values: Sequence[float]
    """One for each scene or tile."""
    scenes: Sequence[str]
    """The whole scene that each is of."""

    @property
    def mean(self) -> float:
        return fmean(self.values)

    def over(self, other: "Scores") -> Gain:
        deltas = self._less(other)
        return Gain(fmean(deltas), t_interval(deltas, self.scenes))

    def by_scene_over(self, other: "Scores") -> dict[str, float]:
        deltas: dict[str, list[float]] = {}
        for scene, delta in zip(self.scenes, self._less(other), strict=True):
            deltas.setdefault(scene, []).append(delta)
        return {scene: fmean(deltas[scene]) for scene in sorted(deltas)}

    def _less(self, other: "Scores") -> list[float]:
        return [ours - theirs for ours, theirs in zip(self.values, other.values, strict=True)]


@dataclass(frozen=True)
class Scoring:
    """The metric, the rates and the scenes on which every codec of a board is scored."""

    metric: Metric
    rates: RateRange
    scenes: dict[int, str]
    """The whole scene of each curve that counts, by its place in `scene_curves`."""

    interpolates: ClassVar[bool] = True

    @classmethod
    def of(cls, metric: Metric, wanted: RateRange, anchor: Result) -> "Scoring":
        """A scene on which the anchor covers under half of the wanted rates, such as a flat tile,
        counts for no codec. The range shrinks to what the anchor covers on the others."""
        curves = {i: each for i, each in enumerate(scene_curves(anchor, metric)) if each.is_curve}
        wide = {i: each for i, each in curves.items() if each.rates.share_of(wanted) >= 0.5}
        counted = wide or curves
        reached = [each.rates for each in counted.values()]
        rates = wanted if counted else RateRange()
        # A gap that was small enough in the wanted range may be too large in the shrunken one.
        while rates and (short := [each for each in reached if not each.spans(rates)]):
            rates = common([rates, *short])
        return cls(metric, rates, {index: each.scene for index, each in counted.items()})

    @property
    def span(self) -> str:
        """The rates in a few words, or nothing if there are none."""
        return f"from {self.rates}" if self.rates else ""

    def scores(self, result: Result) -> Scores | None:
        """In the metric's unit. None unless it spans the range on every scene that counts."""
        curves = self._counted(result)
        if not self.rates or not all(each.rates.spans(self.rates) for each in curves):
            return None
        try:
            means = [mean_quality(each.points, self.rates.low, self.rates.high) for each in curves]
        except CurveError:
            return None
        return Scores([self.metric.sign * mean for mean in means], list(self.scenes.values()))

    def shortfall(self, result: Result) -> str | None:
        """Where a result that has curves does not span the range, in a few words."""
        reached = [each.rates for each in self._counted(result) if each.rates]
        if not self.rates or all(each.spans(self.rates) for each in reached):
            return None
        low, high, shared = self.rates.low, self.rates.high, common(reached)
        kept = {
            f"starts as late as {shared.low:.3g} bps": RateRange(shared.low, high),
            f"ends as early as {shared.high:.3g} bps": RateRange(low, shared.high),
        }
        return " and ".join([end for end in kept if not kept[end].spans(self.rates)] or kept)

    def _counted(self, result: Result) -> list[SceneCurve]:
        curves = scene_curves(result, self.metric)
        return [curves[index] for index in self.scenes]


def shared_ranks(best_first: Iterable[Scores]) -> list[int]:
    """Neighbours that the data cannot tell apart share a rank."""
    scores = list(best_first)
    ranks = [1] if scores else []
    for place, (better, worse) in enumerate(pairwise(scores), start=2):
        ranks.append(place if better.over(worse).is_clear else ranks[-1])
    return ranks
