"""From rows to a ranking, a figure and a table. The keywords are the commands' options."""

from collections.abc import Iterable, Mapping, Sequence
from typing import TYPE_CHECKING, TypeVar

from harness.errors import UsageError
from harness.notebook.rows import Rows, to_results
from harness.option_values import ranked_rates
from harness_leaderboard.answers import make_tables
from harness_leaderboard.display import describe
from harness_leaderboard.ranking.entries import Entry
from harness_leaderboard.selection import Selection
from harness_leaderboard.tables.grid import Cell, Table
from harness_leaderboard.tables.latex import to_latex
from harness_leaderboard.tables.markdown import to_markdown
from harness_leaderboard.tables.ranking import BD_RATE
from harness_leaderboard.tables.spreadsheet import to_csv

if TYPE_CHECKING:
    import pandas as pd
    from matplotlib.figure import Figure

Item = TypeVar("Item", str, float)
Names = str | Iterable[str]

_FIGURES = {"At equal rate": "gain", BD_RATE: "bd_rate", "Lossless": "lossless_bps"}
_NUMBERS = "gain", "gain_low", "gain_high", "bd_rate", "bd_rate_low", "bd_rate_high", "lossless_bps"


def rank(
    rows: Rows,
    *,
    metric: str = "psnr",
    anchor: str | None = None,
    rank_over: Sequence[float] | None = None,
    rank_at: float | None = None,
    dataset: Names = (),
    split: str | None = None,
    track: str | None = None,
    codec: Names = (),
) -> "pd.DataFrame":
    """Rank the codecs by their mean gain over an anchor.

    Args:
        rows: What `evaluate` returned, an output folder, a result file, or a list of these.
        metric: The metric to rank by.
        anchor: The spec of the codec to compare with. The default is `jpeg2000`.
        rank_over: The lowest and the highest rate, in place of those that most codecs ran at.
        rank_at: One rate to rank at, in place of a range.
        dataset: Keep only these datasets.
        split: Keep only this split.
        track: Keep only `"whole-scene"`, `"per-band"`, `"strips"` or `"noisy-link"`.
        codec: Keep only these codecs.

    Returns:
        A row for each codec on each board, best first. `gain` is the mean change of the metric at
            equal rate, and `bd_rate` the change in size at equal quality, in percent. The columns
            that end in `_low` and `_high` are their 95 % intervals. `notes` says why a figure or
            a rank is missing, and `tied` marks a shared rank. Lossless codecs are a board of their
            own, ranked by `lossless_bps`.
    """
    import pandas as pd

    selection = Selection(_listed(dataset), split, track, _listed(codec), has_display_names=False)
    boards = selection.boards(to_results(rows), anchor, [metric], ranked_rates(rank_over, rank_at))
    frame = pd.DataFrame(
        [_standing(table, *row) for b in boards for table in b.rankings() for row in table.rows],
        columns=["rank", "codec", *_NUMBERS[:-1], "anchor", "board", "notes", "tied", _NUMBERS[-1]],
    )
    return frame.astype({"rank": "Int64"} | dict.fromkeys(_NUMBERS, "float64"))


def plot(
    rows: Rows,
    *,
    by: str = "rate",
    metric: str = "psnr",
    rate: float | None = None,
    scene: str | None = None,
    xlim: Sequence[float] | None = None,
    ylim: Sequence[float] | None = None,
    size: Sequence[float] | None = None,
    dataset: Names = (),
    split: str | None = None,
    track: str | None = None,
    codec: Names = (),
    names: Mapping[str, str] | None = None,
) -> "Figure":
    """Draw the rate-distortion curves, with a panel for each board.

    Args:
        rows: The results, as for `rank`. So are `dataset`, `split`, `track` and `codec`.
        by: `"band"` draws the error in each band, in place of the curves.
        metric: The metric on the vertical axis.
        rate: The rate at which to show the error by band.
        scene: The one scene of which to show it.
        xlim: The lowest and the highest rate to show.
        ylim: The lowest and the highest value of the metric to show.
        size: The width and height of the whole figure, in inches.
        names: What to call a codec or a dataset, by its spec or name.

    Returns:
        A matplotlib figure.
    """
    from harness_leaderboard.by_band import draw_figure
    from harness_leaderboard.figures import Frame

    selection = Selection(_listed(dataset), split, track, _listed(codec), names or {})
    frame = Frame(xlim, ylim, size)
    return draw_figure(to_results(rows), selection, frame, by, metric, (), rate, scene)


def table(
    rows: Rows,
    *,
    format: str = "latex",
    by: str | None = None,
    columns: Names = (),
    metric: Names = (),
    rates: float | Iterable[float] = (),
    anchor: str | None = None,
    rank_over: Sequence[float] | None = None,
    rank_at: float | None = None,
    width: float | None = None,
    label: str | None = None,
    dataset: Names = (),
    split: str | None = None,
    track: str | None = None,
    codec: Names = (),
    names: Mapping[str, str] | None = None,
) -> str:
    """Make the table that `harness table` prints.

    Args:
        rows: The results, as for `rank`. So are `anchor`, `rank_over`, `rank_at`, `dataset`,
            `split`, `track` and `codec`.
        format: `"latex"`, `"markdown"` or `"csv"`.
        by: The kind of table: `"bd-rate"`, `"dataset"`, `"scene"`, `"head-to-head"`, `"quality"`,
            `"cost"`, `"error-bound"` or `"sar"`.
        columns: In place of `by`, any of `"size"`, `"error"`, `"speed"` and `"cost"`, or the
            names of single columns.
        metric: The metrics to show. The first one ranks.
        rates: The rates at which to give the quality, in bits per sample.
        width: The width of a LaTeX table, in inches.
        label: Its LaTeX label.
        names: What to call a codec or a dataset, by its spec or name.

    Returns:
        The table as text.
    """
    if (format := format.lower()) not in ("latex", "markdown", "csv"):
        raise UsageError(f"a table's format is latex, markdown or csv, not {format}")
    is_latex, over = format == "latex", ranked_rates(rank_over, rank_at)
    selection = Selection(_listed(dataset), split, track, _listed(codec), names or {}, is_latex)
    asked = by, _listed(metric), _listed(rates), anchor, over, _listed(columns)
    tables = make_tables(to_results(rows), selection, *asked)
    if is_latex:
        return to_latex(tables, width, label)
    return to_csv(tables) if format == "csv" else to_markdown(tables)


def _standing(table: Table, entry: Entry, cells: list[Cell]) -> dict[str, object]:
    standing: dict[str, object] = {"rank": entry.rank, "codec": entry.spec, "tied": entry.is_tied}
    notes = [mark.label for mark in entry.marks]
    for column, cell in zip(table.columns, cells, strict=True):
        if (name := _FIGURES.get(column.group)) and name not in standing:
            low, high = cell.interval or (None, None)
            standing |= {name: cell.value, f"{name}_low": low, f"{name}_high": high}
            notes.append(cell.note)
    board = table.board
    return standing | {
        "anchor": board.anchor.codec.spec,
        "board": describe(board.anchor) + (", lossless" if "lossless_bps" in standing else ""),
        "notes": "; ".join(dict.fromkeys(filter(None, notes))),
    }


def _listed(given: Item | Iterable[Item]) -> list[Item]:
    return [given] if isinstance(given, str) or not isinstance(given, Iterable) else list(given)
