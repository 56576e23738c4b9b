"""A SAR board, after Tables 1 and 2 of Amao-Oliva et al. (2025). It ranks nothing."""

import math
from collections import Counter
from collections.abc import Sequence
from dataclasses import replace
from statistics import fmean
from typing import Self

from harness_leaderboard.kinds.curves import CurvesBoard
from harness_leaderboard.kinds.link import Link
from harness_leaderboard.ranking.boards import Board
from harness_leaderboard.ranking.curves import Curves, mean_points, measured_rows, rows_by_setting
from harness_leaderboard.ranking.entries import Entry
from harness_leaderboard.ranking.gains import Scoring
from harness_leaderboard.ranking.marks import Mark
from harness_leaderboard.ranking.rate_range import RateRange
from harness_leaderboard.results import Result, Row
from harness_leaderboard.tables.grid import Cell, Column, Table, with_best_marked
from harness_metrics.radiometric import SAR_METRICS
from harness_metrics.registry import built_in_metrics

PAPER_RATE = 0.3
INPUT = "speckled input"
_SAME_RATE = 0.05  # as a share: a mean rate this near to the table's may compete in it
_OF_WHOLE_CURVES = {Mark.MISSED, Mark.NARROW, Mark.OWN_RATE}

Lines = list[tuple[Entry, Sequence[Row]]]


class Sar(CurvesBoard):
    precedence = 3
    has_ranks = False

    @classmethod
    def fits(cls, group: Sequence[Result]) -> bool:
        return any(scene.sar for result in group for scene in result.dataset.scenes)

    @classmethod
    def scoring_of(
        cls, every: Sequence[Curves], anchor: Curves, rates: RateRange | None
    ) -> Scoring:
        return (Link if Link.fits([anchor.result]) else Board).scoring_of(every, anchor, rates)

    @property
    def rewards_speckle(self) -> bool:
        return not all(scene.reference_hash for scene in self.dataset.scenes)

    def tables(self) -> dict[str, Table]:
        tables = sar_tables(self, [self.rates.low] if self.rates.is_point else [])
        own = dict(zip(("despeckling", "reflectors"), tables, strict=True))
        return own | (self.bounds() if self.rewards_speckle else super().tables())

    def views(self) -> dict[float | None, Self]:
        rates = usual_rate(self), *target_rates(self), *self.at_standard_rates
        return {rate: self.at(rate) for rate in dict.fromkeys(rates)}

    def usual_tables(self, rates: Sequence[float], *, has_named_metrics: bool) -> list[Table]:
        return [self.quality(rates, True)] if has_named_metrics else sar_tables(self, rates)


def target_rates(board: Board) -> list[float]:
    rows = (row for result in board.results for row in measured_rows(result))
    targets = {row.target_bps for row in rows if not row.extra_rate}
    return sorted(rate for rate in targets if rate and rate > 0) or [PAPER_RATE]


def usual_rate(board: Board) -> float:
    """Of the rates that most codecs were run at, the nearest to the paper's."""
    runs = Counter(rate for result in board.results for rate, _ in rows_by_setting(result))
    return min(target_rates(board), key=lambda r: (-runs[r], abs(math.log(r / PAPER_RATE))))


def sar_tables(board: Board, rates: Sequence[float] = ()) -> list[Table]:
    makers = despeckling_table, reflector_table
    return [make(board, rate) for rate in rates or [usual_rate(board)] for make in makers]


def despeckling_table(board: Board, rate: float) -> Table:
    lines = _lines(board, rate)
    is_single_look = all(scene.dtype.startswith("complex") for scene in board.dataset.scenes)
    ideals = {"moi": 1, "mor": 1, "vor": 1 if is_single_look else None, "enl": None}
    columns = [] if board.rewards_speckle else [_column(lines, "Amplitude", "psnr")]
    columns += [_column(lines, "Regions", *each) for each in ideals.items()]
    caption = (
        f"Despeckling at {rate:g} bps, on {_targets(board, 'regions')}. The mean intensity (MoI)"
        " is relative to the input's. It should be 1, as should the mean of the ratio image (MoR)"
        " and, on single-look data, its variance (VoR). Blur also raises the equivalent number of"
        " looks (ENL), so no ENL is marked as best. ENL is the median over scenes, and the other"
        " figures are means."
    )
    return Table(board, caption, [_rates(lines), *columns], [entry for entry, _ in lines])


