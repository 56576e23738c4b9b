"""Tables for a paper. The output is ASCII, and needs no package but booktabs."""

import re
import unicodedata
from collections.abc import Iterator, Sequence
from dataclasses import replace
from itertools import count, groupby

from harness_leaderboard.ranking.entries import Entry
from harness_leaderboard.ranking.marks import Mark
from harness_leaderboard.results import ResultError
from harness_leaderboard.tables.grid import Cell, Column, Table
from harness_leaderboard.tables.notes import footnotes, symbols

# In points: the text width of the article class, and what things take at its small size.
_PAGE, _RANK, _WIDEST_NAME, _GAP, _LETTER, _DIGIT = 345, 18, 86, 4, 4.8, 5.2
_POINTS_AN_INCH = 72.27
_WIDEST_COLUMN = 260  # of a two-column page
_PIECE = re.compile(r"[^:=,/+]{1,14}[:=,/+]?|.")
_NOTE = r"\footnotesize\raggedright"
_REPLACEMENTS = {
    **{character: f"\\{character}" for character in "&%$#_{}"},
    "\\": r"\textbackslash{}",
    "^": r"\textasciicircum{}",
    "<": r"\textless{}",
    ">": r"\textgreater{}",
    "|": r"\textbar{}",
    '"': r"\texttt{\char34}",
    "`": r"\texttt{\char18}",
    "~": r"$\sim$",
    "°": r"$^\circ$",
    "Δ": r"$\Delta$",
    "±": r"$\pm$",
    "\N{MULTIPLICATION SIGN}": r"$\times$",
    "†": r"$\dagger$",
    "‡": r"$\ddagger$",
    "§": r"$\mathsection$",
    "¶": r"$\mathparagraph$",
    "ß": r"\ss{}",
    "ø": r"\o{}",
    "Ø": r"\O{}",
}
_ACCENTS = dict(
    zip("\u0300\u0301\u0302\u0303\u0308\u030a\u030c\u0327", "`'^~\"rvc", strict=True),
)


def to_latex(tables: Sequence[Table], inches: float | None = None, label: str | None = None) -> str:
    """Floats no wider than `inches`. The first gets the label, and the rest `label-2` and so on."""
    if inches is not None and not 2 <= inches <= 50:
        raise ResultError(f"--width is in inches, from 2 to 50, as in 7.1, not {inches:g}")
    if label is not None and not re.fullmatch(r"[\w:.-]+", label, re.ASCII):
        raise ResultError(f"--label takes letters, digits and : . - _, as in tab:gain, not {label}")
    page = inches * _POINTS_AN_INCH if inches else _PAGE
    labels = (f"{label}-{number}" if label and number > 1 else label for number in count(1))
    floats = (_floats(table, page, labels) for table in tables)
    return "% Needs \\usepackage{booktabs}\n" + "\n".join(floats)


def escape(text: str) -> str:
    """Text that pdflatex prints as it is. A character that its fonts lack becomes [U+XXXX]."""
    characters = unicodedata.normalize("NFC", " ".join(text.split()))
    return "".join(map(_character, characters)).replace("--", "-{}-").replace("--", "-{}-")


def _character(character: str) -> str:
    if character in _REPLACEMENTS:
        return _REPLACEMENTS[character]
    if character.isascii() and character.isprintable():
        return character
    letter, *accents = list(unicodedata.normalize("NFD", character))
    if letter.isascii() and letter.isalpha() and len(accents) == 1 and accents[0] in _ACCENTS:
        return f"\\{_ACCENTS[accents[0]]}{{{letter}}}"
    return f"[U+{ord(character):04X}]"


def _floats(table: Table, page: float, labels: Iterator[str | None]) -> str:
    """As many floats as it takes for each to fit the page."""
    longest = max(len(entry.label) + len(entry.marks) for entry in table.entries)
    name = min(_LETTER * longest, _WIDEST_NAME)
    room = page - _RANK * table.has_ranks - name - 2 * _GAP
    stacked = _width(table.columns, stacked=False) > room  # intervals go under their figures
    parts: list[list[Column]] = [[]]
    for _, group in table.groups:
        for index, column in enumerate(group):
            coming = [column] if index else group  # a group stays whole if it can
            if parts[-1] and _width(parts[-1] + coming, stacked) > room:
                parts.append([])
            parts[-1].append(column)
    kind, lines = "table" if page <= _WIDEST_COLUMN else "table*", []
    # Journals set a caption in capitals, so all but its first sentence goes beneath the table.
    first, *rest = re.split(r"(?<=\.) (?=[A-ZΔ])", table.caption)
    for index, (part, label) in enumerate(zip(parts, labels, strict=False)):
        caption = f"{escape(table.title)}. {breakable('Continued.' if index else first)}"
        lines += [
            rf"\begin{{{kind}}}",
            rf"\centering\small\setlength{{\tabcolsep}}{{{_GAP}pt}}",
            rf"\caption{{{caption.strip()}}}" + (rf"\label{{{label}}}" if label else ""),
            r"\smallskip",
            *_tabular(replace(table, columns=part), name == _WIDEST_NAME, stacked),
            *_notes([*([] if index else rest), *footnotes(replace(table, columns=part))]),
            rf"\end{{{kind}}}",
        ]
    return "\n".join(lines) + "\n"


