"""Rate-distortion curves from a result's rows: each scene's, and the mean over scenes."""

import math
from collections import defaultdict
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, field
from functools import cached_property, lru_cache
from statistics import fmean

import numpy as np

from harness_leaderboard.columns import declared_metric, every_column
from harness_leaderboard.ranking.rate_range import RateRange, asked, reached
from harness_leaderboard.results import Result, Row, SceneRecord
from harness_leaderboard.spool import grouped
from harness_metrics import CurveError, Metric, bd_rate
from harness_metrics.bjontegaard import mean_quality, quality_near


@dataclass(frozen=True)
class Point:
    """The scenes at one setting: their mean rate, and the mean, median or worst of their metric,
    as the metric declares. Errors are not pooled."""

    target_bps: float | None
    quality: float | None
    bps: float
    bpp: float
    value: float | None
    """None where no scene has a finite value, as in lossless coding."""
    scenes: int
    """How many scenes the means are over."""
    missed: int
    """How many of those missed the target rate."""
    lossless: bool
    ratio: float | None = None
    """The compression ratio: the mean over scenes of the bit depth divided by the rate."""
    target_ratio: float | None = None
    figures: dict[str, float] = field(default_factory=dict, compare=False, repr=False)
    """Any further columns that were asked for, over the same scenes."""


@dataclass(frozen=True)
class SceneCurve:
    scene: str
    """For a tile, the scene that it was cut from, and for a date, its site."""
    points: tuple[tuple[float, float], ...]
    """Rate and quality, with an error negated so that higher is better."""
    rates: RateRange
    asked: RateRange
    """Its target rates, met or not."""
    lossless_from: float = math.inf

    @property
    def is_curve(self) -> bool:
        return _is_curve(self.points)

    def quality_over(self, rates: RateRange) -> float:
        """Within its own rates, however few its points are."""
        if rates.is_point:
            return quality_near(self.points, rates.low)
        return mean_quality(self.points, rates.low, rates.high, fewest=1)


@dataclass(frozen=True)
class Curves:
    result: Result
    metric: Metric

    @cached_property
    def scenes(self) -> list[SceneCurve]:
        return scene_curves(self.result, self.metric)


def scene_curves(result: Result, metric: Metric) -> list[SceneCurve]:
    """A curve for each scene, in the order of `rows_by_scene`. A metric that is declared a worst
    case has one curve in all, through the worst scene's figure at each setting."""
    name, sign = metric.name, metric.sign
    if metric.is_worst_case:
        whole = [p for p in mean_curve(result, name) if p.scenes == len(result.dataset.scenes)]
        points = tuple((p.bps, sign * p.value) for p in whole if p.value is not None)
        return [SceneCurve("worst scene", points, reached(whole), asked(whole))]
    curves = []
    for scene, rows in rows_by_scene(result):
        scored = [row for row in rows if row.number(name) is not None]
        points = tuple((row.bps or 0, sign * (row.number(name) or 0)) for row in scored)
        exact = [row for row in rows if row.lossless and row.number(name) is None]
        ranges = reached(scored), asked(rows), reached(exact).low
        curves.append(SceneCurve(whole_scene(result, scene), points, *ranges))
    return curves


def whole_scene(result: Result, scene: SceneRecord) -> str:
    """What counts as one scene in an interval. A tile is named `scene@row,column`."""
    if scene.site:
        return scene.site
    return scene.name.rsplit("@", 1)[0] if result.protocol.tile else scene.name


def mean_curve(result: Result, metric: str = "psnr") -> list[Point]:
    """One point for each setting that ran, by rising rate.

    Args:
        result: One codec's result.
        metric: The name of the quality metric. A scene with no finite value at a setting is left
            out of that point's rate too.
    """
    return [] if result.codec.filter_only else mean_points(result, metric)


def mean_points(result: Result, metric: str, beside: Sequence[Metric] = ()) -> list[Point]:
    """`mean_curve`, or the one point of a filter alone, whose rate is given as 0."""
    points, declared, scenes = [], declared_metric(metric, [result]), result.dataset.scenes
    usual = scenes[0].bits if scenes else 0
    bits = {scene.name: scene.bits for scene in scenes if scene.bits != usual}

    def figures(row: Row) -> tuple[float | None, ...]:
        ratio = bits.get(row.scene, usual) / row.bps if row.bps and usual else None
        own = row.number(metric), ratio, row.bps or 0, row.bpp or 0, row.missed, row.lossless
        return *own, *(row.number(column.name) for column in beside)

    for (target_bps, quality), rows in rows_by_setting(result).items():
        table = np.fromiter(map(figures, rows), (float, 6 + len(beside)), len(rows))
        table = table if (is_missing := np.isnan(table[:, 0])).all() else table[~is_missing]
        values, ratios, bps, bpp, missed, lossless, *others = table.T
        further = {m.name: m.combine(known_of(x)) for m, x in zip(beside, others, strict=True)}
        ratio, value = mean(known_of(ratios)), declared.combine(known_of(values))
        points.append(
            Point(
                target_bps=target_bps,
                quality=quality,
                bps=fmean(bps),
                bpp=fmean(bpp),
                value=ratio if metric == "ratio" else value,  # a file may have no ratio column
                scenes=len(table),
                missed=int(missed.sum()),
                lossless=bool(lossless.all()),
                ratio=ratio,
                target_ratio=rows[0].target_ratio,
                figures={name: each for name, each in further.items() if each is not None},
            )
        )
    return sorted(points, key=lambda point: point.bps)


def mean_figures(result: Result) -> list[Point]:
    """Every column at each setting, over the scenes that have a PSNR if any has."""
    points = mean_points(result, "psnr", every_column(result))
    return sorted(points, key=lambda point: point.target_bps or 0)


def with_curves(results: Sequence[Result]) -> list[Result]:
    """The results that have a point to draw in a plot of PSNR against rate."""
    return [each for each in results if any(row.bps and row.psnr for row in each.rows)]


def known_of(column: np.ndarray) -> Iterator[float]:
    """A column of figures, less those that are missing."""
    return map(float, column[~np.isnan(column)])


def rows_by_setting(result: Result) -> dict[tuple[float | None, float | None], Sequence[Row]]:
    bits = result.dataset.mean_bits
    return grouped(result.rows, lambda r: result.setting_of(r, bits) if r.status == "ok" else None)


def rows_by_scene(result: Result) -> list[tuple[SceneRecord, list[Row]]]:
    """Scenes in the order of their content, so that results pair up whatever the files' names."""
    rows = defaultdict(list)
    for row in measured_rows(result):
        rows[row.scene].append(row)
    scenes = sorted(result.dataset.scenes, key=lambda scene: (scene.content_hash, scene.name))
    return [(scene, rows[scene.name]) for scene in scenes]


def measured_rows(result: Result) -> list[Row]:
    return [row for row in result.rows if row.status == "ok"]


def mean(values: Iterable[float | None]) -> float | None:
    """The mean of the values that there are."""
    known = [value for value in values if value is not None]
    return fmean(known) if known else None


@lru_cache(maxsize=4096)  # a board asks this of the same anchor for every codec
def _is_curve(points: tuple[tuple[float, float], ...]) -> bool:
    try:
        bd_rate(points, points)
    except CurveError:
        return False
    return True
