"""`harness plot`."""

from enum import StrEnum
from pathlib import Path
from typing import Annotated

import typer

from harness.cli.sources import Quotes, Shown, Sources, local_paths, read_quotes
from harness.errors import UsageError
from harness.option_values import number


class By(StrEnum):
    RATE = "rate"
    BAND = "band"


def plot(
    sources: Sources = None,
    *,
    out: Annotated[Path, typer.Option(metavar="FILE", help="A .pdf, .svg or .png file.")] = Path(
        "curves.pdf"
    ),
    by: Annotated[
        By,
        typer.Option(
            case_sensitive=False, help="The horizontal axis. band shows each band's error."
        ),
    ] = By.RATE,
    rate: Annotated[
        str | None,
        typer.Option(metavar="BPS", help="With --by band: the rate. Default: a target near 0.5."),
    ] = None,
    scene: Annotated[
        str | None,
        typer.Option(metavar="NAME", help="With --by band: one scene. Default: the mean of all."),
    ] = None,
    shown: Shown,
    metric: Annotated[
        str, typer.Option(metavar="NAME", help="The metric on the vertical axis.")
    ] = "psnr",
    xlim: Annotated[
        str | None, typer.Option(metavar="LOW,HIGH", help="The range of rates, or of bands.")
    ] = None,
    ylim: Annotated[
        str | None, typer.Option(metavar="LOW,HIGH", help="The range of the metric.")
    ] = None,
    size: Annotated[
        str | None,
        typer.Option(
            metavar="WIDTH,HEIGHT", help="The size of the whole figure in inches, as in 3.4,2.6."
        ),
    ] = None,
    quote: Quotes = None,
) -> None:
    """Draw the rate-distortion curves, or the error by band, for a paper."""
    from harness_leaderboard import read_results
    from harness_leaderboard.by_band import draw_figure
    from harness_leaderboard.figures import Frame
    from harness_leaderboard.paper import write_figure

    frame = Frame(_pair(xlim, "--xlim"), _pair(ylim, "--ylim"), _pair(size, "--size"))
    with local_paths(sources) as paths:
        results = read_results(paths)
    selection = shown.selection(results, for_paper=True)
    asked = by, metric, read_quotes(quote), number(rate, "--rate"), scene
    write_figure(lambda: draw_figure(results, selection, frame, *asked), out)
    print(out)


def _pair(text: str | None, option: str) -> tuple[float, float] | None:
    """Not read as a list of rates, in which 0,2 is taken for a decimal comma."""
    if text is None:
        return None
    try:
        first, second = map(float, text.lower().replace("x", ",").split(","))
    except ValueError:
        raise UsageError(f"{option} takes two numbers with a comma between, not {text!r}") from None
    return first, second
