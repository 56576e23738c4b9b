"""The round trips of one codec's search, and how each stands to the requirements."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field

from harness.run.measure.protocol import OperatingPoint
from harness.run.requirements import Requirement
from harness.run.runner import LoadedCodec, Runner
from harness.run.survey import Survey
from harness.tools.choose.margins import margin, needs_rate
from harness.tools.choose.search import Probe, predicted_rate
from harness_leaderboard.results import Row
from harness_metrics import Metric


@dataclass
class Trips:
    runner: Runner
    survey: Survey
    requirements: Sequence[Requirement]
    metrics: Mapping[str, Metric]
    """The declaration of each figure that is required."""
    tried: dict[tuple[str, str, OperatingPoint], Row] = field(default_factory=dict)

    def run(
        self, codec: LoadedCodec, point: OperatingPoint, scenes: Sequence[str] = ()
    ) -> list[Row]:
        """The rows of these scenes, or of all. No round trip is run twice."""
        scenes = scenes or [source.name for source, _ in self.survey.scenes]
        new = {name for name in scenes if (codec.label, name, point) not in self.tried}
        for row in self.runner.rows(codec, self.survey.of_scenes(new), [point]):
            self.tried[codec.label, row.scene, point] = row
        return [self.tried[codec.label, name, point] for name in scenes]

    def at_rates(self, scene: str | None) -> list[Row]:
        return [row for row in self.tried.values() if row.scene == scene and row.target_bps]

    def steering(self, row: Row) -> list[Requirement]:
        return [
            each
            for each in self.requirements
            if needs_rate(each, self.metrics[each.name]) and each.applies_to(row)
        ]

    def passes(self, *rows: Row) -> bool:
        """Whether they meet the requirements that more bits help to meet."""
        return all(
            row.status == "ok" and all(r.allows(r.figure(row)) for r in self.steering(row))
            for row in rows
        )

    def is_hopeless(self, row: Row) -> bool:
        """No other rate would help: the codec broke, or the scene has no such figure."""
        return row.status != "ok" or any(r.figure(row) is None for r in self.steering(row))

    def probe(self, row: Row) -> Probe:
        conditions, is_whole = self.survey.conditions, self.survey.record(row.scene).bit_depth
        first = next(each for each in self.tried.values() if each.scene == row.scene)
        margins = [
            margin(each, self.metrics[each.name], each.figure(row), bool(is_whole))
            for each in self.steering(first)
        ]
        is_nearest = row.missed and not (conditions.strip or conditions.per_band)
        target = row.target_bps or 0
        return Probe(target, row.bps or target, self.passes(row), tuple(margins), is_nearest)

    def hardest(self, rows: Sequence[Row]) -> Row:
        def need(row: Row) -> tuple[bool, float]:
            rate = predicted_rate([self.probe(row)])
            return not self.passes(row), 0 if math.isnan(rate) else rate

        return max(rows, key=need)


def highest_rate(rows: Sequence[Row]) -> float:
    return max(row.bps or 0 for row in rows)
