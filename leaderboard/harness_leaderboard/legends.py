"""Legends stand beneath the axes, where they can cover no curve."""

import textwrap
from collections.abc import Sequence

from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.legend import Legend
from matplotlib.lines import Line2D

INCHES_A_LETTER = 0.062  # on average, at the figures' 8 points
_INCHES_A_HANDLE = 0.45
_LONGEST_LONE_COLUMN, _MOST_COLUMNS = 4, 6
_BELOW_THE_AXIS_LABEL = 4.2  # in the legend's font size


def add_legends(figure: Figure, lines: Sequence[Sequence[Line2D]], panel_inches: float) -> None:
    """`lines` are each panel's. The panels share a legend if one of them has every entry."""
    fullest = max(lines, key=len)
    if all(_entries(own) <= _entries(fullest) for own in lines):
        _add_legend(figure, fullest, figure.get_figwidth() - 0.1)
    else:
        for axes, own in zip(figure.axes, lines, strict=True):
            _add_legend(axes, own, panel_inches - 0.6)


def legend_inches(figure: Figure, columns: int) -> float:
    """The height that the legends take from a figure with so many columns of panels."""
    own = [_inches(legend)[1] for axes in figure.axes if (legend := axes.get_legend())]
    rows = (max(own[start : start + columns]) for start in range(0, len(own), columns))
    return sum(rows) + sum(_inches(legend)[1] for legend in figure.legends)


def _entries(lines: Sequence[Line2D]) -> set[tuple[object, ...]]:
    return {(line.get_label(), line.get_color(), line.get_linestyle()) for line in lines}


def _add_legend(holder: Figure | Axes, lines: Sequence[Line2D], inches: float) -> None:
    column = inches / 2 if len(lines) > _LONGEST_LONE_COLUMN and inches > 3 else inches
    letters = max(int((column - _INCHES_A_HANDLE) / INCHES_A_LETTER), 8)
    labels = [_wrapped(str(line.get_label()), letters) for line in lines]

    def legend(columns: int) -> Legend:
        if isinstance(holder, Figure):
            return holder.legend(lines, labels, ncols=columns, loc="outside lower center")
        return holder.legend(
            lines,
            labels,
            ncols=columns,
            loc="upper center",
            bbox_to_anchor=(0.5, 0),
            borderaxespad=_BELOW_THE_AXIS_LABEL,
        )

    for columns in range(min(len(lines), _MOST_COLUMNS, int(inches)), 1, -1):
        if _inches(trial := legend(columns))[0] <= inches:
            return
        trial.remove()
    legend(1)


def _wrapped(label: str, letters: int) -> str:
    """Words stay whole unless one is far longer than a line, as a path may be."""
    is_long = any(len(word) > 1.5 * letters for word in label.split())
    return textwrap.fill(label, letters, break_long_words=is_long, break_on_hyphens=False)


def _inches(legend: Legend) -> tuple[float, float]:
    box, dpi = legend.get_window_extent(), legend.figure.dpi
    return box.width / dpi, box.height / dpi
