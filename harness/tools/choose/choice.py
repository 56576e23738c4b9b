"""One codec's answer: the lowest target rate at which every scene meets every requirement."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from statistics import fmean
from typing import Any

from harness.isolation.portable import PortableCodec
from harness.run.measure.protocol import OperatingPoint
from harness.run.requirements import NETWORK_COSTS, Requirement
from harness.run.runner import LoadedCodec, Runner
from harness.run.survey import Survey
from harness.tools.choose.candidates import is_near_lossless, largest_error
from harness.tools.choose.margins import margin, needs_rate
from harness.tools.choose.search import (
    PRECISION,
    Probe,
    lowest_pass,
    next_target,
    predicted_rate,
)
from harness_leaderboard.results import Result, Row
from harness_metrics import Metric


@dataclass(frozen=True)
class Choice:
    portable: PortableCodec
    result: Result
    """The rows of the answer, one for each scene; or those that show why there is none."""
    reason: str | None
    """Why the codec cannot meet the requirements. None if it does."""
    worst_scene: str | None
    """The scene that sets the rate."""
    tried: list[Row]
    """Every round trip of the search."""

    @property
    def codec(self) -> str:
        return self.result.codec.spec

    @property
    def meets(self) -> bool:
        return self.reason is None

    @property
    def bps(self) -> float | None:
        """The budget that every scene fits in."""
        return _budget(self.result.rows) if self.meets else None

    @property
    def ratio(self) -> float | None:
        return min(row.ratio or 0 for row in self.result.rows) if self.meets else None

    @property
    def point(self) -> OperatingPoint:
        row = self.result.rows[0]
        if row.target_ratio:
            return OperatingPoint(ratio=row.target_ratio)
        return OperatingPoint(row.target_bps, quality=row.quality)

    def record(self, requirements: Sequence[Requirement]) -> dict[str, Any]:
        """As JSON has it. A figure that is infinite, as PSNR is when lossless, is null."""
        rows = self.result.rows if self.meets else []
        worst = {each.name: each.worst(self.result)[0] for each in requirements if self.meets}
        return {
            "codec": self.codec,
            "meets": self.meets,
            "bps": self.bps,
            "ratio": self.ratio,
            "mean_bps": fmean(row.bps or 0 for row in rows) if rows else None,
            "target_bps": max((row.target_bps for row in rows if row.target_bps), default=None),
            "lossless": bool(rows) and all(row.lossless for row in rows),
            "worst_scene": self.worst_scene,
            "figures": {name: None if v == math.inf else v for name, v in worst.items()},
            "reason": self.reason,
            "round_trips": len(self.tried),
            "command": self.result.command if rows else None,
        }


@dataclass
class Chooser:
    """The search for one codec. It narrows the rate on the hardest scene and tries the others
    there. If one of them fails, that is the hardest, and the search goes on upwards."""

    runner: Runner
    codec: LoadedCodec
    survey: Survey
    requirements: Sequence[Requirement]
    metrics: Mapping[str, Metric]
    """The declaration of each figure that is required."""
    _tried: dict[tuple[str, OperatingPoint], Row] = field(default_factory=dict)
    _decider: str | None = None

    def choose(self) -> Choice:
        if not self.codec.description.has_rate:
            return self._choice([], "a filter alone makes no stream")
        if too_costly := self._shortfalls(self._result([]), of_networks=True):
            return self._choice([], too_costly)
        conditions = self.survey.conditions
        is_listed = conditions.rates or conditions.ratios or not self.codec.description.quality
        rows = self._first_listed() if is_listed else self._or_at_limit(self._searched())
        if broken := next((row for row in rows if row.status != "ok"), None):
            return self._choice(rows, f"{broken.status} on {broken.scene}: {broken.reason}")
        return self._choice(rows, self._reason(rows))

    def _first_listed(self) -> list[Row]:
        scene = self.survey.records[0]
        for point in sorted(self.codec.points, key=lambda p: p.setting(scene).target_bps or 0):
            if all(map(self._passes, rows := self._round_trips(point))):
                break
        return rows

    def _searched(self) -> list[Row]:
        rows, least = self._round_trips(OperatingPoint(self._first_rate())), 0.0
        if any(map(self._is_hopeless, rows)):
            return rows
        while True:
            self._decider = self._hardest(rows).scene
            found = self._search(self._decider, least)
            if not self._passes(found):
                return [found]
            least = found.target_bps or 0
            if all(map(self._passes, rows := self._round_trips(OperatingPoint(least)))):
                return self._lowered(rows, found)

    def _or_at_limit(self, searched: list[Row]) -> list[Row]:
        """At a target rate, most codecs get wide samples rounded to 16 bits. An error limit, or
        else a lossless setting, has no such floor."""
        knob, limit = self.codec.description.quality, largest_error(self.requirements)
        if (
            not knob
            or knob.best
            or limit is None
            or not any(s.is_wide for s in self.survey.records)
        ):
            return searched
        for quality in min(max(limit, 0), knob.worst), 0:
            rows = self._round_trips(OperatingPoint(quality=quality))
            if all(row.error_bound is not None and self._passes(row) for row in rows):
                is_met = all(map(self._passes, searched))
                return min(searched, rows, key=_budget) if is_met else rows
        return searched

    def _first_rate(self) -> float:
        """1 bps, or for near-lossless coding a ratio of 4, which is nearer to its answer."""
        depth = max(scene.bit_depth or 0 for scene in self.survey.records)
        return max(depth / 4, 1.0) if is_near_lossless(self.requirements) else 1.0

    def _lowered(self, rows: list[Row], hardest: Row) -> list[Row]:
        """With a coarse knob, easy scenes can land on a step above the hardest's. They may not at
        the lowest target that still gives the hardest its step."""
        needed = hardest.bps or 0
        below = [r.bps for r in self._of(hardest.scene) if r.bps and r.bps < needed]
        if not below or _budget(rows) <= PRECISION * needed:
            return rows
        lower = self._round_trips(OperatingPoint(float(f"{0.52 * needed + 0.48 * max(below):.4g}")))
        return min(rows, lower, key=_budget) if all(map(self._passes, lower)) else rows

    def _search(self, scene: str, least: float) -> Row:
        """The scene's lowest round trip that passes, from `least` up; or else its best."""
        inputs, record = self.survey.inputs, self.survey.record(scene)
        may_fall = bool(inputs.metrics) or not inputs.conditions.more_bits_help
        while True:
            rows = [row for row in self._of(scene) if (row.target_bps or 0) >= least]
            probes = [self._probe(row) for row in rows]
            passed = lowest_pass(probes)
            target = next_target(probes, record.bits, may_fall=may_fall, least=least)
            if target is None or (not passed and self._is_hopeless(rows[-1])):
                return rows[probes.index(passed)] if passed else max(rows, key=self._merit)
            self._round_trips(OperatingPoint(target), [scene])

    def _round_trips(self, point: OperatingPoint, scenes: Sequence[str] = ()) -> list[Row]:
        """The rows of these scenes, or of all. No round trip is run twice."""
        scenes = scenes or [source.name for source, _ in self.survey.scenes]
        new = self.survey.of_scenes({name for name in scenes if (name, point) not in self._tried})
        for row in self.runner.rows(self.codec, new, [point]):
            self._tried[row.scene, point] = row
        return [self._tried[name, point] for name in scenes]

    def _of(self, scene: str) -> list[Row]:
        return [row for row in self._tried.values() if row.scene == scene]

    def _steering(self, row: Row) -> list[Requirement]:
        return [
            each
            for each in self.requirements
            if needs_rate(each, self.metrics[each.name]) and each.applies_to(row)
        ]

    def _passes(self, row: Row) -> bool:
        return row.status == "ok" and all(r.allows(r.figure(row)) for r in self._steering(row))

    def _is_hopeless(self, row: Row) -> bool:
        """No other rate would help: the codec broke, or the scene has no such figure."""
        return row.status != "ok" or any(r.figure(row) is None for r in self._steering(row))

    def _probe(self, row: Row) -> Probe:
        conditions, is_whole = self.survey.conditions, self.survey.record(row.scene).bit_depth
        margins = [
            margin(each, self.metrics[each.name], each.figure(row), bool(is_whole))
            for each in self._steering(self._of(row.scene)[0])
        ]
        is_nearest = row.missed and not (conditions.strip or conditions.per_band)
        target = row.target_bps or 0
        return Probe(target, row.bps or target, self._passes(row), tuple(margins), is_nearest)

    def _merit(self, row: Row) -> tuple[bool, float, float]:
        """A fault comes first, since it is what ended the search."""
        known = [each for each in self._probe(row).margins if not math.isnan(each)]
        return row.status != "ok", min(known, default=0), row.bps or 0

    def _hardest(self, rows: Sequence[Row]) -> Row:
        def need(row: Row) -> tuple[bool, float]:
            rate = predicted_rate([self._probe(row)])
            return not self._passes(row), 0 if math.isnan(rate) else rate

        return max(rows, key=need)

    def _reason(self, rows: list[Row]) -> str | None:
        if failed := [row for row in rows if not self._passes(row)]:
            row = self._hardest(failed)
            unmet = (r for r in self._steering(row) if not r.allows(r.figure(row)))
            faults = "; ".join(self._fault(each, each.figure(row)) for each in unmet)
            best = "" if self._is_hopeless(row) else f" at its best, {row.bps:.3g} bps"
            return f"{faults}, on {row.scene}{best}"
        if unmet_there := self._shortfalls(self._result(rows), of_networks=False):
            return f"it needs {_budget(rows):.3g} bps, where {unmet_there}"
        return None

    def _shortfalls(self, result: Result, *, of_networks: bool) -> str:
        return "; ".join(
            self._fault(each, figure)
            for each in self.requirements
            if (each.name in NETWORK_COSTS) == of_networks
            and not each.allows(figure := each.worst(result)[0])
        )

    def _fault(self, requirement: Requirement, figure: float | None) -> str:
        if figure is not None:
            return f"{requirement.name} is {figure:.6g}, which misses {requirement}"
        if requirement.name in NETWORK_COSTS:
            return f"it has no network to count for {requirement}; encode_once_s bounds any codec"
        return f"{requirement.name} cannot be measured"

    def _result(self, rows: list[Row]) -> Result:
        return self.runner.result(self.codec, self.survey, rows)

    def _worst_scene(self, rows: list[Row]) -> str | None:
        if not (measured := [row for row in rows if row.status == "ok"]):
            return None
        if all(self._passes(row) and not row.target_bps for row in measured):
            return max(measured, key=lambda row: row.bps or 0).scene  # each has its own rate
        return self._decider or self._hardest(measured).scene

    def _choice(self, rows: list[Row], reason: str | None) -> Choice:
        scene, tried = self._worst_scene(rows), list(self._tried.values())
        choice = Choice(self.codec.job.codec, self._result(rows), reason, scene, tried)
        if reason:
            return choice
        point = choice.point
        conditions = self.survey.conditions.at(
            rates=point.bps, ratios=point.ratio, quality=point.quality
        )
        command = conditions.command(self.codec.label, self.survey.inputs.dataset)
        return replace(choice, result=choice.result.model_copy(update={"command": command}))


def _budget(rows: Sequence[Row]) -> float:
    return max(row.bps or 0 for row in rows)
