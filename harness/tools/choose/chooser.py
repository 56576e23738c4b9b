"""The search for one codec's answer: a setting that promises what is required, or else a rate."""

import math
from bisect import bisect_left
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cache, partial

import numpy as np

from harness.isolation.portable import PortableCodec
from harness.run.measure.protocol import OperatingPoint
from harness.run.requirements import NETWORK_COSTS, Requirement
from harness.run.runner import LoadedCodec, Runner
from harness.tools.choose.allowance import Allowance
from harness.tools.choose.brief import PSNR, Brief
from harness.tools.choose.candidates import is_near_lossless
from harness.tools.choose.choice import Choice
from harness.tools.choose.rates import LowestRate, highest_that_fits
from harness.tools.choose.trips import Trips, highest_rate
from harness_codecs.core.by_band import ByBand
from harness_codecs.core.error_limits import MAX_LIMIT
from harness_leaderboard.results import Result, Row

_GAP, _GAP_OF_STEPS = 1.25, 2  # from the highest rate that fails to the answer


@dataclass(frozen=True)
class _Setting:
    codec: LoadedCodec
    point: OperatingPoint
    limits: np.ndarray | None = None
    """What it holds each band to, if that is more than the rows' one bound says."""


def choices_of(runner: Runner, portable: PortableCodec, brief: Brief) -> Iterator[Choice]:
    """The codec's answer; and, for bounds against the noise, that of a stage before it."""
    codec = runner.load(portable, brief.survey.conditions)
    yield Chooser(runner, codec, brief).choose()
    allowance, description = brief.allowance, codec.description
    is_bounded = description.has_error_limit and description.promises_lossless
    if allowance and allowance.follows_noise and is_bounded and not brief.lists_rates:
        yield from Chooser(runner, codec, brief, is_staged=True).behind_the_stage(allowance)


