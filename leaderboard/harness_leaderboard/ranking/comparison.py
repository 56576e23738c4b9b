"""One result against an anchor: Bjøntegaard deltas for each scene, then their mean."""

from collections import Counter
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from statistics import fmean

from harness_leaderboard.columns import find_metric
from harness_leaderboard.ranking.curves import (
    SceneCurve,
    measured_rows,
    rows_by_setting,
    scene_curves,
)
from harness_leaderboard.results import Result
from harness_metrics import CurveError, Metric, bd_psnr, bd_rate, quality_at
from harness_metrics.intervals import bd_rate_interval

Curve = Sequence[tuple[float, float]]
Pairs = list[tuple[SceneCurve, SceneCurve]]
Delta = Callable[[Curve, Curve], float]


@dataclass(frozen=True)
class Comparison:
    """One codec against an anchor, over the rates and qualities that their curves share."""

    bd_rate: float | None = None
    """Change of rate at equal quality, in percent. Negative beats the anchor."""
    bd_quality: float | None = None
    """Change of the metric at equal rate; for a single point, at that point's rate. None unless
    every scene gives one."""
    interval: tuple[float, float] | None = None
    """The 95 % interval of `bd_rate` by Student's t, from three scenes up."""
    reason: str | None = None
    """Why there is no `bd_rate`, or why it leaves scenes out. None only for a full comparison."""
    scenes: int = 0
    """How many scenes `bd_rate` is the mean over."""


def compare(result: Result, anchor: Result, metric: str = "psnr") -> Comparison:
    """Compare two results that were measured on the same data.

    A scene on which the anchor itself has no curve, such as a constant tile, counts for no codec.

    Args:
        result: The codec's result.
        anchor: The result to compare it with.
        metric: The name of the quality metric.
    """
    if result.conditions != anchor.conditions:
        return Comparison(reason="not measured on the anchor's data, bit depth, track and tiling")
    return compare_in(find_metric(metric, [result, anchor]), result, anchor)


def compare_in(metric: Metric, result: Result, anchor: Result) -> Comparison:
    """`compare`, for results already known to share their conditions."""
    if result.codec.filter_only:
        return Comparison(reason="a filter alone has no rate")
    if result.protocol.channel:
        return Comparison(
            reason="there is no curve on a noisy link, where quality may fall with rate"
        )
    if not metric.sign:
        return Comparison(reason=f"more {metric.label} is not always better, so it ranks nothing")
    curves = zip(scene_curves(result, metric), scene_curves(anchor, metric), strict=True)
    pairs = [(ours, theirs) for ours, theirs in curves if theirs.is_curve]
    if not pairs:
        return Comparison(reason=f"the anchor has too few points for a curve in {metric.label}")
    if len(rows_by_setting(result)) == 1:
        gain = _mean_gain(_gain_at_own_rate, pairs, metric)
        return Comparison(bd_quality=gain, reason="a single point gives no BD-rate")
    found, reason = _per_scene(bd_rate, pairs)
    scenes, rates = [scene for scene, _ in found], [rate for _, rate in found]
    return Comparison(
        bd_rate=fmean(rates) if rates else None,
        bd_quality=_mean_gain(bd_psnr, pairs, metric),
        interval=bd_rate_interval(rates, scenes),
        reason=reason,
        scenes=len(rates),
    )


def compare_without_headers(metric: Metric, result: Result, anchor: Result) -> Comparison:
    """On the per-band track, with each band's fixed header taken out of both sizes."""
    if any(row.header_bytes is None for each in (result, anchor) for row in measured_rows(each)):
        return Comparison(reason="the headers were not measured")
    return compare_in(metric, _without_headers(result), _without_headers(anchor))


def _without_headers(result: Result) -> Result:
    rows = [
        row.model_copy(update={"bps": row.bps * max(0, 1 - (row.header_bytes or 0) / row.bytes)})
        for row in measured_rows(result)
        if row.bps and row.bytes
    ]
    return result.model_copy(update={"rows": rows})


def _per_scene(delta: Delta, pairs: Pairs) -> tuple[list[tuple[str, float]], str | None]:
    """The deltas that exist, by whole scene, and the commonest reason for those that do not."""
    deltas, reasons = [], Counter[str]()
    for ours, theirs in pairs:
        try:
            deltas.append((theirs.scene, delta(ours.points, theirs.points)))
        except CurveError as error:
            reasons[str(error) if ours.points else "no lossy result"] += 1
    if not reasons:
        return deltas, None
    reason = reasons.most_common(1)[0][0]
    if deltas:
        reason = f"{reasons.total()} of {len(pairs)} scenes left out: {reason}"
    return deltas, reason


def _mean_gain(gain: Delta, pairs: Pairs, metric: Metric) -> float | None:
    gains, reason = _per_scene(gain, pairs)
    return None if reason else metric.sign * fmean(value for _, value in gains)


def _gain_at_own_rate(point: Curve, anchor: Curve) -> float:
    if not point:
        raise CurveError("no lossy result")
    rate, quality = point[0]
    return quality - quality_at(anchor, rate)
