"""Which target rate to try next on one scene, given the round trips so far.

A round trip is slow, so the rate at which each requirement is just met is predicted from a model
of a rate-distortion curve. The model only steers: the search ends between two real round trips.
"""

import math
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass
from itertools import pairwise, takewhile

import numpy as np

LOWEST_RATE = 0.01
PRECISION = 1.02  # the search ends when a rate that fails and one that passes are this close
_STRIDE = 1.019  # a little less, since targets are rounded
_ROUNDING = 1.001
_SLOPES = 0.25, 4  # how far a curve is believed to depart from the model's
# A target this far from the rate that it gives lies beyond the knob's end, or in a wide step.
_FAR = 1.2
_RATES = np.geomspace(LOWEST_RATE / 10, 256, 2000)
_OCTAVES = [2.0**power for power in range(-5, 7)]


@dataclass(frozen=True)
class Probe:
    """One round trip of the scene."""

    target: float
    bps: float
    passes: bool
    margins: tuple[float, ...]
    """By how much it meets each requirement, in decibels or the like. NaN where not known."""
    is_nearest: bool = False
    """The codec has no rate nearer to the target than this one."""


def lowest_pass(probes: Sequence[Probe]) -> Probe | None:
    return min((each for each in probes if each.passes), key=lambda p: p.target, default=None)


def next_target(
    probes: Sequence[Probe], highest: float, *, may_fall: bool = False, least: float = 0
) -> float | None:
    """None when the search is over. With `may_fall`, quality can fall as the rate rises, so a
    search that found nothing on its way up tries each octave above `least` that it left out."""
    passed = lowest_pass(probes)
    below = [p for p in probes if not p.passes and (not passed or p.target < passed.target)]
    failed = max(below, key=lambda probe: probe.target, default=None)
    stride = _STRIDE ** (3 ** min(_stalls(probes), 5))
    if passed and failed:
        target = _between(failed, passed, probes, stride)
    elif passed:
        target = _below(passed, probes, stride)
    else:
        target = _above(max(probes, key=lambda probe: probe.target), probes, stride, highest)
        if target is None and may_fall:
            untried = (
                r for r in _OCTAVES if all(abs(math.log2(r / p.target)) > 0.4 for p in probes)
            )
            target = next((rate for rate in untried if least < rate < highest), None)
    target = target and float(f"{target:.4g}")
    return None if target in [probe.target for probe in probes] else target


def predicted_rate(probes: Sequence[Probe]) -> float:
    """Where the last requirement is just met. NaN if no margin is known."""
    crossings = []
    for margins in zip(*(probe.margins for probe in probes), strict=True):
        points = {(m, _decibels(p.bps)) for p, m in zip(probes, margins, strict=True) if p.bps}
        if known := [point for point in points if math.isfinite(point[0])]:
            crossings.append(_crossing(known))
    return float(np.interp(max(crossings, default=math.nan), _MODEL, _RATES))


def _below(passed: Probe, probes: Sequence[Probe], stride: float) -> float | None:
    edge = passed.target - _gap(passed, probes)
    if edge <= LOWEST_RATE:
        return None
    if not passed.margins or (_is_repeat(passed, probes) and passed.bps > _FAR * passed.target):
        return LOWEST_RATE
    return max(float(np.fmin(_guess(probes, edge / 2), edge / stride)), LOWEST_RATE)


def _above(failed: Probe, probes: Sequence[Probe], stride: float, highest: float) -> float | None:
    edge = failed.target + _gap(failed, probes)
    if edge >= highest:
        return None
    if _is_repeat(failed, probes) and failed.target > _FAR * failed.bps:
        return highest
    return min(max(_guess(probes, 2 * edge), edge * stride), highest)


def _between(failed: Probe, passed: Probe, probes: Sequence[Probe], stride: float) -> float | None:
    low, high = failed.target + _gap(failed, probes), passed.target - _gap(passed, probes)
    is_close = passed.target <= PRECISION * failed.target or passed.bps <= PRECISION * failed.bps
    if is_close or high <= _ROUNDING * low:
        return None
    middle, halfway = math.sqrt(low * high), (failed.bps + passed.bps) / 2
    has_steps = any(_gap(probe, probes) for probe in (failed, passed))
    if has_steps and passed.bps < _FAR * failed.bps and low < halfway < high:
        return halfway  # if the two are neighbouring steps, this shows it
    guess = _guess(probes, middle)
    if high <= low * stride**2 or not low / PRECISION < guess < high * PRECISION:
        return middle
    return min(max(guess, low * stride), high / stride)


def _stalls(probes: Sequence[Probe]) -> int:
    """How many of the last round trips had the outcome of the one before, and came little nearer.
    That is a plateau, as the largest error has, and it takes longer steps to leave."""

    def is_stall(pair: tuple[Probe, Probe]) -> bool:
        later, earlier = (abs(min(probe.margins, default=0)) for probe in pair)
        return pair[0].passes == pair[1].passes and not later < earlier / 2

    return len(list(takewhile(is_stall, pairwise(reversed(probes)))))


def _guess(probes: Sequence[Probe], otherwise: float) -> float:
    return otherwise if math.isnan(rate := predicted_rate(probes)) else rate


def _is_repeat(probe: Probe, probes: Sequence[Probe]) -> bool:
    """Two targets gave this one rate, so the codec's knob has steps or has reached its end."""
    return Counter(each.bps for each in probes)[probe.bps] > 1 and probe.bps > 0


def _gap(probe: Probe, probes: Sequence[Probe]) -> float:
    """How far to either side of the target the codec is known to have no other rate."""
    return abs(probe.bps - probe.target) if probe.is_nearest or _is_repeat(probe, probes) else 0


def _crossing(points: Sequence[tuple[float, float]]) -> float:
    """Where the line through the two (margin, place) nearest to a margin of zero meets it."""
    middle = _middle(points)
    (margin, place), *others = sorted(points, key=lambda p: (abs(p[0]), abs(p[1] - middle)))
    slopes = ((m - margin) / (x - place) for m, x in others if m != margin and x != place)
    return place - margin / float(np.clip(next(slopes, 1), *_SLOPES))


def _middle(points: Sequence[tuple[float, float]]) -> float:
    """Between the highest place that fails and the lowest that passes, to break ties by."""
    fails, passes = ([x for m, x in points if (m >= 0) == side] for side in (False, True))
    ends = [*sorted(fails)[-1:], *sorted(passes)[:1]]
    return sum(ends) / len(ends)


def _decibels(bps: float) -> float:
    return float(np.interp(bps, _RATES, _MODEL))


# Quality in decibels, less a constant: it grows with the log of low rates, and in line with high.
_MODEL = 6 * _RATES + 3 * np.log2(_RATES)