class Chooser:
    def __init__(
        self, runner: Runner, codec: LoadedCodec, brief: Brief, *, is_staged: bool = False
    ) -> None:
        self.runner, self.codec, self.brief, self.is_staged = runner, codec, brief, is_staged
        self.survey, self.portable = brief.survey.kept_in(None), codec.job.codec
        self.trips = Trips(runner, self.survey, brief.requirements, brief.metrics)
        self.is_wide = any(scene.is_wide for scene in self.survey.records)
        self.takes_tables = not (
            self.survey.conditions.per_band or len({s.bands for s in self.survey.records}) > 1
        )

    def choose(self) -> Choice:
        if not self.codec.description.has_rate:
            return self._choice(self.codec, [], "a filter alone makes no stream")
        if too_costly := self._shortfalls(self._result(self.codec, []), of_networks=True):
            return self._choice(self.codec, [], too_costly)
        if self.brief.lists_rates or not self.codec.description.quality:
            return self._among_listed()
        if budgets := self.brief.budgets_alone:
            fitted = self._judged(self.codec, highest_that_fits(self.trips, self.codec, budgets))
            return self._or_at_best(fitted) if fitted.meets else fitted
        allowance = self.brief.allowance
        if allowance and (limited := self._within(allowance)) and limited.meets:
            return limited
        if allowance and not allowance.limits.any() and (lossless := self._at_best()):
            return lossless
        search = LowestRate(self.trips, self.codec)
        searched = self._judged(self.codec, rows := search.rows(), decider=search.decider)
        is_close = (allowance and self.is_wide) or is_near_lossless(self.brief.requirements)
        may_gain = is_close if self.trips.passes(*rows) else not self.trips.is_hopeless(rows[0])
        return self._with_gap(self._or_at_best(searched) if may_gain else searched)

    def behind_the_stage(self, allowance: Allowance) -> Iterator[Choice]:
        """Nothing, where the stage could not be given the requirements or would do nothing."""
        by_band = allowance.a, allowance.b, allowance.ratios, allowance.errors
        fits_bands = self.takes_tables or all(len(set(each)) == 1 for each in by_band)
        fits_type = not (self.is_wide and np.isfinite(allowance.errors).any())
        allows_errors = np.minimum(allowance.ratios, allowance.errors).any()
        if fits_bands and fits_type and allows_errors and not self.portable.pickled:
            ceilings = [MAX_LIMIT] if self.is_wide else allowance.ceilings(MAX_LIMIT)
            yield self._loosest(partial(self._behind_stage, allowance), ceilings)

    def _within(self, allowance: Allowance) -> Choice | None:
        """The loosest setting whose promise is enough, if the codec has any but a lossless one."""
        description, limits = self.codec.description, allowance.limits
        if description.has_error_limit and description.quality:
            is_free = description.takes_limits and self.portable.with_options("limits=0")
            is_by_band = is_free and self.takes_tables and not self.is_wide
            highest = min(limits.max() if is_by_band else limits.min(), description.quality.worst)
            return self._loosest(
                partial(self._at_limits, limits), allowance.ceilings(float(highest))
            )
        bounds = {
            q: bound for q, bound in description.error_bounds.items() if bound <= limits.min()
        }
        if self.is_wide or not any(bounds.values()):
            return None
        qualities = list({bound: q for q, bound in reversed(bounds.items())}.values())[::-1]
        return self._loosest(lambda q: _Setting(self.codec, OperatingPoint(quality=q)), qualities)

    def _at_limits(self, allowed: np.ndarray, ceiling: float) -> _Setting:
        limits = np.minimum(allowed, ceiling)
        listed = self.portable.with_options(f"limits={ByBand.briefly(limits)}")
        if listed and np.ptp(limits):
            return _Setting(self._load(listed), OperatingPoint(), limits)
        return _Setting(self.codec, OperatingPoint(quality=ceiling))

    def _behind_stage(self, allowance: Allowance, ceiling: float) -> _Setting:
        spec = f"{allowance.stage(ceiling)}+{self.portable.label}"
        chain = self._load(PortableCodec.to(spec, self.portable.device))
        return _Setting(chain, OperatingPoint())

    def _loosest(self, setting_at: Callable[[float], _Setting], rungs: Sequence[float]) -> Choice:
        """The setting of the first rung at which every scene passes. The rungs get tighter."""
        setting_at, trips, at = cache(setting_at), self.trips, 0

        def run(rung: float, *scenes: str) -> list[Row]:
            return trips.run(setting_at(rung).codec, setting_at(rung).point, scenes)

        def passes(scene: str, rung: float) -> bool:
            return trips.passes(*run(rung, scene))

        while not trips.passes(*(rows := run(rungs[at]))) and rungs[at + 1 :]:
            if any(map(trips.is_hopeless, rows)):
                break
            on_hardest = partial(passes, trips.hardest(rows).scene)
            at = bisect_left(rungs, True, at + 1, len(rungs) - 1, key=on_hardest)
        found = setting_at(rungs[at])
        return self._judged(found.codec, rows, limits=found.limits)

    def _among_listed(self) -> Choice:
        """The lowest rate that passes or, with budgets alone, the highest that fits."""
        scene, downwards = self.survey.records[0], bool(self.brief.budgets_alone)
        points = sorted(self.codec.points, key=lambda p: p.setting(scene).target_bps or 0)
        for point in points[::-1] if downwards else points:
            choice = self._judged(self.codec, rows := self.trips.run(self.codec, point))
            if choice.meets if downwards else self.trips.passes(*rows):
                break
        return choice

    def _at_best(self, *, even_if_lossy: bool = False) -> Choice | None:
        """The codec's lossless form, if that passes."""
        exact = self.portable.with_options(self.codec.description.lossless_options)
        codec = self._load(exact) if exact else self.codec
        knob = codec.description.quality
        if not (knob and (codec.description.promises_lossless or even_if_lossy)):
            return None
        rows = self.trips.run(codec, OperatingPoint(quality=knob.best))
        return self._judged(codec, rows) if self.trips.passes(*rows) else None

    def _or_at_best(self, choice: Choice) -> Choice:
        """No target rate may reach the end of a badly scaled knob, so a failure tries that too."""
        best = self._at_best(even_if_lossy=not self.trips.passes(*choice.result.rows))
        better = min(best, choice, key=self._standing) if best else choice
        return replace(better, tried=list(self.trips.tried.values()))

    def _standing(self, choice: Choice) -> tuple[object, ...]:
        """Of two that fail, one that only misses a budget tells more."""
        rows = choice.result.rows
        return *self.brief.order(choice), not self.trips.passes(*rows), highest_rate(rows)

    def _with_gap(self, choice: Choice) -> Choice:
        knob, rows = self.codec.description.quality, self.trips.at_rates(choice.worst_scene)
        answer = next((r.bps or 0 for r in choice.result.rows if r.scene == choice.worst_scene), 0)
        below = [r.bps for r in rows if r.bps and r.bps < answer and not self.trips.passes(r)]
        widest = _GAP_OF_STEPS if knob and knob.step else _GAP
        is_gap = choice.meets and below and answer > widest * max(below)
        return replace(choice, gap_from=max(below)) if is_gap else choice

    def _load(self, portable: PortableCodec) -> LoadedCodec:
        return self.runner.load(portable, self.survey.conditions)

    def _result(self, codec: LoadedCodec, rows: list[Row]) -> Result:
        return self.runner.result(codec, self.survey, rows)

    def _judged(
        self,
        codec: LoadedCodec,
        rows: list[Row],
        *,
        decider: str | None = None,
        limits: np.ndarray | None = None,
    ) -> Choice:
        choice = self._choice(codec, rows, self._reason(codec, rows), decider)
        if not choice.meets:
            return choice
        point, limits = choice.point, self._promised(rows) if limits is None else limits
        conditions = self.survey.conditions.at(
            rates=point.bps, ratios=point.ratio, quality=point.quality
        )
        command = conditions.command(codec.label, self.survey.inputs.dataset)
        return replace(
            choice,
            result=choice.result.model_copy(update={"command": command}),
            limits=limits,
            promise=self.brief.promise(limits) if limits is not None or self.is_staged else None,
        )

    def _promised(self, rows: list[Row]) -> np.ndarray | None:
        """The bound that the codec states, for each band, if it is lossless or tight enough."""
        bound = max(math.inf if row.error_bound is None else row.error_bound for row in rows)
        allowed = self.brief.allowance.limits.min() if self.brief.allowance else 0
        bands = max(scene.bands for scene in self.survey.records)
        return np.full(bands, bound) if bound <= allowed and not self.is_staged else None

    def _choice(
        self, codec: LoadedCodec, rows: list[Row], reason: str | None, decider: str | None = None
    ) -> Choice:
        name = f"stabilise+{self.codec.label}" if self.is_staged else self.codec.label
        result, tried = self._result(codec, rows), list(self.trips.tried.values())
        scene = self._worst_scene(result, decider)
        return Choice(name, codec.job.codec, result, reason, scene, tried, is_staged=self.is_staged)

    def _worst_scene(self, result: Result, decider: str | None) -> str | None:
        if not (measured := [row for row in result.rows if row.status == "ok"]):
            return None
        if self.trips.passes(*measured) and not any(row.target_bps for row in measured):
            return max(measured, key=lambda row: row.bps or 0).scene  # each has its own rate
        if self.brief.budgets_alone:
            return min(measured, key=lambda row: PSNR.figure(row) or 0).scene
        return decider or self.trips.hardest(measured).scene

    def _reason(self, codec: LoadedCodec, rows: list[Row]) -> str | None:
        trips = self.trips
        if broken := next((row for row in rows if row.status != "ok"), None):
            return f"{broken.status} on {broken.scene}: {broken.reason}"
        if failed := [row for row in rows if not trips.passes(row)]:
            row = trips.hardest(failed)
            unmet = (r for r in trips.steering(row) if not r.allows(r.figure(row)))
            faults = "; ".join(_fault(each, each.figure(row)) for each in unmet)
            best = "" if trips.is_hopeless(row) else f" at its best, {row.bps:.3g} bps"
            return f"{faults}, on {row.scene}{best}"
        result = self._result(codec, rows)
        if untested := next((r for r in self.brief.requirements if r.is_untested(result)), None):
            return f"the link hit none of its streams, so {untested} is untested; raise --trials"
        if unmet_there := self._shortfalls(result, of_networks=False):
            return f"it needs {highest_rate(rows):.3g} bps, where {unmet_there}"
        return None

    def _shortfalls(self, result: Result, *, of_networks: bool) -> str:
        return "; ".join(
            _fault(each, figure)
            for each in self.brief.requirements
            if (each.name in NETWORK_COSTS) == of_networks
            and not each.allows(figure := each.worst(result)[0])
        )


def _fault(requirement: Requirement, figure: float | None) -> str:
    if figure is not None:
        return f"{requirement.name} is {figure:.6g}, which misses {requirement}"
    if requirement.name in NETWORK_COSTS:
        return f"it has no network to count for {requirement}; encode_once_s bounds any codec"
    return f"{requirement.name} cannot be measured"
