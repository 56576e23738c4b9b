"""One table of several boards, with a row for each codec and a column for each dataset."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace

from harness_leaderboard.display import describe_conditions
from harness_leaderboard.ranking.boards import Board
from harness_leaderboard.ranking.entries import Entry
from harness_leaderboard.ranking.marks import Mark
from harness_leaderboard.results import Result
from harness_leaderboard.tables.grid import Cell, Column, Table, half_width
from harness_leaderboard.tables.notes import median_notes, metric_notes, option_notes
from harness_leaderboard.tables.ranking import BD_RATE
from harness_leaderboard.tables.rate_distortion import quality_table


@dataclass(frozen=True)
class DatasetsTable(Table):
    """Each column is of its own board, so the rows have no ranks."""

    @property
    def has_ranks(self) -> bool:
        return False

    def facts(self, entry: Entry) -> dict[str, object]:
        return {"codec": entry.spec}


def datasets_table(
    rankings: Sequence[Table], rates: Sequence[float], place: Callable[[Result], int]
) -> Table:
    """Gains and BD-rates, or else quality at the rates. Rows go by `place`, and then by rank."""
    boards, rows = [ranking.board for ranking in rankings], dict[str, Entry]()
    entries = (entry for board in boards for entry in board.entries)
    for entry in sorted(entries, key=lambda entry: place(entry.result)):
        rows.setdefault(entry.spec, Entry(entry.result))
    titles, by_group = _titles(boards), dict[str, list[Column]]()
    for board, ranking, title in zip(boards, rankings, titles, strict=True):
        for column in _qualities(board, rates) if rates else _gains(ranking):
            cells = {e.spec: c for e, c in zip(board.entries, column.cells, strict=True)}
            aligned = [cells.get(name, Cell()) for name in rows]
            by_group.setdefault(column.group, []).append(
                replace(column, title=title, cells=aligned)
            )
    anchors = {board.anchor.codec.spec for board in boards}
    over = min(anchors) if len(anchors) == 1 else "each dataset's anchor"
    notes = [_QUALITY if rates else _GAIN.format(boards[0].metrics[0].label)]
    for board, title in zip(boards, titles, strict=True):
        facts = [_conditions(board), *([] if rates else [_scored(board, len(anchors) > 1)])]
        said = f"{title}: {', '.join(facts)}.{metric_notes(board, board.metrics)}"
        said += median_notes(board, board.metrics) if rates else ""
        notes.append(" ".join([said, *option_notes(board.entries)]))
    return DatasetsTable(
        boards[0],
        "",
        [column for columns in by_group.values() for column in columns],
        list(rows.values()),
        notes=notes,
        heading="Quality at equal rate" if rates else f"Gain over {over}",
    )


_QUALITY = "Figures are means over scenes. The best of each column is bold."
_GAIN = (
    "Δ is the mean gain in {} at equal rate, with its 95 % interval from three scenes up. BD-rate"
    " is the change in size at equal quality, over the qualities that each codec shares with the"
    " anchor. The best of each column is bold."
)


def _gains(ranking: Table) -> list[Column]:
    board, gain = ranking.board, ranking.columns[0]

    def short(entry: Entry, cell: Cell) -> Cell:
        cell = replace(cell, interval_text=half_width(cell, board.metrics[0]))
        return _marked(entry, cell, Mark.FAILED, Mark.SEEN, Mark.NOT_RUN, Mark.MISSED)

    cells = [short(*each) for each in zip(board.entries, gain.cells, strict=True)]
    columns = [replace(gain, group=gain.title, cells=cells)]
    for column in dict(ranking.groups).get(BD_RATE, []):
        is_first = column.title == board.metrics[0].label
        group = column.group if is_first else f"{column.group} in {column.title}"
        cells = [replace(cell, interval_text="") for cell in column.cells]
        columns.append(replace(column, group=group, cells=cells))
    return columns


def _qualities(board: Board, rates: Sequence[float]) -> list[Column]:
    return [
        replace(
            column,
            group=f"{column.group} at {column.title}",
            cells=[
                _marked(entry, cell, Mark.FAILED, Mark.SEEN, Mark.NOT_RUN)
                for entry, cell in zip(board.entries, column.cells, strict=True)
            ],
        )
        for column in quality_table(board, board.metrics, rates).columns
    ]


def _marked(entry: Entry, cell: Cell, *marks: Mark) -> Cell:
    """A row spans several boards, so a result's marks go on its cells and not on its name."""
    return replace(cell, marks=(*cell.marks, *(mark for mark in entry.marks if mark in marks)))


def _titles(boards: Sequence[Board]) -> list[str]:
    """A dataset's name, numbered where it has several boards. The notes tell those apart."""
    names = [board.dataset.name for board in boards]
    return [
        f"{name} ({names[: index + 1].count(name)})" if names.count(name) > 1 else name
        for index, name in enumerate(names)
    ]


def _conditions(board: Board) -> str:
    count, split = len(board.dataset.scenes), board.dataset.split
    scenes = " ".join(filter(None, [str(count), split, board.unit + "s" * (count != 1)]))
    return ", ".join([scenes, *describe_conditions(board.anchor, brief=True)])


def _scored(board: Board, names_anchor: bool) -> str:
    words = board.scoring.span or "with no shared range of rates"
    counted = len(board.scoring.scenes)
    if 0 < counted < len(board.dataset.scenes) and not board.metrics[0].is_worst_case:
        words += f" on the {counted} where {board.scoring.counted_where}"
    return f"{words}, over {board.anchor.codec.spec}" if names_anchor else words
