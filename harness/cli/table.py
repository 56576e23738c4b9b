"""`harness table`."""

import sys
from enum import StrEnum
from typing import Annotated

import typer

from harness.cli.console import as_shown, stdout
from harness.cli.sources import Anchor, RankAt, RankOver, Shown, Sources, local_paths
from harness.errors import UsageError
from harness.option_values import numbers, ranked_rates


class Format(StrEnum):
    MARKDOWN = "markdown"
    LATEX = "latex"
    CSV = "csv"
    COMPRESSAI = "compressai"


class By(StrEnum):
    BD_RATE = "bd-rate"
    DATASET = "dataset"
    SCENE = "scene"
    HEAD_TO_HEAD = "head-to-head"
    QUALITY = "quality"
    COST = "cost"
    SAR = "sar"
    ERROR_BOUND = "error-bound"


def table(
    sources: Sources = None,
    *,
    format: Annotated[
        Format,
        typer.Option(
            case_sensitive=False,
            help="The table's format. compressai is the mean curve of one result, as JSON.",
        ),
    ] = Format.MARKDOWN,
    by: Annotated[
        By | None,
        typer.Option(
            case_sensitive=False,
            help="What to show. dataset is one table with datasets as columns. Default: bd-rate, "
            "the ranking; quality with --rates; sar for SAR.",
        ),
    ] = None,
    columns: Annotated[
        list[str] | None,
        typer.Option(
            metavar="LIST",
            help="One table of any of size, error, speed and cost, or of single columns, as in "
            "size,max_error,decode_speed.",
        ),
    ] = None,
    shown: Shown,
    metric: Annotated[
        list[str] | None,
        typer.Option(
            metavar="NAME",
            help="A metric to show. May be repeated, and the first one ranks. Default: psnr.",
        ),
    ] = None,
    rates: Annotated[
        list[str] | None,
        typer.Option(metavar="LIST", help="Show quality at these rates, in bits per sample."),
    ] = None,
    anchor: Anchor = None,
    rank_over: RankOver = None,
    rank_at: RankAt = None,
    width: Annotated[
        float | None,
        typer.Option(
            metavar="INCHES",
            help="The width of a LaTeX table: 3.4 for an IEEE column, 7.1 for both. Default: 4.77.",
        ),
    ] = None,
    label: Annotated[
        str | None, typer.Option(metavar="KEY", help="The LaTeX label, as in tab:gain.")
    ] = None,
) -> None:
    """Print a ranking for a paper, a pull request or a spreadsheet."""
    from harness_leaderboard import compressai, read_results
    from harness_leaderboard.answers import make_tables
    from harness_leaderboard.tables import latex, markdown, spreadsheet

    if format is not Format.LATEX and (width is not None or label is not None):
        raise UsageError("--width and --label go with --format latex")
    at, over = numbers(rates, "--rates") or (), ranked_rates(rank_over, rank_at)
    with local_paths(sources) as paths:
        results = read_results(paths)
    selection = shown.selection(results, for_paper=format is Format.LATEX)
    if format is Format.COMPRESSAI:
        chosen = [each for group in selection.groups(results) for each in selection.chosen(group)]
        if len(chosen) > 1:
            raise UsageError(
                f"a CompressAI file holds one curve, not {len(chosen)}: name one file, or select"
                " one with --dataset and --codec"
            )
        _write(compressai.to_compressai(chosen[0]))
        return
    tables = make_tables(results, selection, by, metric or (), at, anchor, over, columns or ())
    if format is Format.LATEX:
        _write(latex.to_latex(tables, width, label))
    elif format is Format.CSV:
        _write(spreadsheet.to_csv(tables))
    elif stdout.is_terminal:
        fitted = markdown.to_markdown(tables, lambda line: len(as_shown(line)) <= stdout.width)
        stdout.print(fitted, end="")
    else:
        _write(markdown.to_markdown(tables))


def _write(document: str) -> None:
    """Output that is not for a terminal becomes a file, so it is UTF-8 whatever the locale."""
    sys.stdout.buffer.write(
        as_shown(document).encode(stdout.encoding) if stdout.is_terminal else document.encode()
    )
