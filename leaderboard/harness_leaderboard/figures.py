"""Rate-distortion figures for a paper."""

import math
import textwrap
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from itertools import cycle
from pathlib import Path

import matplotlib
import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D

from harness_leaderboard.columns import beside_snr, find_metric
from harness_leaderboard.compressai import QuotedCurve, check_quoted
from harness_leaderboard.display import describe
from harness_leaderboard.legends import INCHES_A_LETTER, add_legends, legend_inches
from harness_leaderboard.paper import SETTINGS, PaperFigure, look_of, write_figure
from harness_leaderboard.ranking.boards import curve_results
from harness_leaderboard.ranking.curves import mean, mean_curve, mean_points
from harness_leaderboard.ranking.link import hits_in_words, too_few_hits
from harness_leaderboard.results import Result, ResultError
from harness_leaderboard.selection import Selection
from harness_leaderboard.styles import QUOTED_COLOUR, Style, assign_styles, told_apart
from harness_metrics import Metric

__all__ = ["plot_curves"]

_PANEL_INCHES = (4.6, 3.2)
_LEAST_PANEL_INCHES, _MOST_INCHES = 1.2, 50


@dataclass(frozen=True)
class Frame:
    """The ranges of the axes, and the size of the whole figure in inches."""

    xlim: Sequence[float] | None = None
    ylim: Sequence[float] | None = None
    size: Sequence[float] | None = None

    def __post_init__(self) -> None:
        for option, ends in ("--xlim", self.xlim), ("--ylim", self.ylim):
            if ends is None or (len(ends) == 2 and -math.inf < ends[0] < ends[1] < math.inf):
                continue
            raise ResultError(f"{option} takes a low and then a high end, as in 0,2")
        if self.size is not None and [0 < side <= _MOST_INCHES for side in self.size] != [True] * 2:
            raise ResultError(f"--size takes a width and a height of at most {_MOST_INCHES} inches")


@dataclass(frozen=True)
class Panel:
    """The selected results of one board."""

    results: list[Result]
    shown: list[tuple[Result, Style]]
    """Each under the names that the figure gives its codec and dataset."""


_EVERYTHING, _AUTOMATIC = Selection(), Frame()


def plot_curves(
    results: Sequence[Result],
    path: str | Path,
    metric: str = "psnr",
    quoted: Sequence[QuotedCurve] = (),
    selection: Selection = _EVERYTHING,
    frame: Frame = _AUTOMATIC,
) -> None:
    """Write the mean curves as PDF, SVG or PNG, with a panel for each fingerprint."""
    write_figure(lambda: draw_curves(results, metric, quoted, selection, frame), path)


def draw_curves(
    results: Sequence[Result],
    metric: str,
    quoted: Sequence[QuotedCurve],
    selection: Selection = _EVERYTHING,
    frame: Frame = _AUTOMATIC,
) -> Figure:
    panels = panels_of(results, selection)
    check_quoted(quoted, [panel.results[0] for panel in panels])
    scale = find_metric(metric, results)

    def draw(axes: Axes, panel: Panel, inches: tuple[float, float]) -> list[Line2D]:
        lines = [_draw_result(axes, each, scale, style) for each, style in panel.shown]
        lines += _draw_quoted(axes, quoted, scale, panel.results[0])
        low, high = frame.xlim or (0, math.inf)
        points = (point for each in panel.results for point in mean_curve(each))
        if any(point.missed and low <= point.bps <= high for point in points):
            lines += axes.plot([], [], "o", color="grey", mfc="white", label="missed target rate")
        _label(axes, [each for each, _ in panel.shown], scale, *inches)
        _limit(axes, frame)
        return lines

    return draw_panels(panels, draw, frame)


def panels_of(results: Sequence[Result], selection: Selection) -> list[Panel]:
    if not results:
        raise ResultError("there are no results to plot")
    groups = [
        (curve_results(selection.chosen(group)), selection.codec_names(group))
        for group in selection.groups(results)
    ]
    styles, panels = _styles(groups), []
    for group, names in groups:
        renamed = [selection.renamed(result, names[result.codec.spec]) for result in group]
        panels.append(Panel(group, [(each, styles[each.codec.spec]) for each in renamed]))
    return panels


@matplotlib.rc_context(SETTINGS)
def draw_panels(
    panels: Sequence[Panel],
    draw: Callable[[Axes, Panel, tuple[float, float]], list[Line2D]],
    frame: Frame,
) -> Figure:
    """`draw` fills a panel of so many inches, and gives the lines for the legend."""
    columns = _columns(len(panels), frame.size)
    rows = math.ceil(len(panels) / columns)
    width, height = frame.size or (_PANEL_INCHES[0] * columns, _PANEL_INCHES[1] * rows)
    figure = PaperFigure((width, height), layout="constrained")
    drawn = [
        draw(figure.add_subplot(rows, columns, index), panel, (width / columns, height / rows))
        for index, panel in enumerate(panels, start=1)
    ]
    add_legends(figure, drawn, width / columns)
    legends = legend_inches(figure, columns)
    if frame.size is None:
        figure.set_figheight(height + legends)
    elif min(width / columns, (height - legends) / rows) < _LEAST_PANEL_INCHES:
        raise ResultError(
            f"{width:g} x {height:g} inches leave no room for the curves beside their legend;"
            " give a larger --size, or select fewer with --dataset and --codec"
        )
    return figure


