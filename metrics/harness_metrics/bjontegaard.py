"""Bjøntegaard deltas: the mean distance between two rate-distortion curves where they overlap.

A curve is (rate, quality) points in any order, higher quality being better: negate an error.
From pandas it is a pair of columns, a frame of two columns or with `bps` and `psnr` among its
columns, or a Series of qualities by rate.

Points that are not finite (lossless ones), and points that a cheaper one matches or beats, are
left out. The rest are joined by PCHIP on the logarithm of the rate. Only `mean_quality` and
`quality_near` extrapolate.
"""

import math
from collections.abc import Iterable
from typing import Any

from harness_metrics.pchip import Pchip

Curve = Iterable[Any]

_FEWEST_POINTS = 3
_LEAST_OVERLAP = 0.25  # of the shorter curve
_LEAST_STEP = 1e-12  # points any closer are one point, told apart by rounding
_LEAST_BASE = 0.1  # in log rate, between two points that give a slope
_HUGE = 1e100  # as good as infinite, and keeps the cubics from overflowing


class CurveError(ValueError):
    """The curves give no figure that could be trusted. The message is the reason."""


def bd_rate(curve: Curve, anchor: Curve) -> float:
    """Mean change of rate at equal quality, in percent. Negative beats the anchor.

    Args:
        curve: Three or more (rate, quality) points, or a pair of pandas columns of those.
        anchor: The curve to compare with, in the same units.

    Raises:
        CurveError: A curve has too few points, or the two overlap too little.
    """
    rates, qualities = _frontier(curve, _FEWEST_POINTS)
    anchor_rates, anchor_qualities = _frontier(anchor, _FEWEST_POINTS, "the anchor has ")
    low, high = _overlap(qualities, anchor_qualities, "quality")
    ours = Pchip(qualities, rates).mean(low, high)
    return 100 * math.expm1(ours - Pchip(anchor_qualities, anchor_rates).mean(low, high))


def bd_psnr(curve: Curve, anchor: Curve) -> float:
    """Mean change of quality at equal rate, in the quality's unit. Positive beats the anchor.

    The arguments and errors are those of `bd_rate`.
    """
    rates, qualities = _frontier(curve, _FEWEST_POINTS)
    anchor_rates, anchor_qualities = _frontier(anchor, _FEWEST_POINTS, "the anchor has ")
    low, high = _overlap(rates, anchor_rates, "rate")
    ours = Pchip(rates, qualities).mean(low, high)
    return ours - Pchip(anchor_rates, anchor_qualities).mean(low, high)


def quality_at(curve: Curve, rate: float) -> float:
    """The quality of a curve at a rate between its ends.

    Args:
        curve: Two or more (rate, quality) points.
        rate: A rate in the curve's unit. Nothing is extrapolated.
    """
    rates, qualities = _frontier(curve, 2)
    if not (rate > 0 and rates[0] <= math.log(rate) <= rates[-1]):
        raise CurveError("the rate lies outside the curve")
    return Pchip(rates, qualities).at(math.log(rate))


def quality_near(curve: Curve, rate: float) -> float:
    """`quality_at`, for any number of points. A small gap beyond an end is bridged at the slope
    there: at 4 bps, a search that stops 2 % short has lost half a decibel."""
    points = _points(curve)
    (rates, qualities), wanted = _frontier(points, 1), math.log(rate)
    if rates[0] < wanted < rates[-1]:
        return Pchip(rates, qualities).at(wanted)
    is_above = wanted >= rates[-1]
    (end, quality), *rest = sorted(zip(rates, qualities, strict=True), reverse=is_above)
    slopes = ((q - quality) / (r - end) for r, q in rest if abs(r - end) >= _LEAST_BASE)
    is_flat = is_above and math.log(max(rate for rate, _ in points)) > end
    return quality if is_flat else quality + next(slopes, 0) * (wanted - end)


def mean_quality(curve: Curve, low: float, high: float, fewest: int = _FEWEST_POINTS) -> float:
    """The mean of a curve's quality between two rates, in log rate.

    A curve that stops short of either rate is extended at its overall slope, which is fair only
    for a small gap. If its highest rates brought no better quality, its top end is extended flat.
    """
    points = _points(curve)
    rates, qualities = _frontier(points, fewest)
    if len(rates) == 1:
        return qualities[0]
    low, high = math.log(low), math.log(high)
    slope = (qualities[-1] - qualities[0]) / (rates[-1] - rates[0])
    start, end = (min(max(rate, low), high) for rate in (rates[0], rates[-1]))
    area = Pchip(rates, qualities).mean(start, end) * (end - start) if start < end else 0
    area += (start - low) * (qualities[0] + slope * ((low + start) / 2 - rates[0]))
    if math.log(max(rate for rate, _ in points)) > rates[-1]:
        slope = 0
    area += (high - end) * (qualities[-1] + slope * ((end + high) / 2 - rates[-1]))
    return area / (high - low)


def _points(curve: Any) -> list[tuple[float, float]]:
    if hasattr(curve, "columns"):
        curve = _two_columns(curve)
    elif hasattr(curve, "iloc"):
        curve = curve.index.to_series(), curve
    parts = list(curve)
    if len(parts) == 2 and any(hasattr(part, "iloc") or len(part) != 2 for part in parts):
        if len(parts[0]) != len(parts[1]):
            raise CurveError(f"{len(parts[0])} rates do not go with {len(parts[1])} qualities")
        parts = list(zip(*map(_numbers, parts), strict=True))
    return [(rate, quality) for rate, quality in parts if rate is not None and quality is not None]


def _numbers(column: Any) -> list[float]:
    return list(column.astype(float) if hasattr(column, "astype") else column)


def _two_columns(frame: Any) -> tuple[Any, Any]:
    for key in "codec", "scene":
        if key in frame.columns and frame[key].nunique() > 1:
            raise CurveError(f"the rows are of more than one {key}, so they are not one curve")
    if {"bps", "psnr"} <= set(frame.columns):
        return frame["bps"], frame["psnr"]
    if len(frame.columns) != 2:
        raise CurveError('give the columns of rate and quality, as in rows[["bps", "ssim_db"]]')
    return frame.iloc[:, 0], frame.iloc[:, 1]


def _frontier(curve: Curve, fewest: int, whose: str = "") -> tuple[list[float], list[float]]:
    """The log rates and the qualities of the points worth their rate, both strictly rising."""
    rates: list[float] = []
    qualities: list[float] = []
    points = _points(curve)
    finite = [(math.log(r), q) for r, q in points if 1 / _HUGE < r < _HUGE and abs(q) < _HUGE]
    for rate, quality in sorted(finite):
        if qualities and quality <= qualities[-1] + _LEAST_STEP:
            continue
        if rates and rate <= rates[-1] + _LEAST_STEP:
            del rates[-1], qualities[-1]
        rates.append(rate)
        qualities.append(quality)
    if len(rates) < fewest:
        raise CurveError(f"{whose}fewer than {fewest} distinct lossy points")
    return rates, qualities


def _overlap(ours: list[float], theirs: list[float], axis: str) -> tuple[float, float]:
    low, high = max(ours[0], theirs[0]), min(ours[-1], theirs[-1])
    if high - low < _LEAST_OVERLAP * min(ours[-1] - ours[0], theirs[-1] - theirs[0]):
        raise CurveError(f"too little overlap in {axis} with the anchor")
    return low, high
