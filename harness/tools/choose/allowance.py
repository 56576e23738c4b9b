"""The error that the requirements allow in each band, as the limits that a codec is set to."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from harness.run.measure.chosen_metrics import NOISE_RATIO, split_bands
from harness.run.measure.science import band_indices
from harness.run.requirements import Requirement
from harness.run.survey import Survey
from harness_codecs.core.by_band import ByBand
from harness_codecs.core.error_limits import MAX_LIMIT, within_noise
from harness_metrics.noise import deviation

_JUST_UNDER = 1 - 1e-6
_ANY_RATIO = 1000  # for a band that has no bound against its noise
_RUNGS = 2.0 ** (-np.arange(512) / 32)  # 2 % apart


def bounds_errors(requirement: Requirement) -> bool:
    """Whether an error limit can promise it."""
    is_largest = requirement.plain_metric in ("max_error", NOISE_RATIO)
    return is_largest and requirement.sign < 0 and not requirement.is_of_link


@dataclass(frozen=True)
class Allowance:
    """Each array has a value for each band, which is infinite where nothing bounds it."""

    errors: np.ndarray
    ratios: np.ndarray
    a: np.ndarray
    b: np.ndarray
    darkest: np.ndarray
    is_whole: bool

    @classmethod
    def of(cls, requirements: Sequence[Requirement], survey: Survey) -> "Allowance | None":
        """None if no limit could keep a promise: it knows nothing of a reference or a link."""
        scenes, conditions = survey.records, survey.conditions
        bounds, link = list(filter(bounds_errors, requirements)), conditions.channel
        if not bounds or (link and link.is_noisy) or any(scene.reference_hash for scene in scenes):
            return None
        bands = max(scene.bands for scene in scenes)
        most = {name: np.full(bands, math.inf) for name in ("max_error", NOISE_RATIO)}
        for each in bounds:
            name, numbers = split_bands(each.name)
            limit = each.limit if each.operator == "<=" else _just_under(each.limit)
            np.minimum.at(most[name], band_indices(numbers, conditions.bands, bands), max(limit, 0))
        noise, ratios = conditions.instrument_noise, most[NOISE_RATIO]
        a, b = noise.for_bands(bands) if noise else (np.ones(bands), np.zeros(bands))
        darkest = _darkest(survey, bands) if np.isfinite(ratios).any() else np.zeros(bands)
        is_whole = all(scene.dtype.startswith(("int", "uint")) for scene in scenes)
        return cls(most["max_error"], ratios, a, b, darkest, is_whole)

    @property
    def follows_noise(self) -> bool:
        return bool(np.isfinite(self.ratios).any())

    @property
    def limits(self) -> np.ndarray:
        """The greatest limits that meet the requirements at each band's darkest sample."""
        noise = deviation(self.darkest, self.a, self.b)
        if self.is_whole:
            return np.asarray(np.minimum(np.floor(self.errors), within_noise(self.ratios, noise)))
        rounded_down = [_just_under(each) for each in self.ratios * noise]
        return np.asarray(np.minimum(self.errors, rounded_down))

    def ceilings(self, highest: float) -> list[float]:
        """Limits from this one down to 0, for the requirements that a limit does not promise."""
        rungs = np.floor(highest * _RUNGS) if self.is_whole else highest * _RUNGS
        lower = [float(f"{each:.4g}") for each in rungs[1:]]
        return list(dict.fromkeys([highest, *lower, 0.0]))

    def least_signal(self, limits: np.ndarray) -> np.ndarray:
        """The darkest sample at which these limits still lie within the noise; -inf if any does."""
        with np.errstate(divide="ignore", invalid="ignore"):
            excess = (limits / self.ratios) ** 2 - self.a**2
            return np.where((excess > 0) & (self.b > 0), excess / self.b, -math.inf)

    def stage(self, ceiling: float) -> str:
        """The spec of a stage that keeps the requirements at every sample by itself."""
        options = {"a": self.a, "b": self.b, "ratio": np.minimum(self.ratios, _ANY_RATIO)}
        if (limits := np.floor(np.minimum(self.errors, ceiling))).min() < MAX_LIMIT:
            options["limits"] = limits
        return "stabilise:" + ",".join(f"{k}={ByBand.briefly(v)}" for k, v in options.items())


def _just_under(limit: float) -> float:
    return float(f"{limit * _JUST_UNDER:.7g}")


def _darkest(survey: Survey, bands: int) -> np.ndarray:
    darkest = np.full(bands, math.inf)
    for scene in (source.read() for source, _ in survey.scenes):
        for at, band in enumerate(scene.truth):
            if (samples := band if scene.scored is None else band[scene.scored[at]]).size:
                darkest[at] = min(darkest[at], samples.min())
    return np.where(np.isfinite(darkest), darkest, 0)