def _styles(panels: list[tuple[list[Result], dict[str, str]]]) -> dict[str, Style]:
    """By display name, which may stand for other options on another board."""
    specs: dict[str, str] = {}
    boards = [
        {specs.setdefault(names[each.codec.spec], each.codec.spec) for each in group}
        for group, names in panels
    ]
    styles = assign_styles(specs.values(), boards)
    styles = told_apart(styles)
    return {name: styles[spec] for name, spec in specs.items()}


def _columns(panels: int, size: Sequence[float] | None) -> int:
    """In a given size, as many as make the panels largest."""
    if size is None:
        return min(2, panels)
    width, height = size
    return max(range(1, panels + 1), key=lambda n: min(width / n, height / math.ceil(panels / n)))


def _draw_result(axes: Axes, result: Result, metric: Metric, style: Style) -> Line2D:
    curve = mean_points(result, metric.name)
    points = [point for point in curve if point.value is not None]
    label = result.codec.spec
    if points and result.codec.filter_only:
        level = points[0].value or 0
        return axes.axhline(level, label=f"{label} (no rate)", color=style.colour, ls=":")
    if not points:
        lossless = [point.bps for point in curve if point.lossless and point.bps]
        label += f" (lossless at {min(lossless):.2f} bps)" if lossless else " (no figures)"
    elif any(point.scenes < len(result.dataset.scenes) for point in points):
        label += " (some scenes)"
    look = look_of(style)
    rates, values = [p.bps for p in points], [p.value or 0 for p in points]
    (line,) = axes.plot(rates, values, label=label, **look)
    missed = [index for index, point in enumerate(points) if point.missed]
    axes.plot(rates, values, linestyle="", markevery=missed, mfc="white", **look)
    return line


def _draw_quoted(
    axes: Axes, quoted: Sequence[QuotedCurve], metric: Metric, beside: Result
) -> list[Line2D]:
    lines = []
    for curve, dashes in zip(quoted, cycle(["--", ":", "-.", (0, (7, 2))])):
        if curve.belongs_with(beside) and (points := curve.in_bps(metric.name, beside)):
            rates, values = zip(*points, strict=True)
            lines += axes.plot(
                rates, values, label=curve.label, color=QUOTED_COLOUR, ls=dashes, lw=1, zorder=1.9
            )
    return lines


def _label(axes: Axes, group: list[Result], metric: Metric, width: float, height: float) -> None:
    result = group[0]
    scenes = len(result.dataset.scenes)
    over = "1 scene" if scenes == 1 else f"{metric.over_scenes} of {scenes} scenes"
    if hits := hits_in_words(group):
        over += f"; {hits}, which is too few" if too_few_hits(group) else f"; {hits}"
    title = f"{describe(result, brief=True)}: {over}"
    axes.set_title(fitted(title, ": ", width - 0.6), loc="left")
    axes.set_xlabel(fitted("Rate (bits per sample)", " ", width - 0.3))
    axes.set_ylabel(fitted(metric.title + _snr_offset(result, metric), "; ", height - 1.1))


def fitted(text: str, joint: str, inches: float) -> str:
    """A text that is too long breaks at its joint, and then between words."""
    letters = max(int(inches / INCHES_A_LETTER), 16)
    parts = text.rsplit(joint, 1) if len(text) > letters else [text]
    return "\n".join(textwrap.fill(part, letters, break_on_hyphens=False) for part in parts)


def _limit(axes: Axes, frame: Frame) -> None:
    """Unless it is given, the vertical range is that of the curves within the range of rates."""
    if frame.xlim is None:
        axes.set_xlim(left=0)
    else:
        low, high = axes.set_xlim(frame.xlim[0], frame.xlim[1])
        seen = [value for line in axes.lines for value in _values_within(line, low, high)]
        if seen and (margin := 0.05 * (max(seen) - min(seen))):
            axes.set_ylim(min(seen) - margin, max(seen) + margin)
    if frame.ylim is not None:
        axes.set_ylim(frame.ylim[0], frame.ylim[1])


def _values_within(line: Line2D, low: float, high: float) -> list[float]:
    rates, values = np.asarray(line.get_xydata()).T
    if line.axes and line.get_transform() != line.axes.transData:  # a filter's level
        return list(values)
    if not rates.size or rates[-1] < low or high < rates[0]:
        return []
    return list(np.interp(rates.clip(low, high), rates, values))


def _snr_offset(result: Result, metric: Metric) -> str:
    """PSNR minus SNR depends on the scenes alone, so one scale serves for both."""
    if beside_snr(metric, result) == [metric]:
        return ""
    gap = mean(row.psnr - row.snr for row in result.rows if row.psnr and row.snr)
    return f"; SNR is {gap:.1f} lower" if gap else ""
