"""The two searches over target rates: the lowest that passes, and the highest that fits."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

from harness.run.measure.protocol import OperatingPoint
from harness.run.requirements import MEAN_BPS, Requirement, mean_bps
from harness.run.runner import LoadedCodec
from harness.run.survey import Survey
from harness.tools.choose.candidates import is_near_lossless
from harness.tools.choose.search import LOWEST_RATE, PRECISION, lowest_pass, next_target
from harness.tools.choose.trips import Trips, highest_rate
from harness_leaderboard.results import Row

_MOST_FITTINGS = 12
_UNDERSHOOT = 0.995


@dataclass
class LowestRate:
    """It narrows the rate on the hardest scene and tries the others there. If one of them fails,
    that is the hardest, and the search goes on upwards."""

    trips: Trips
    codec: LoadedCodec
    decider: str | None = None
    """The scene that sets the rate."""

    def rows(self) -> list[Row]:
        trips, rows, least = self.trips, self._at(self._first_rate()), 0.0
        if any(map(trips.is_hopeless, rows)):
            return rows
        while True:
            self.decider = trips.hardest(rows).scene
            found = self._search(self.decider, least)
            if not trips.passes(found):
                return [found]
            least = found.target_bps or 0
            if trips.passes(*(rows := self._at(least))):
                return self._lowered(rows, found)

    def _at(self, rate: float, *scenes: str) -> list[Row]:
        return self.trips.run(self.codec, OperatingPoint(rate), scenes)

    def _first_rate(self) -> float:
        """1 bps, or for near-lossless coding a ratio of 4, which is nearer to its answer."""
        depth = max(scene.bit_depth or 0 for scene in self.trips.survey.records)
        return max(depth / 4, 1.0) if is_near_lossless(self.trips.requirements) else 1.0

    def _lowered(self, rows: list[Row], hardest: Row) -> list[Row]:
        """With a coarse knob, easy scenes can land on a step above the hardest's. They may not at
        the lowest target that still gives the hardest its step."""
        needed = hardest.bps or 0
        below = [r.bps for r in self.trips.at_rates(hardest.scene) if r.bps and r.bps < needed]
        if not below or highest_rate(rows) <= PRECISION * needed:
            return rows
        lower = self._at(float(f"{0.52 * needed + 0.48 * max(below):.4g}"))
        return min(rows, lower, key=highest_rate) if self.trips.passes(*lower) else rows

    def _search(self, scene: str, least: float) -> Row:
        """The scene's lowest round trip that passes, from `least` up; or else its best."""
        trips, inputs = self.trips, self.trips.survey.inputs
        is_of_science = not all(metric.is_of_error for metric in inputs.metrics)
        may_fall = is_of_science or not inputs.conditions.more_bits_help
        bits = trips.survey.record(scene).bits
        while True:
            rows = [row for row in trips.at_rates(scene) if (row.target_bps or 0) >= least]
            probes = [trips.probe(row) for row in rows]
            passed = lowest_pass(probes)
            target = next_target(probes, bits, may_fall=may_fall, least=least)
            if target is None or (not passed and trips.is_hopeless(rows[-1])):
                return rows[probes.index(passed)] if passed else max(rows, key=self._merit)
            self._at(target, scene)

    def _merit(self, row: Row) -> tuple[bool, float, float]:
        """A fault comes first, since it is what ended the search."""
        known = [each for each in self.trips.probe(row).margins if not math.isnan(each)]
        return row.status != "ok", min(known, default=0), row.bps or 0


def highest_that_fits(
    trips: Trips, codec: LoadedCodec, budgets: Sequence[Requirement]
) -> list[Row]:
    """The rows that come nearest to the budgets from below; or else the smallest that were made."""
    bits = max(scene.bits for scene in trips.survey.records)
    target = min(bits, *(_rate_of(each, trips.survey) for each in budgets))
    low, high, fitting = 0.0, math.inf, list[Row]()
    for step in range(_MOST_FITTINGS):
        target = max(float(f"{target:.4g}"), LOWEST_RATE)
        if not trips.passes(*(rows := trips.run(codec, OperatingPoint(target)))):
            break
        figures = {each: _largest(each, rows) for each in budgets}
        used = max(_share(each, figure) for each, figure in figures.items())
        if all(each.allows(figure) for each, figure in figures.items()):
            is_at_end = high == math.inf and fitting and mean_bps(rows) == mean_bps(fitting)
            low, fitting = target, rows
            if is_at_end or used * PRECISION >= 1 or all(row.lossless for row in rows):
                break
        else:
            high = target
        if high <= PRECISION * max(low, LOWEST_RATE) or low >= bits:
            break
        # A knob with steps gives the same rate again, so the strides grow until one fits.
        target = min(target / max(used, 0.1) * _UNDERSHOOT ** (1 if low else 3**step), bits)
        if low and high < math.inf and not (PRECISION * low < target < high / PRECISION):
            target = math.sqrt(low * high)
    return fitting or rows


def _largest(budget: Requirement, rows: Sequence[Row]) -> float:
    if budget.name == MEAN_BPS.name:
        return mean_bps(rows) or 0
    return budget.sign * min(budget.sign * (budget.figure(row) or 0) for row in rows)


def _share(budget: Requirement, figure: float) -> float:
    """How much of the budget this figure uses."""
    used, allowed = (figure, budget.limit) if budget.sign < 0 else (budget.limit, figure)
    return used / allowed if allowed > 0 else math.inf


def _rate_of(budget: Requirement, survey: Survey) -> float:
    """The highest rate at which every scene would keep the budget."""
    limit, lines = budget.limit, survey.conditions.strip or 1
    return min(
        {
            "ratio": scene.bits / limit if limit > 0 else math.inf,
            "bpp": limit / scene.bands,
            "largest_strip_bytes": 8 * limit / (scene.bands * scene.width * lines),
        }.get(budget.name, limit)
        for scene in survey.records
    )
