"""`harness score`."""

from pathlib import Path
from typing import Annotated

import typer

from harness.cli import options as shared
from harness.cli.console import print_json, print_table, stdout
from harness.run.conditions import Conditions


def score(
    original: Annotated[Path, typer.Argument(metavar="ORIGINAL", help="The image before coding.")],
    reconstruction: Annotated[
        Path, typer.Argument(metavar="RECONSTRUCTION", help="The decoded or despeckled image.")
    ],
    *,
    conditions: Annotated[
        Conditions, shared.Offer("reading", "scoring", reference="A clean image to score against.")
    ],
    intensity: Annotated[
        bool,
        typer.Option(
            "--intensity", help="The despeckled image holds intensity, the square of amplitude."
        ),
    ] = False,
    as_json: shared.Json = False,
) -> None:
    """Measure a decoded or despeckled image made elsewhere. The options describe the original."""
    from harness.tools.score import score_files

    figures = score_files(original, reconstruction, conditions, is_intensity=intensity)
    if as_json:
        print_json(figures)
        return
    reasons = figures.pop("unmeasured", None) or {}
    shown = {name: value for name, value in figures.items() if name not in ("band_rmse", "profile")}
    print_table(["metric", "value"], ([name, _text(value)] for name, value in shown.items()))
    for reason in dict.fromkeys(reasons.values()):
        stdout.print(f"{', '.join(name for name in reasons if reasons[name] == reason)}: {reason}")


def _text(value: object) -> str:
    return f"{value:.6g}" if isinstance(value, float) else "-" if value is None else str(value)
