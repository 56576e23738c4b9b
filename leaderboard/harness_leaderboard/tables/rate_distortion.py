"""A board's tables of quality by rate, and of cost."""

from collections.abc import Sequence
from contextlib import suppress
from dataclasses import replace

from harness_leaderboard.columns import measured_names, original_figure
from harness_leaderboard.ranking.boards import Board
from harness_leaderboard.ranking.cost import COSTS, Cost
from harness_leaderboard.ranking.curves import Point, mean_points
from harness_leaderboard.ranking.marks import Mark
from harness_leaderboard.ranking.rate_range import agreed_range, own_targets
from harness_leaderboard.results import Result
from harness_leaderboard.tables.grid import Cell, Column, Table, amount, with_best_marked
from harness_leaderboard.tables.notes import median_notes, metric_notes
from harness_metrics import CurveError, Metric, quality_at

_USUAL_RATES = (0.1, 0.25, 0.5, 1.0, 2.0)


def quality_table(board: Board, metrics: Sequence[Metric], rates: Sequence[float] = ()) -> Table:
    """Quality at the given rates: by default the anchor's own targets."""
    rates, scenes = rates or _usual_rates(board), len(board.dataset.scenes)
    points = mean_points(board.anchor, "ratio")
    ratios = {
        point.target_bps: f"{point.target_ratio:g}:1" for point in points if point.target_ratio
    }
    columns = []
    for metric in metrics:
        curves = [mean_points(result, metric.name) for result in board.results]
        for rate in rates:
            cells = [_at_rate(board, curve, rate, metric) for curve in curves]
            sign = 0 if board.rewards_speckle else metric.sign
            column = Column(metric.title, ratios.get(rate, f"{rate:g} bps"), sign, cells)
            columns.append(with_best_marked(board.entries, column))
        own = [
            _at_point(curve[0], metric, _scenes_with(board, metric), show_rate=True)
            if len(curve) == 1 and curve[0].target_bps not in rates
            else Cell()
            for curve in curves
        ]
        if any(cell.text for cell in own):
            columns.append(Column(metric.title, "own rate", 0, own))
        originals = [original_figure(result, metric) for result in board.results]
        if any(each is not None for each in originals):
            cells = [Cell() if v is None else Cell(v, metric.text(v)) for v in originals]
            columns.append(Column(metric.title, "original", 0, cells))
    caption = f"Quality at {'compression ratios' if ratios else 'rates in bits per sample'}."
    if any(metric.over_scenes == "mean" for metric in metrics):
        caption += f" Figures are means over {board.unit}s; errors are not pooled."
    caption += median_notes(board, metrics)
    for metric in metrics:
        if (count := _scenes_with(board, metric)) < scenes:
            caption += f" {metric.label} could be measured on {count} of {scenes} {board.unit}s."
    return Table(board, caption + metric_notes(board, metrics), columns)


def science_table(board: Board, metric: Metric) -> Table:
    """`quality_table`, of only the codecs that were measured in the metric."""
    entries = [e for e in board.entries if metric.name in measured_names([e.result])]
    return replace(
        quality_table(replace(board, entries=entries), [metric]), board=board, own_entries=entries
    )


def cost_table(board: Board) -> Table:
    columns, entries = [], board.entries + board.lossless_only
    for cost in COSTS:
        cells = [cost_cell(cost, entry.result, board.anchor) for entry in entries]
        # No best: a codec with no count of MACCs may well be the cheapest.
        columns.append(Column(cost.side.title(), f"{cost.label} ({cost.unit})", 0, cells))
    caption = (
        "Multiply-accumulates (MACCs) and parameters are counted for networks only. A count per"
        " pixel covers all of its bands. Relative time is the time of one encoding divided by that"
        f" of {board.anchor_entry.label}, if both were timed on the same kind of machine. The"
        " encoder's time per sample includes the search for a target rate. Times and peak memory"
        " are measured on the machine that made each result."
    )
    if any(each.codec.cost and "bands" not in each.codec.cost for each in board.results):
        caption += (
            " Some results do not say how many bands their network takes. One is assumed, or three"
            " for sparse-cae and cnn-jpeg."
        )
    return Table(board, caption, [column for column in columns if column.has_figures], entries)


def cost_cell(cost: Cost, result: Result, anchor: Result) -> Cell:
    if (value := cost.of(result, anchor)) is None:
        return Cell()
    return Cell(value, amount(value), marks=(Mark.INCOMPLETE,) if cost.is_partial(result) else ())


def _usual_rates(board: Board) -> Sequence[float]:
    """The anchor's own targets, except those beyond the rates that the codecs were run over."""
    targets, agreed = own_targets(board.anchor), agreed_range(board.results, board.anchor)
    asked = {
        rate for each in board.results if each is not board.anchor for rate in own_targets(each)
    }
    usual = [rate for rate in targets if not asked or rate in asked or rate in agreed]
    return usual or targets or _USUAL_RATES


def _at_rate(board: Board, curve: list[Point], rate: float, metric: Metric) -> Cell:
    scenes = _scenes_with(board, metric)
    for point in curve:
        if point.target_bps == rate:
            return _at_point(point, metric, scenes, show_rate=bool(point.missed))
    if not board.scoring.interpolates:
        return Cell()
    points = [point for point in curve if point.value is not None and point.bps and metric.sign]
    with suppress(CurveError):
        rising = [(point.bps, metric.sign * (point.value or 0)) for point in points]
        value = metric.sign * quality_at(rising, rate)
        partial = (Mark.PARTIAL,) if any(point.scenes < scenes for point in points) else ()
        return Cell(value, metric.text(value), marks=(Mark.INTERPOLATED, *partial))
    return Cell()


def _scenes_with(board: Board, metric: Metric) -> int:
    """How many scenes can give the metric at all: only some have labels."""
    counts = (
        sum(not (s.science and metric.name in s.science.unmeasured) for s in each.dataset.scenes)
        for each in board.results
    )
    return min(counts, default=0)


def _at_point(point: Point, metric: Metric, scenes: int, *, show_rate: bool) -> Cell:
    if point.value is None and not point.lossless:
        return Cell()
    applies = {
        Mark.MISSED: point.missed > 0,
        Mark.PARTIAL: point.scenes < scenes,
        Mark.NO_RATE: not point.bps,
    }
    return Cell(
        point.value,
        "lossless" if point.value is None else metric.text(point.value),
        note=f"at {point.bps:.3f} bps" if show_rate and point.bps else "",
        marks=tuple(mark for mark, present in applies.items() if present),
    )
