"""Results go to stdout; progress, notices and errors go to stderr. Users' text is never markup."""

import io
import json
import re
import sys
import textwrap
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import contextmanager
from typing import Any

from rich import box
from rich.cells import cell_len
from rich.console import Console
from rich.table import Table

COLUMN_GAP = 3
_NUMBER = re.compile(r"(?<![^\s(\[])[-+*]?\d[\d.,e+-]*(?![\w/])")


class _Console(Console):
    def print(self, *objects: Any, **options: Any) -> None:
        if self.is_terminal:
            objects = tuple(_wrapped(o, self.width) if isinstance(o, str) else o for o in objects)
        super().print(*objects, **options)


stdout = _Console(markup=False, highlight=False, emoji=False, soft_wrap=True)
stderr = _Console(markup=False, highlight=False, emoji=False, soft_wrap=True, stderr=True)


def escape_what_cannot_be_shown() -> None:
    """As Python does on stderr."""
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(errors="backslashreplace")


def as_shown(text: str) -> str:
    """The text as stdout will write it, for laying it out."""
    return text.encode(stdout.encoding, "backslashreplace").decode(stdout.encoding)


def print_json(document: object) -> None:
    print(json.dumps(document, indent=2, allow_nan=False))


def print_table(
    headers: Sequence[str], rows: Iterable[Sequence[str]], *, text_columns: int = 1
) -> None:
    """Print the first `text_columns` flush left and the figures after them flush right.

    Only text folds. Figures that do not fit the terminal go on in another table.
    """
    columns = [list(map(as_shown, column)) for column in zip(headers, *rows, strict=True)]
    # A pipe has no width to fit.
    width = stdout.width if stdout.is_terminal else 10_000
    console = Console(markup=False, highlight=False, emoji=False, width=width)
    for number, part in enumerate(_parts(columns, text_columns, width)):
        table = Table(box=box.SIMPLE_HEAD, show_edge=False, pad_edge=False)
        for header, *_ in part[:text_columns]:
            table.add_column(header, overflow="fold")
        for header, *_ in part[text_columns:]:
            table.add_column(header, justify="right", no_wrap=True, overflow="fold")
        for row in list(zip(*part, strict=True))[1:]:
            table.add_row(*row)
        if number:
            console.print()
        console.print(table)


@contextmanager
def progress_bar(label: str) -> Iterator[Callable[[int, int], None]]:
    """Yield a function of (done, total). The bar shows only on a terminal, and then clears."""
    from rich.progress import Progress

    with Progress(console=stderr, transient=True, disable=not stderr.is_terminal) as progress:
        task = progress.add_task(label, total=None)
        yield lambda done, total: progress.update(task, completed=done, total=total)


def _parts(columns: list[list[str]], text_columns: int, width: int) -> list[list[list[str]]]:
    """Runs of columns that fit the width. Each starts with those that tell the rows apart."""
    sizes = [max(map(cell_len, "\n".join(column).split("\n"))) + COLUMN_GAP for column in columns]
    keys = max(text_columns, 1)
    if len(set(zip(*columns[:keys], strict=True))) < len(columns[0]):
        keys += 1
    taken = min(sum(sizes[:text_columns]), width // 2) + sum(sizes[text_columns:keys]) - COLUMN_GAP
    parts, used = [columns[:keys]], taken
    for column, size in zip(columns[keys:], sizes[keys:], strict=True):
        if used > taken and used + size > width:
            parts.append(columns[:keys])
            used = taken
        parts[-1].append(column)
        used += size
    return parts


def _wrapped(text: str, width: int) -> str:
    """Lines are left to the terminal, so that commands copy whole, unless it would cut a number."""

    def wrap(line: str) -> str:
        if all(n.start() // width == (n.end() - 1) // width for n in _NUMBER.finditer(line)):
            return line
        return textwrap.fill(line, width, break_long_words=False, break_on_hyphens=False)

    return "\n".join(map(wrap, as_shown(text).split("\n")))
