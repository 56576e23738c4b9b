"""The commands that turn results into tables, figures and the site."""

import math
import sys
from collections.abc import Iterator
from contextlib import contextmanager
from enum import StrEnum
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import TYPE_CHECKING, Annotated

import typer

from harness.cli.options import numbers
from harness.errors import UsageError

if TYPE_CHECKING:
    from harness_leaderboard.boards import Board
    from harness_leaderboard.formats.compressai import QuotedCurve
    from harness_leaderboard.grid import Table

Sources = Annotated[
    list[str] | None,
    typer.Argument(
        metavar="[RESULTS]...",
        help="Output folders, result files or MLflow URIs. Default: harness-runs, or else a "
        "checkout's leaderboard/results.",
        show_default=False,
    ),
]
Anchor = Annotated[
    str | None,
    typer.Option(metavar="SPEC", help="The codec to measure against. Default: jpeg2000."),
]
Quotes = Annotated[
    list[str] | None,
    typer.Option(
        metavar="DATASET=FILE",
        help="Draw a CompressAI result file as a quoted curve. May be repeated.",
    ),
]


class Format(StrEnum):
    MARKDOWN = "markdown"
    LATEX = "latex"
    CSV = "csv"
    COMPRESSAI = "compressai"


class By(StrEnum):
    BD_RATE = "bd-rate"
    QUALITY = "quality"
    COST = "cost"
    SAR = "sar"
    ERROR_BOUND = "error-bound"


_NOTHING_TO_SHOW = {
    By.SAR: "no result is of SAR scenes; evaluate on complex data, or with --targets",
    By.ERROR_BOUND: "no result is at an error bound; evaluate lerc, say, at --quality 0,1,2",
}


def table(
    sources: Sources = None,
    format: Annotated[
        Format, typer.Option(help="compressai is the mean curve of one result, as JSON.")
    ] = Format.MARKDOWN,
    by: Annotated[
        By | None,
        typer.Option(help="What to show. Default: bd-rate, or quality with --rates; sar for SAR."),
    ] = None,
    metric: Annotated[
        list[str] | None,
        typer.Option(metavar="NAME", help="May be repeated; the first one ranks. Default: psnr."),
    ] = None,
    rates: Annotated[
        str | None, typer.Option(metavar="LIST", help="Show quality at these bits per sample.")
    ] = None,
    anchor: Anchor = None,
) -> None:
    """Print a ranking for a paper, a pull request or a spreadsheet."""
    from harness_leaderboard import read_results
    from harness_leaderboard.boards import make_boards
    from harness_leaderboard.formats import compressai, latex, markdown, spreadsheet

    if rates is not None and by not in (None, By.QUALITY, By.SAR):
        raise UsageError(f"--rates goes with --by quality or sar, not with --by {by}")
    at = _parse_rates(rates)
    with _local_paths(sources) as paths:
        results = read_results(paths)
    if format is Format.COMPRESSAI:
        if len(results) > 1:
            raise UsageError(
                f"a CompressAI file holds one curve, not {len(results)}: name one file"
            )
        _write(compressai.to_compressai(results[0]))
        return
    boards = make_boards(results, anchor, list(dict.fromkeys(metric or ["psnr"])))
    made = [each for board in boards for each in _tables(board, by, at, bool(metric))]
    if by and not made:
        raise UsageError(_NOTHING_TO_SHOW[by])
    render = {
        Format.MARKDOWN: markdown.to_markdown,
        Format.LATEX: latex.to_latex,
        Format.CSV: spreadsheet.to_csv,
    }
    _write(render[format](made))


def _tables(
    board: "Board", by: By | None, rates: list[float], named_metrics: bool
) -> list["Table"]:
    from harness_leaderboard import tables
    from harness_leaderboard.bounds import bounds_table
    from harness_leaderboard.sar import sar_tables

    if by is By.SAR or (by is None and board.is_sar and not named_metrics):
        return sar_tables(board, rates) if board.is_sar else []
    if by is By.ERROR_BOUND:
        return [bounds_table(board)] if board.bounded else []
    if by is By.COST:
        return [tables.cost_table(board)]
    if by is By.QUALITY or rates or (by is None and board.is_sar):
        return [tables.quality_table(board, board.metrics, rates)]
    return [tables.bd_rate_table(board)]


def plot(
    sources: Sources = None,
    out: Annotated[Path, typer.Option(metavar="FILE", help="A .pdf, .svg or .png file.")] = Path(
        "curves.pdf"
    ),
    metric: Annotated[str, typer.Option(metavar="NAME", help="The vertical axis.")] = "psnr",
    quote: Quotes = None,
) -> None:
    """Draw the rate-distortion curves for a paper."""
    from harness_leaderboard import read_results
    from harness_leaderboard.figures import plot_curves

    with _local_paths(sources) as paths:
        plot_curves(read_results(paths), out, metric, _read_quotes(quote))
    print(out)


def leaderboard(
    sources: Sources = None,
    site: Annotated[Path, typer.Option(metavar="DIR", help="Where to build it.")] = Path("site"),
    anchor: Anchor = None,
    quote: Quotes = None,
) -> None:
    """Build the static leaderboard site, and print the path of its front page."""
    from harness_leaderboard.site import build_site

    with _local_paths(sources) as paths:
        print(build_site(paths, site, anchor, _read_quotes(quote)).resolve())


@contextmanager
def _local_paths(sources: list[str] | None) -> Iterator[list[Path]]:
    """The sources as paths, with any MLflow store copied to a folder for the time being."""
    with TemporaryDirectory(prefix="harness-") as downloads:
        paths = []
        for index, source in enumerate(sources or [_default_source()]):
            if "://" in source or source.startswith("sqlite:"):
                from harness.tracking import download_results

                paths.append(download_results(source, Path(downloads, str(index))))
            else:
                paths.append(Path(source))
        yield paths


def _default_source() -> str:
    runs, published = "harness-runs", "leaderboard/results"
    return published if Path(published).is_dir() and not Path(runs).exists() else runs


def _read_quotes(quotes: list[str] | None) -> list["QuotedCurve"]:
    from harness_leaderboard.formats.compressai import read_compressai

    curves = []
    for quote in quotes or []:
        dataset, _, file = quote.partition("=")
        if not (dataset and file):
            raise UsageError(f"--quote takes DATASET=FILE, as in kodak=jpeg.json, not {quote}")
        curves.append(read_compressai(Path(file).expanduser(), dataset))
    return curves


def _parse_rates(text: str | None) -> list[float]:
    rates = sorted(set(numbers(text, "--rates") or ()))
    if not all(0 < rate < math.inf for rate in rates):
        raise UsageError(f"--rates takes positive numbers, as in 0.25,0.5,1, not {text!r}")
    return rates


def _write(document: str) -> None:
    """As UTF-8 whatever the locale, since the output is a file to be."""
    sys.stdout.buffer.write(document.encode())
