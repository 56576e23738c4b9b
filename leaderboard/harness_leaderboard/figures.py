"""Rate-distortion figures for a paper."""

from collections.abc import Sequence
from pathlib import Path

from matplotlib.figure import Figure

from harness_leaderboard.curves import mean_curve
from harness_leaderboard.metrics import find_metric
from harness_leaderboard.results import Result


def plot_curves(results: Sequence[Result], path: str | Path, metric: str = "psnr") -> None:
    figure = Figure(figsize=(5, 3.6), layout="constrained")
    axes = figure.subplots()
    for result in results:
        points = [point for point in mean_curve(result, metric) if point.value is not None]
        axes.plot(
            [p.bps for p in points],
            [p.value or 0 for p in points],
            marker="o",
            label=result.codec.spec,
        )
    axes.set(xlabel="Rate (bits per sample)", ylabel=find_metric(metric, results).title)
    axes.legend()
    figure.savefig(path)
