"""Ranking at one rate, which is how a mission with a fixed downlink asks."""

from collections.abc import Sequence
from dataclasses import dataclass

from harness_leaderboard.ranking.curves import Curves, SceneCurve
from harness_leaderboard.ranking.gains import Scores, Scoring
from harness_leaderboard.ranking.marks import Mark
from harness_leaderboard.ranking.rate_range import RateRange

STANDARD_RATES = 0.1, 0.25, 0.5, 1.0, 2.0, 4.0


@dataclass(frozen=True)
class RateScoring(Scoring):
    """The rate is a budget. A codec that was given it and could not spend it all counts with the
    quality that it reached, while one that cannot get down to it has no score."""

    unused_marks = Mark.MISSED, Mark.OWN_RATE
    counted_where = "the anchor reaches this rate and no codec is lossless at it"

    @classmethod
    def at(cls, rate: float, anchor: Curves, every: Sequence[Curves]) -> "RateScoring":
        """A lossless scene has no PSNR. Were it to count, the best codec would lose its rank."""
        scenes = {
            index: curve.scene
            for index, curve in enumerate(anchor.scenes)
            if rate in curve.rates and all(rate < c.scenes[index].lossless_from for c in every)
        }
        return cls(anchor.metric, RateRange(rate, rate), scenes)

    @property
    def span(self) -> str:
        return f"at {self.rates.low:g} bps"

    def scores(self, curves: Curves) -> Scores | None:
        counted = [curves.scenes[index] for index in self.scenes]
        if not counted or not all(map(self._is_within_budget, counted)):
            return None
        spent = [min(self.rates.low, each.rates.high) for each in counted]
        values = [
            each.quality_over(RateRange(r, r)) for each, r in zip(counted, spent, strict=True)
        ]
        return Scores([self.metric.sign * each for each in values], list(self.scenes.values()))

    def shortfall(self, curves: Curves) -> str | None:
        rate, counted = self.rates.low, [curves.scenes[index] for index in self.scenes]
        if not (short := [c for c in counted if c.points and not self._is_within_budget(c)]):
            return None
        verb = "cannot go" if any(rate in each.asked for each in short) else "was not run"
        ends = dict.fromkeys("low" if rate < each.rates.low else "high" for each in short)
        return f"{verb} as {' or as '.join(ends)} as {rate:g} bps{self._on(len(short))}"

    def caveat(self, curves: Curves) -> str | None:
        rate, counted = self.rates.low, [curves.scenes[index] for index in self.scenes]
        if short := sum(each.rates.high < rate for each in counted):
            return f"cannot spend all of {rate:g} bps{self._on(short)}"
        if falling := sum(_is_better_below(each, rate) for each in counted):
            return f"does better below {rate:g} bps{self._on(falling)}"
        return None

    def _is_within_budget(self, curve: SceneCurve) -> bool:
        rate = self.rates.low
        return rate in curve.rates or (curve.rates.low <= rate and rate in curve.asked)

    def _on(self, count: int) -> str:
        return f" on {count} of {len(self.scenes)} scenes" if count < len(self.scenes) else ""


def _is_better_below(curve: SceneCurve, rate: float) -> bool:
    """As where further bits only code the noise."""
    nearest, own = min(curve.points, key=lambda point: abs(point[0] - rate), default=(0, 0))
    return any(bps < min(nearest, rate) and quality > own for bps, quality in curve.points)
