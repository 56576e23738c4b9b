"""`harness show`."""

from dataclasses import replace
from pathlib import Path
from typing import Annotated

import typer

from harness.cli import options as shared
from harness.cli.sources import split_name
from harness.errors import UsageError
from harness.option_values import number
from harness.run.conditions import Conditions


def show(
    *,
    dataset: Annotated[
        str, typer.Option(metavar="NAME|PATH", help="A dataset, file, folder or glob.")
    ],
    codec: Annotated[
        list[str], typer.Option(metavar="SPEC", help=f"{shared.SPEC_HELP} May be repeated.")
    ],
    scene: Annotated[
        str | None, typer.Option(metavar="NAME", help="The scene or tile. Default: the first.")
    ] = None,
    rate: Annotated[
        str | None, typer.Option(metavar="BPS", help="The target rate. Default: 0.5.")
    ] = None,
    zoom: Annotated[
        str | None,
        typer.Option(
            metavar="X,Y,SIZE", help="A square to enlarge: its left column, top row and side."
        ),
    ] = None,
    pixel: Annotated[
        str | None, typer.Option(metavar="X,Y", help="Add the spectrum at this column and row.")
    ] = None,
    name: Annotated[
        list[str] | None,
        typer.Option(metavar="SPEC=TEXT", help="What to call a codec. May be repeated."),
    ] = None,
    width: Annotated[
        float | None,
        typer.Option(metavar="INCHES", help="The figure's width. Default: up to 7.1."),
    ] = None,
    out: Annotated[Path, typer.Option(metavar="FILE", help="A .pdf, .svg or .png file.")] = Path(
        "visual.pdf"
    ),
    conditions: Annotated[
        Conditions,
        shared.Offer(
            *("finding", "reading", "peak", "strip", "per_band"),
            quality="The codecs' own quality setting, in place of a rate.",
        ),
    ],
    runs: Annotated[
        Path, typer.Option(metavar="DIR", help="The output folder whose cache is used.")
    ] = shared.RUNS_FOLDER,
    isolation: shared.Isolation,
) -> None:
    """Draw a scene beside each codec's reconstruction and its error."""
    from harness.destination import require_writable_file
    from harness.isolation.portable import PortableCodec
    from harness.tools.show import compare_visually
    from harness_leaderboard.paper import figure_format, write_figure
    from harness_leaderboard.visual import View

    figure_format(out)
    require_writable_file(out, "--out", "visual.pdf")
    view = View(_whole_numbers(zoom, "--zoom"), _whole_numbers(pixel, "--pixel"), width)
    rates = None if (bps := number(rate, "--rate")) is None else [bps]
    conditions = replace(conditions, dataset=dataset, rates=rates)
    codecs = [PortableCodec.to(spec, isolation.device) for spec in dict.fromkeys(codec)]
    names = dict(split_name(text, codec) for text in name or ())
    figure = compare_visually(codecs, conditions, scene, view, names, isolation.setup(runs))
    write_figure(lambda: figure, out, dpi=300)
    print(out)


def _whole_numbers(text: str | None, option: str) -> list[int] | None:
    try:
        return None if text is None else [int(word) for word in text.split(",")]
    except ValueError:
        raise UsageError(
            f"{option} takes whole numbers with commas between, not {text!r}"
        ) from None