def _width(columns: list[Column], stacked: bool) -> float:
    """An estimate, in points."""

    def of_cell(cell: Cell) -> float:
        figure = _DIGIT * (len(cell.text) + len(cell.marks))
        interval = 0.75 * _DIGIT * len(cell.interval_text)
        return max(figure, interval) if stacked else figure + interval

    def of_column(column: Column) -> float:
        title = min(_title_width(column), _WIDEST_NAME)
        return 2 * _GAP + max(title, *map(of_cell, column.cells))

    return sum(
        max(2 * _GAP + _LETTER * len(group), sum(map(of_column, run)))
        for group, run in groupby(columns, lambda column: column.group)
    )


def _tabular(table: Table, wrapped: bool, stacked: bool) -> list[str]:
    skipped = 0 if table.has_ranks else 1
    groups, rules, start = ["", ""], [], 3 - skipped
    for group, columns in table.groups:
        width = len(columns)
        groups.append(rf"\multicolumn{{{width}}}{{c}}{{{escape(group)}}}")
        rules.append(rf"\cmidrule(lr){{{start}-{start + width - 1}}}")
        start += width
    titles = ["", "Codec", *map(_title, table.columns)]
    body = [
        [entry.place, _name(entry, wrapped), *(_cell(cell, stacked) for cell in cells)]
        for entry, cells in table.rows
    ]
    body_lines = [_line(cells[skipped:]) for cells in body]
    if table.first_apart:
        body_lines.insert(table.first_apart, r"\midrule")
    return [
        rf"\begin{{tabular}}{{{'rl'[skipped:]}{'r' * len(table.columns)}}}",
        r"\toprule",
        _line(groups[skipped:]),
        " ".join(rules),
        _line(titles[skipped:]),
        r"\midrule",
        *body_lines,
        r"\bottomrule",
        r"\end{tabular}",
    ]


def _notes(sentences: list[str]) -> list[str]:
    text = " ".join(map(breakable, sentences))
    return [rf"\par\smallskip\parbox{{\linewidth}}{{{_NOTE} {text}}}"] if text else []


def _title_lines(column: Column) -> list[str]:
    """A long title has its last word, usually the unit, on a second line."""
    return column.title.rsplit(" ", 1) if len(column.title) > 10 else [column.title]


def _title_width(column: Column) -> float:
    return _LETTER * max(map(len, _title_lines(column)))


def _title(column: Column) -> str:
    if _title_width(column) > _WIDEST_NAME:  # a rival's spec, or a scene's name
        return rf"\parbox[b]{{{_WIDEST_NAME}pt}}{{\raggedleft {breakable(column.title)}}}"
    lines = [escape(line) for line in _title_lines(column)]
    return rf"\shortstack[r]{{{lines[0]}\\{{}}{lines[1]}}}" if lines[1:] else lines[0]


def _name(entry: Entry, wrapped: bool) -> str:
    name = breakable(entry.label) + _marks(entry.marks)
    return rf"\parbox[t]{{{_WIDEST_NAME}pt}}{{\raggedright {name}\strut}}" if wrapped else name


def breakable(text: str) -> str:
    """Escaped text in which a long word may break: after its punctuation, or else anywhere."""
    words = unicodedata.normalize("NFC", text).split()
    return " ".join(
        r"\allowbreak{}".join(map(escape, _PIECE.findall(word) if len(word) > 16 else [word]))
        for word in words
    )


def _line(cells: list[str]) -> str:
    line = " & ".join(cells) + r" \\"
    return f"{{}}{line}" if line.startswith(("[", "*")) else line  # or they join the \\ before


def _cell(cell: Cell, stacked: bool) -> str:
    if not cell.text:
        return "--"
    text = _signed(cell.text)
    text = (rf"\textbf{{\boldmath {text}}}" if cell.best else text) + _marks(cell.marks)
    if not cell.interval_text:
        return text
    interval = rf"{{\scriptsize {_signed(escape(cell.interval_text))}}}"
    if stacked:
        return rf"\begin{{tabular}}[t]{{@{{}}r@{{}}}}{text}\\[-2pt]{interval}\end{{tabular}}"
    return f"{text} {interval}"


def _signed(figures: str) -> str:
    return figures.replace("-", "$-$")


def _marks(marks: tuple[Mark, ...]) -> str:
    return rf"\textsuperscript{{{escape(symbols(marks))}}}" if marks else ""
