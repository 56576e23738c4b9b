"""Tables and rows as CSV, with every figure at full precision."""

import csv
import io
from collections.abc import Iterable, Mapping, Sequence

from harness_leaderboard.ranking.entries import Entry
from harness_leaderboard.results import Result
from harness_leaderboard.tables.grid import Cell, Table


def to_csv(tables: Sequence[Table]) -> str:
    """One sheet for all the tables. Rank counts within a fingerprint."""
    records = [_record(table, entry, cells) for table in tables for entry, cells in table.rows]
    return _write(records)


def rows_to_csv(results: Iterable[Result]) -> str:
    """Every row as measured, without its per-band errors and range profile."""
    unwanted = {"band_rmse", "profile", "preview"}
    return _write([row.model_dump(exclude=unwanted) for result in results for row in result.rows])


def _record(table: Table, entry: Entry, cells: list[Cell]) -> dict[str, object]:
    figures: dict[str, object] = {}
    notes = [mark.label for mark in entry.marks]
    for column, cell in zip(table.columns, cells, strict=True):
        name = f"{column.group}: {column.title}"
        figures[name] = cell.value
        if any(other.interval for other in column.cells):
            figures[f"{name} low"], figures[f"{name} high"] = cell.interval or (None, None)
        remarks = [cell.text if cell.value is None else "", cell.note]
        if remark := ", ".join(filter(None, [*(mark.label for mark in cell.marks), *remarks])):
            notes.append(f"{name}: {remark}")
    return table.facts(entry) | figures | {"notes": "; ".join(notes)}


def _write(records: Sequence[Mapping[str, object]]) -> str:
    names = list({name: None for record in records for name in record})
    text = io.StringIO()
    writer = csv.writer(text, lineterminator="\n")
    writer.writerow(map(_inert, names))
    writer.writerows([_inert(record.get(name)) for name in names] for record in records)
    return text.getvalue()


def _inert(value: object) -> object:
    """Keep a spreadsheet from running text as a formula: a leading apostrophe marks it as text."""
    if not isinstance(value, str):
        return value
    text = value.replace("\r", " ")
    return f"'{text}" if text.lstrip().startswith(("=", "+", "-", "@")) else text
