"""Gains in quality over a board's range of rates.

Each codec has one score on each scene, its mean quality over that range, and a gain is a
difference of scores. So gains add up, and no order can contradict a head-to-head comparison.
"""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from functools import cached_property
from statistics import fmean
from typing import ClassVar

from harness_leaderboard.ranking.curves import Curves
from harness_leaderboard.ranking.marks import Mark
from harness_leaderboard.ranking.rate_range import RateRange, common
from harness_metrics import CurveError, Metric, t_interval
from harness_metrics.bjontegaard import mean_quality


@dataclass(frozen=True)
class Gain:
    deltas: Sequence[float]
    """One for each scene or tile."""
    scenes: Sequence[str]
    """The whole scene that each is of."""
    span: str = ""
    """The rates and scenes that it is over, in words, where they are not the board's."""

    @property
    def value(self) -> float:
        return fmean(self.deltas)

    @cached_property
    def interval(self) -> tuple[float, float] | None:
        return t_interval(self.deltas, self.scenes)

    @property
    def is_clear(self) -> bool:
        """The data tell the two apart. With too few scenes for an interval, any gain does."""
        low, high = self.interval or (self.value, self.value)
        return not low <= 0 <= high

    @property
    def by_scene(self) -> dict[str, float]:
        deltas: dict[str, list[float]] = {}
        for scene, delta in zip(self.scenes, self.deltas, strict=True):
            deltas.setdefault(scene, []).append(delta)
        return {scene: fmean(deltas[scene]) for scene in sorted(deltas)}


@dataclass(frozen=True)
class Scores:
    values: Sequence[float]
    """One for each scene or tile."""
    scenes: Sequence[str]

    @property
    def mean(self) -> float:
        return fmean(self.values)

    def over(self, other: "Scores") -> Gain:
        return Gain([a - b for a, b in zip(self.values, other.values, strict=True)], self.scenes)


@dataclass(frozen=True)
class Scoring:
    """The metric, the rates and the scenes on which every codec of a board is scored."""

    metric: Metric
    rates: RateRange
    scenes: dict[int, str]
    """The whole scene of each curve that counts, by its place among the curves."""

    interpolates: ClassVar[bool] = True
    unused_marks: ClassVar[tuple[Mark, ...]] = ()
    counted_where: ClassVar[str] = "the anchor covers these rates"

    @classmethod
    def of(cls, wanted: RateRange, anchor: Curves) -> "Scoring":
        """A scene on which the anchor covers under half of the wanted rates, such as a flat tile,
        counts for no codec. The range shrinks to what the anchor covers on the others."""
        curves = {i: each for i, each in enumerate(anchor.scenes) if each.is_curve}
        wide = {i: each for i, each in curves.items() if each.rates.share_of(wanted) >= 0.5}
        counted = wide or curves
        reached = [each.rates for each in counted.values()]
        rates = wanted if counted else RateRange()
        # A gap that was small enough in the wanted range may be too large in the shrunken one.
        while rates and (short := [each for each in reached if not each.spans(rates)]):
            rates = common([rates, *short])
        return cls(anchor.metric, rates, {index: each.scene for index, each in counted.items()})

    @property
    def span(self) -> str:
        """The rates in a few words, or nothing if there are none."""
        return f"from {self.rates}" if self.rates else ""

    def scores(self, curves: Curves) -> Scores | None:
        """In the metric's unit. None unless it spans the range on every scene that counts."""
        counted = [curves.scenes[index] for index in self.scenes]
        if not self.rates or not all(each.rates.spans(self.rates) for each in counted):
            return None
        try:
            means = [mean_quality(each.points, self.rates.low, self.rates.high) for each in counted]
        except CurveError:
            return None
        return Scores([self.metric.sign * mean for mean in means], list(self.scenes.values()))

    def shortfall(self, curves: Curves) -> str | None:
        """Where a result that has curves does not span the range, in a few words."""
        reached = [rates for index in self.scenes if (rates := curves.scenes[index].rates)]
        if not self.rates or all(each.spans(self.rates) for each in reached):
            return None
        low, high, shared = self.rates.low, self.rates.high, common(reached)
        kept = {
            f"starts as late as {shared.low:.3g} bps": RateRange(shared.low, high),
            f"ends as early as {shared.high:.3g} bps": RateRange(low, shared.high),
        }
        return " and ".join([end for end in kept if not kept[end].spans(self.rates)] or kept)

    def caveat(self, curves: Curves) -> str | None:
        """What must be said beside its scores, in a few words."""
        return None


def shared_ranks(best_first: Iterable[Scores]) -> list[int]:
    """A codec shares the rank above it only if no codec of that rank clearly beats it."""
    ranks, equals = list[int](), list[Scores]()
    for place, scores in enumerate(best_first, start=1):
        if any(better.over(scores).is_clear for better in equals):
            equals = []
        ranks.append(place - len(equals))
        equals.append(scores)
    return ranks
