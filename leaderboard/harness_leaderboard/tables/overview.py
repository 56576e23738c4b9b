"""One table of the columns that were asked for: any of size, error, speed and cost."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import cached_property

from harness_leaderboard.columns import RATE_AND_COST, declared_metric, measured_names
from harness_leaderboard.display import stored_size_in_words
from harness_leaderboard.ranking.boards import Board
from harness_leaderboard.ranking.cost import BRIEF_COSTS, SPEED_UNIT, SPEEDS, speed
from harness_leaderboard.ranking.curves import Point, mean_figures, rows_by_setting
from harness_leaderboard.ranking.entries import Entry
from harness_leaderboard.ranking.marks import Mark
from harness_leaderboard.results import Result, ResultError
from harness_leaderboard.tables.grid import Cell, Column, Table, amount
from harness_leaderboard.tables.notes import metric_notes
from harness_leaderboard.tables.rate_distortion import cost_cell
from harness_metrics import Metric

GROUPS = {
    "size": ("bps", "ratio"),
    "error": ("psnr", "max_error"),
    "speed": tuple(SPEEDS),
    "cost": tuple(BRIEF_COSTS),
}
_SIZES = "bps", "bpp", "ratio", "largest_strip_bytes"


@dataclass(frozen=True)
class _Line:
    entry: Entry
    point: Point

    @cached_property
    def labelled(self) -> Entry:
        """With its setting after its name, if the codec ran at any."""
        point = self.point
        if point.target_ratio:
            setting = f"{point.target_ratio:g}:1"
        elif point.target_bps:
            setting = f"{point.target_bps:g} bps"
        elif point.quality is not None:
            setting = f"quality {point.quality:g}"
        else:
            return self.entry
        return replace(self.entry, title=f"{self.entry.label}, {setting}")


def column_names(typed: Sequence[str], results: Sequence[Result]) -> list[str]:
    """The columns that these names and groups stand for. Each may be a list with commas."""
    words = [word.strip().lower() for each in typed for word in each.split(",") if word.strip()]
    known = [*SPEEDS, *BRIEF_COSTS, *RATE_AND_COST, *measured_names(results)]
    spelt = {name.lower(): (name,) for name in known} | GROUPS
    for word in words or [""]:
        if word not in spelt:
            choices = ", ".join(dict.fromkeys([*GROUPS, *known]))
            raise ResultError(f"there is no column {word!r}. Choose from: {choices}")
    return list(dict.fromkeys(name for word in words for name in spelt[word]))


def overview_table(board: Board, names: Sequence[str], rates: Sequence[float] = ()) -> Table | None:
    """A row for each codec and setting, or for each codec if there are only costs. With `rates`,
    other target rates are left out. None if that leaves no figure."""
    lines = [
        _Line(replace(entry, rank=None, marks=_caveats(entry)), point)
        for entry in board.listed
        for point in _points(entry.result, rates)
    ]
    if is_by_codec := set(names) <= BRIEF_COSTS.keys():
        lines = list({line.entry.spec: line for line in reversed(lines)}.values())[::-1]
    elif all(len(rows_by_setting(entry.result)) == 1 for entry in board.listed):
        lines.sort(key=lambda line: line.point.bps)
    columns = [_column(board, name, lines) for name in names]
    if not (columns := [column for column in columns if column.has_figures]):
        return None
    entries = [line.entry if is_by_codec else line.labelled for line in lines]
    return Table(board, _caption(board, names, columns), columns, entries, is_ranking=False)


def _points(result: Result, rates: Sequence[float]) -> list[Point]:
    rows = rows_by_setting(result)
    return [
        point
        for point in mean_figures(result)
        if (point.target_bps in (None, *rates))
        or not (rates or rows[point.target_bps, point.quality][0].extra_rate)
    ]


def _caveats(entry: Entry) -> tuple[Mark, ...]:
    return tuple(mark for mark in entry.marks if mark in (Mark.FAILED, Mark.SEEN, Mark.NOT_RUN))


def _column(board: Board, name: str, lines: Sequence[_Line]) -> Column:
    def column(group: str, title: str, cell: Callable[[Result, Point], Cell]) -> Column:
        return Column(group, title, 0, [cell(each.entry.result, each.point) for each in lines])

    if cost := BRIEF_COSTS.get(name):
        title = f"{cost.label} ({cost.unit})"
        return column(cost.side.title(), title, lambda r, _: cost_cell(cost, r, board.anchor))
    if name in SPEEDS:
        return column(f"Speed ({SPEED_UNIT})", SPEEDS[name], lambda r, p: _speed(r, p, name))
    metric = declared_metric(name, [line.entry.result for line in lines])
    group = "Size" if name in _SIZES else "Cost" if name in RATE_AND_COST else "Error"
    return column(group, metric.title, lambda _, point: _figure(metric, point))


def _speed(result: Result, point: Point, name: str) -> Cell:
    value = speed(result, point, name)
    return Cell() if value is None else Cell(value, amount(value))


def _figure(metric: Metric, point: Point) -> Cell:
    if (value := point.figures.get(metric.name)) is None:
        return Cell(text="lossless" if metric.name == "psnr" and point.lossless else "")
    is_missed = metric.name == "bps" and point.missed
    return Cell(value, metric.text(value), marks=(Mark.MISSED,) if is_missed else ())


def _caption(board: Board, names: Sequence[str], columns: Sequence[Column]) -> str:
    groups = {column.group.partition(" ")[0] for column in columns}
    sentences = [f"Means over {len(board.dataset.scenes)} {board.unit}s."]
    if not board.dataset.scenes[1:]:
        sentences = [f"Measured on one {board.unit}."]
    if "Size" in groups:
        sentences.append(stored_size_in_words(board.dataset))
    if "Speed" in groups:
        sentences.append(
            "Speeds are in millions of samples a second on one core, without the rate search."
        )
        if len({entry.result.provenance.get("processor") for entry in board.listed}) > 1:
            sentences.append("They were measured on different processors.")
    if any(column.title.startswith("relative") for column in columns):
        sentences.append(f"The anchor is {board.anchor_entry.label}.")
    errors = [name for name in names if name in measured_names(board.results)]
    metrics = [declared_metric(name, board.results) for name in errors]
    return " ".join(filter(None, sentences)) + metric_notes(board, metrics)
