"""A table as values. The site, Markdown, LaTeX and CSV all print these same cells."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from itertools import groupby

from harness_leaderboard.display import describe
from harness_leaderboard.ranking.boards import Board
from harness_leaderboard.ranking.entries import Entry
from harness_leaderboard.ranking.link import streams_hit
from harness_leaderboard.ranking.marks import Mark
from harness_metrics import Metric


@dataclass(frozen=True)
class Cell:
    value: float | None = None
    text: str = ""
    interval: tuple[float, float] | None = None
    note: str = ""
    marks: tuple[Mark, ...] = ()
    best: bool = False
    interval_text: str = ""


@dataclass(frozen=True)
class Column:
    group: str
    title: str
    sign: int
    """1 where higher is better, -1 where lower is, and 0 where there is no best."""
    cells: list[Cell]
    """One for each of the table's entries."""

    @property
    def has_figures(self) -> bool:
        return any(cell.text for cell in self.cells)

    @property
    def reach(self) -> float:
        """How far from zero the unmarked figures and their intervals go."""
        cells = [cell for cell in self.cells if not cell.marks]
        return max((abs(end) for c in cells for end in c.interval or [c.value or 0]), default=0)


@dataclass(frozen=True)
class Table:
    board: Board
    caption: str
    columns: list[Column]
    own_entries: list[Entry] | None = None
    """Its rows, where they are not the board's."""
    sets_apart: bool = False
    """A horizontal rule separates the ranked rows from the rest."""
    notes: Sequence[str] = ()
    """What is said beneath it, before the meaning of its marks."""
    heading: str = ""
    """Its title, where it is not of one dataset."""
    is_ranking: bool = True
    """Or else it has no column of ranks."""

    @property
    def entries(self) -> list[Entry]:
        return self.board.entries if self.own_entries is None else self.own_entries

    @property
    def has_ranks(self) -> bool:
        return self.is_ranking and (self.board.has_ranks or any(e.rank for e in self.entries))

    @property
    def rows(self) -> list[tuple[Entry, list[Cell]]]:
        return [
            (entry, [column.cells[index] for column in self.columns])
            for index, entry in enumerate(self.entries)
        ]

    @property
    def first_apart(self) -> int | None:
        """The first unranked row, if a horizontal rule goes above it."""
        ranked = sum(bool(entry.rank) for entry in self.entries)
        return ranked if self.sets_apart and 0 < ranked < len(self.entries) else None

    @property
    def groups(self) -> list[tuple[str, list[Column]]]:
        return [(name, list(run)) for name, run in groupby(self.columns, lambda c: c.group)]

    @property
    def cell_marks(self) -> set[Mark]:
        return {mark for column in self.columns for cell in column.cells for mark in cell.marks}

    @property
    def title(self) -> str:
        fingerprint = self.board.protocol.fingerprint[:8]
        words = describe(self.board.anchor, titled=bool(self.board.anchor_entry.title))
        return self.heading or f"{words}; fingerprint {fingerprint}"

    def facts(self, entry: Entry) -> dict[str, object]:
        """What identifies a row in a sheet that holds other tables too."""
        board, link = self.board, self.board.protocol.channel
        return {
            "dataset": board.dataset.name,
            "split": board.dataset.split,
            "track": board.protocol.track,
            "strip": board.protocol.strip,
            "bit_errors": link and link.bit_errors,
            "packet_loss": link and link.packet_loss,
            "known_losses": link and link.known_losses,
            "streams_hit": link and streams_hit(entry.result),
            "simulated": board.simulated,
            "fingerprint": board.protocol.fingerprint,
            "anchor": board.anchor_entry.label,
            "rank": entry.rank,
            "tied": entry.is_tied,
            "codec": entry.label,
            **({"spec": entry.spec} if entry.title else {}),
        }


def signed(value: float, interval: tuple[float, float] | None, form: str) -> Cell:
    ends = ", ".join(f"{end:+z.{form}}" for end in interval or ())
    text = f"{value:{'+' if value else ''}z.{form}}"
    return Cell(value, text, interval, interval_text=ends and f"[{ends}]")


def amount(value: float, digits: int = 3) -> str:
    """With that many significant digits, or else as a whole number."""
    return f"{value:,.0f}" if value >= 10 ** (digits - 1) else f"{value:.{digits}g}"


def half_width(cell: Cell, metric: Metric) -> str:
    """A symmetric interval in short, as in "±0.12"."""
    return f"±{metric.text(cell.interval[1] - (cell.value or 0))}" if cell.interval else ""


def with_best_marked(
    entries: Sequence[Entry],
    column: Column,
    ideal: float | None = None,
    *,
    only_ranked: bool = False,
) -> Column:
    """The column with its best cells marked: the nearest to `ideal`, if there is one.

    A cell with a caveat other than interpolation cannot be best, nor can that of a filter alone
    or of a codec that failed a scene.
    """
    if not column.sign and ideal is None:
        return column

    def merit(cell: Cell) -> float:
        value = float(cell.text)  # as printed, so that a tie looks like one
        return column.sign * value if ideal is None else -round(abs(value - ideal), 9)

    rivals = {
        index: (entry, cell)
        for index, (entry, cell) in enumerate(zip(entries, column.cells, strict=True))
        if cell.value is not None and not entry.result.codec.filter_only
    }
    merits = {
        index: merit(cell)
        for index, (entry, cell) in rivals.items()
        if (entry.rank if only_ranked else entry.ran_all)
        and Mark.ELSEWHERE not in entry.marks
        and set(cell.marks) <= {Mark.INTERPOLATED}
    }
    best = max(merits.values(), default=None) if len(rivals) > 1 else None
    winners = {index for index, each in merits.items() if each == best}
    cells = [replace(cell, best=index in winners) for index, cell in enumerate(column.cells)]
    return replace(column, cells=cells)
