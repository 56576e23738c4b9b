"""Options that several commands share."""

from pathlib import Path
from typing import Annotated

import typer

from harness.errors import UsageError

SPEC_HELP = "name, name:key=value,..., file.py:Class, or a chain a+b. See `harness list codecs`."

SpecArgument = Annotated[str, typer.Argument(metavar="SPEC", help=SPEC_HELP)]
Rates = Annotated[
    str | None,
    typer.Option(metavar="LIST", help="Target rates in bits a sample. Default: 0.1,0.25,0.5,1,2."),
]
PerBand = Annotated[
    bool, typer.Option("--per-band", help="Code each band as an image of its own at the rate.")
]
Peak = Annotated[
    float | None, typer.Option(metavar="V", help="The PSNR peak of float data. Default: its range.")
]
Targets = Annotated[
    str | None,
    typer.Option(
        metavar="FILE|auto",
        help="SAR regions and reflectors, as TOML. auto finds them, as it does in complex scenes.",
    ),
]
Out = Annotated[
    Path, typer.Option(metavar="DIR", help="The folder of result files, cache and MLflow database.")
]
Workers = Annotated[
    int | None, typer.Option(min=1, metavar="N", help="Cases at a time. Default: one a core.")
]
Timeout = Annotated[
    float | None, typer.Option(metavar="S", help="Seconds that a case may take. Default: 1800.")
]
Memory = Annotated[
    float | None,
    typer.Option(metavar="MB", help="Memory that a codec may use. Default: half the machine's."),
]
Device = Annotated[str, typer.Option(metavar="cpu|cuda", help="Where learned codecs run.")]
NoTrack = Annotated[bool, typer.Option("--no-track", help="Do not log to MLflow.")]
Json = Annotated[bool, typer.Option("--json", help="Print JSON.")]


def numbers(text: str | None, option: str) -> tuple[float, ...] | None:
    try:
        return None if text is None else tuple(float(item) for item in text.split(","))
    except ValueError:
        raise UsageError(f"{option} takes numbers with commas between, not {text!r}") from None
