"""Tables for a paper. The output is ASCII, and needs no package but booktabs."""

import unicodedata
from collections.abc import Sequence

from harness_leaderboard.formats.notes import footnotes, symbols
from harness_leaderboard.marks import Mark
from harness_leaderboard.tables import Cell, Table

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


def to_latex(tables: Sequence[Table]) -> str:
    return "% Needs \\usepackage{booktabs}\n" + "\n".join(map(_table, tables))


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


def _table(table: Table) -> str:
    groups, rules, start = ["", ""], [], 3
    for group, columns in table.groups:
        width = len(columns)
        groups.append(rf"\multicolumn{{{width}}}{{c}}{{{escape(group)}}}")
        rules.append(rf"\cmidrule(lr){{{start}-{start + width - 1}}}")
        start += width
    body = [
        _line([str(entry.rank or ""), escape(entry.spec) + _marks(entry.marks), *map(_cell, cells)])
        for entry, cells in table.rows
    ]
    notes = " ".join(map(escape, footnotes(table)))
    lines = [
        r"\begin{table*}",
        r"\centering\small\setlength{\tabcolsep}{4pt}",
        rf"\caption{{{escape(table.title)}. {escape(table.caption)}}}",
        r"\smallskip",
        rf"\begin{{tabular}}{{rl{'r' * len(table.columns)}}}",
        r"\toprule",
        _line(groups),
        " ".join(rules),
        _line(["", "Codec", *(escape(column.title) for column in table.columns)]),
        r"\midrule",
        *body,
        r"\bottomrule",
        r"\end{tabular}",
        *([rf"\par\smallskip\parbox{{\linewidth}}{{\footnotesize {notes}}}"] if notes else []),
        r"\end{table*}",
    ]
    return "\n".join(lines) + "\n"


def _line(cells: list[str]) -> str:
    return " & ".join(cells) + r" \\"


def _cell(cell: Cell) -> str:
    if not cell.text:
        return "--"
    text = _signed(cell.text)
    text = (rf"\textbf{{\boldmath {text}}}" if cell.best else text) + _marks(cell.marks)
    return rf"{text} {{\scriptsize {_signed(cell.interval_text)}}}" if cell.interval else text


def _signed(figures: str) -> str:
    return figures.replace("-", "$-$")


def _marks(marks: tuple[Mark, ...]) -> str:
    return rf"\textsuperscript{{{escape(symbols(marks))}}}" if marks else ""
