"""The footnotes of a printed table, and what its caption says of its metrics."""

from collections.abc import Sequence

from harness_leaderboard.ranking.boards import Board
from harness_leaderboard.ranking.entries import Entry
from harness_leaderboard.ranking.link import hits_in_words, too_few_hits
from harness_leaderboard.ranking.marks import Mark
from harness_leaderboard.tables.grid import Table
from harness_metrics import Metric
from harness_metrics.registry import built_in_metrics


def footnotes(table: Table) -> list[str]:
    """The meaning of each mark in use, then what each codec's cells have to add, in plain text."""
    used = table.cell_marks.union(*(entry.marks for entry in table.entries))
    notes = list(table.notes or option_notes(table.entries))
    notes += [f"{mark.symbol} {mark.meaning}" for mark in Mark if mark in used]
    codecs: dict[tuple[str, str], list[str]] = {}
    for entry, cells in table.rows:
        titles: dict[str, dict[str, None]] = {}
        for column, cell in zip(table.columns, cells, strict=True):
            if cell.note:
                titles.setdefault(cell.note, {})[column.title] = None
        for note, at in titles.items():
            codecs.setdefault((", ".join(at), note), []).append(entry.label)
    return notes + [
        f"For {', '.join(specs)} ({at}): {note}." for (at, note), specs in codecs.items()
    ]


def option_notes(entries: Sequence[Entry]) -> list[str]:
    """The options that a display name does not show."""
    notes = []
    for entry in entries:
        options = entry.result.codec.options
        if not all(f"={value}" in entry.label for value in options.values()):
            listed = ", ".join(f"{key}={value}" for key, value in options.items())
            notes.append(f"{entry.label} ran with {listed}.")
    return notes


def metric_notes(board: Board, metrics: Sequence[Metric]) -> str:
    """Sentences to end a caption with. A plug-in's summary says if its direction is a guess."""
    notes = [
        f"{m.label} is that of the worst {board.unit}, not a mean."
        for m in metrics
        if m.is_worst_case
    ]
    notes += [metric.summary for metric in metrics if metric.name not in built_in_metrics()]
    if hits := hits_in_words(board.results):
        notes += [f"Each codec had {hits}.", too_few_hits(board.results)]
    if board.rewards_speckle:
        notes.append(
            "There is no clean reference, so errors are measured against the speckled input, which"
            " rewards keeping the speckle."
        )
    return "".join(f" {note}" for note in notes if note)


def median_notes(board: Board, metrics: Sequence[Metric]) -> str:
    """Sentences to end the caption of a table of quality by rate with."""
    medians = (metric.label for metric in metrics if metric.over_scenes == "median")
    return "".join(f" {label} is the median over {board.unit}s, not a mean." for label in medians)


def ties_in_words(entries: Sequence[Entry]) -> str:
    """A sentence to go on with, if there is a tie."""
    if not any(entry.is_tied for entry in entries):
        return ""
    return " A tie, marked =, means that no codec of that rank clearly beats another."


def symbols(marks: tuple[Mark, ...]) -> str:
    return "".join(mark.symbol for mark in marks)
