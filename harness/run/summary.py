"""A result's figures over its scenes, for the terminal and MLflow: means, or else worst cases."""

from array import array
from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass

from harness_leaderboard import Result
from harness_leaderboard.ranking.curves import rows_by_setting
from harness_leaderboard.ranking.metrics import declared_metric, measured_names
from harness_metrics import Metric

RATE_AND_COST = [
    Metric("bps", better="lower", name="bps"),
    Metric("bpp", better="lower", name="bpp"),
    Metric("ratio", better="higher", digits=2, name="ratio"),
    Metric(
        "strip bytes", better="lower", over_scenes="worst", digits=0, name="largest_strip_bytes"
    ),
    Metric("lost", better="lower", name="lost"),
    Metric("enc s", better="lower", digits=2, name="encode_s"),
    Metric("one enc s", better="lower", digits=2, name="encode_once_s"),
    Metric("dec s", better="lower", digits=2, name="decode_s"),
    Metric("enc MB", better="lower", over_scenes="worst", name="encode_mb"),
    Metric("dec MB", better="lower", over_scenes="worst", name="decode_mb"),
]


@dataclass(frozen=True)
class MeanRow:
    target_bps: float | None
    target_ratio: float | None
    quality: float | None
    scenes: int
    missed: int
    lossless: int
    figures: dict[str, float]  # without those that no scene has


def summarised(results: Sequence[Result]) -> dict[str, Metric]:
    """The declaration of each figure that a `MeanRow` may hold, by name."""
    names = measured_names(results)
    if any(result.protocol.channel for result in results):
        names += [f"{name}_worst" for name in names]
    metrics = [declared_metric(name, results) for name in names]
    return {metric.name: metric for metric in RATE_AND_COST + metrics}


def with_curves(results: Sequence[Result]) -> list[Result]:
    """The results that have a point to draw in a plot of PSNR against rate."""
    return [each for each in results if any(row.bps and row.psnr for row in each.rows)]


def mean_rows(result: Result) -> list[MeanRow]:
    means, metrics = [], summarised([result]).values()
    names = [*(metric.name for metric in metrics), "missed", "lossless"]
    for (target_bps, quality), rows in rows_by_setting(result).items():
        columns: dict[str, array[float]] = defaultdict(lambda: array("d"))
        for row, name in ((row, name) for row in rows for name in names):
            if (value := row.number(name)) is not None:
                columns[name].append(value)
        figures = {m.name: m.combine(columns[m.name]) for m in metrics}
        means.append(
            MeanRow(
                target_bps,
                rows[0].target_ratio,
                quality,
                scenes=len(rows),
                missed=round(sum(columns["missed"])),
                lossless=round(sum(columns["lossless"])),
                figures={name: value for name, value in figures.items() if value is not None},
            )
        )
    return sorted(means, key=lambda each: (each.target_bps or 0, each.figures.get("bps", 0)))
