"""Tables in GitHub's Markdown, padded so that they read as plain text too."""

import re
from collections.abc import Callable, Sequence
from dataclasses import replace

from harness_leaderboard.tables.grid import Cell, Column, Table
from harness_leaderboard.tables.notes import footnotes, symbols

# An underscore inside a word is never emphasis, and is left alone for the sake of names.
_SPECIAL = re.compile(r"[\\`*\[\]<>|&~$#]|(?<![^\W_])_|_(?![^\W_])")


def to_markdown(tables: Sequence[Table], fits: Callable[[str], bool] | None = None) -> str:
    """Columns that make a line too long for `fits` go on in another grid."""
    return "\n".join(_table(table, fits) for table in tables)


def escape(text: str) -> str:
    return _SPECIAL.sub(r"\\\g<0>", " ".join(text.split()))


def _table(table: Table, fits: Callable[[str], bool] | None) -> str:
    parts: list[list[Column]] = [[]]
    for column in table.columns:
        wider = replace(table, columns=[*parts[-1], column])
        if fits and parts[-1] and not all(map(fits, _grid(wider))):
            parts.append([])
        parts[-1].append(column)
    blocks = [f"### {escape(table.title)}", escape(table.caption)]
    blocks += ["\n".join(_grid(replace(table, columns=part))) for part in parts]
    blocks.append("\n".join(f"- {escape(note)}" for note in footnotes(table)))
    return "\n\n".join(filter(None, blocks)) + "\n"


def _grid(table: Table) -> list[str]:
    grid = [["Rank", "Codec", *(escape(f"{c.group}: {c.title}") for c in table.columns)]]
    for entry, cells in table.rows:
        name = escape(f"{entry.label} {symbols(entry.marks)}")
        grid.append([entry.place, name, *map(_cell, cells)])
    widths = [max(map(len, column)) for column in zip(*grid, strict=True)]
    grid.insert(1, [":".rjust(width, "-") for width in widths])
    grid[1][1] = "-" * widths[1]
    lines = []
    for row in grid:
        padded = [text.rjust(width) for text, width in zip(row, widths, strict=True)]
        padded[1] = row[1].ljust(widths[1])
        lines.append(f"| {' | '.join(padded if table.has_ranks else padded[1:])} |")
    return lines


def _cell(cell: Cell) -> str:
    if not cell.text:
        return "n/a"
    text = f"**{cell.text}**" if cell.best else cell.text
    return " ".join(filter(None, [text, escape(symbols(cell.marks)), cell.interval_text]))