def reflector_table(board: Board, rate: float) -> Table:
    lines = _lines(board, rate)
    groups = {"Neighbours": "c_nn", "Background": "c_bg"}
    columns = [
        _column(lines, group, name)
        for group, contrast in groups.items()
        for name in (contrast, f"delta_{contrast}")
    ]
    caption = (
        f"Contrast at {rate:g} bps, on {_targets(board, 'reflectors')}. Δ is each reflector's"
        " absolute change from the input, so lower is better. Figures are means over scenes."
    )
    return Table(board, caption, [_rates(lines), *columns], [entry for entry, _ in lines])


def speckled_input(board: Board) -> Result:
    """The input, as if a filter had left it alone."""
    result = max(board.results, key=lambda each: any(scene.sar for scene in each.dataset.scenes))
    rows = [
        Row.model_validate(
            {key: value for key, value in scene.sar.figures.items() if key in SAR_METRICS}
            | {"codec": INPUT, "status": "ok", "scene": scene.name, "profile": scene.sar.profile}
        )
        for scene in result.dataset.scenes
        if scene.sar
    ]
    codec = result.codec.model_copy(update={"spec": INPUT, "options": {}, "filter_only": True})
    return result.model_copy(update={"codec": codec, "rows": rows})


def _lines(board: Board, rate: float) -> Lines:
    speckled = speckled_input(board)
    lines = [(Entry(speckled), speckled.rows)]
    for entry in board.entries:
        rows = _rows_near(entry.result, rate)
        marks = [mark for mark in entry.marks if mark not in _OF_WHOLE_CURVES]
        marks += _rate_marks(rows, rate)
        lines.append((replace(entry, marks=tuple(marks)), rows))
    return lines


def _rows_near(result: Result, rate: float) -> Sequence[Row]:
    """The rows of the setting that aimed at `rate`, or else came nearest. None are interpolated."""
    if not (points := mean_points(result, "bps")):
        return []
    point = min(points, key=lambda point: (point.target_bps != rate, abs(point.bps - rate)))
    return rows_by_setting(result)[point.target_bps, point.quality]


def _rate_marks(rows: Sequence[Row], rate: float) -> list[Mark]:
    rates = [row.bps for row in rows if row.bps is not None]
    if rates and abs(fmean(rates) / rate - 1) > _SAME_RATE:
        return [Mark.ELSEWHERE]
    return [Mark.MISSED] if any(row.missed for row in rows) else []


def _rates(lines: Lines) -> Column:
    rates = [[row.bps for row in rows if row.bps is not None] for _, rows in lines]
    cells = [Cell(fmean(each), f"{fmean(each):.3f}") if each else Cell() for each in rates]
    return Column("Rate", "bps", 0, cells)


def _column(lines: Lines, group: str, name: str, ideal: float | None = None) -> Column:
    metric = built_in_metrics()[name]
    if name == "moi":  # it is shown as a ratio
        metric = replace(metric, digits=2, notation="f")
    values = [_values(entry.result, rows, name) for entry, rows in lines]
    most = max(map(len, values))  # scenes without a target are missing for every method alike
    cells = []
    for (_, rows), found in zip(lines, values, strict=True):
        if (value := metric.combine(found)) is not None:
            marks = (Mark.PARTIAL,) if len(found) < most else ()
            cells.append(Cell(value, metric.text(value), marks=marks))
        else:
            reasons = ((row.unmeasured or {}).get(name) for row in rows if most)
            cells.append(Cell(note=next(filter(None, reasons), "")))
    column = Column(group, metric.title, metric.sign, cells)
    return with_best_marked([entry for entry, _ in lines], column, ideal)


def _values(result: Result, rows: Sequence[Row], name: str) -> list[float]:
    """Scenes differ in calibration, so MoI is divided by the input's."""
    units = {
        scene.name: scene.sar.figures.get("moi") if name == "moi" else 1
        for scene in result.dataset.scenes
        if scene.sar
    }
    return [
        value / unit
        for row in rows
        if (value := row.number(name)) is not None and (unit := units.get(row.scene))
    ]


def _targets(board: Board, kind: str) -> str:
    records = [scene.sar for scene in speckled_input(board).dataset.scenes if scene.sar]
    counts = [len(getattr(record, kind)) for record in records]
    words = f"{sum(counts) or 'no'} {kind[:-1] if sum(counts) == 1 else kind}"
    words += " from a side file" if any(each.given for each in records) else " found in the input"
    if any(counts) and not all(counts):
        words += f", in {sum(map(bool, counts))} of the {len(counts)} scenes"
    return words
