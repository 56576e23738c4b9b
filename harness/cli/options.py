"""Options that several commands share. Each is declared once, here."""

import inspect
from collections.abc import Callable
from dataclasses import dataclass, is_dataclass
from functools import wraps
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from harness.option_values import number

if TYPE_CHECKING:
    from harness.isolation.process import Limits
    from harness_datasets import Dataset, ReadOptions

RUNS_FOLDER = Path("harness-runs")
SPEC_HELP = "name, name:key=value,..., file.py:Class, or a chain a+b. See `harness list codecs`."

SpecArgument = Annotated[str, typer.Argument(metavar="SPEC", help=SPEC_HELP)]
Split = Annotated[
    str | None,
    typer.Option(
        metavar="NAME", help="Such as test or train. Default: test if on disk, else sample."
    ),
]
Data = Annotated[
    str | None,
    typer.Option(metavar="PATH", help="Your own file, folder or glob, read by the named adapter."),
]
Reference = Annotated[
    str | None,
    typer.Option(metavar="PATH", help="Clean images to score against, matched by name."),
]
Rates = Annotated[
    list[str] | None,
    typer.Option(metavar="LIST", help="Target rates in bits a sample. Default: 0.1,0.25,0.5,1,2."),
]
Metrics = Annotated[
    list[str] | None,
    typer.Option(
        metavar="NAME",
        help="Repeatable: ndvi_error, anomaly_auc, class_accuracy or file.py:function.",
    ),
]
Labels = Annotated[
    str | None,
    typer.Option(metavar="PATH", help="Your own maps of classes or anomalies, matched by name."),
]
NdviBands = Annotated[
    str | None,
    typer.Option(metavar="RED,NIR", help="For ndvi_error, from 1. Default: by wavelength."),
]
Keep = Annotated[
    str | None, typer.Option(metavar="DIR", help="Save each stream and reconstruction here.")
]
PerBand = Annotated[
    bool, typer.Option("--per-band", help="Code each band as an image of its own at the rate.")
]
Peak = Annotated[
    float | None, typer.Option(metavar="V", help="The PSNR peak of float data. Default: its range.")
]
SarTargets = Annotated[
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
    int | None,
    typer.Option(min=1, metavar="N", help="Cases at a time. Default: one a core, or one on a GPU."),
]
Scheduler = Annotated[
    str | None, typer.Option(metavar="ADDRESS", help="Run the cases on this Dask cluster.")
]
TileWorkers = Annotated[
    int | None,
    typer.Option(min=1, metavar="N", help="Tiles at a time. Default: one a core, up to 4."),
]
Device = Annotated[str, typer.Option(metavar="cpu|cuda", help="Where learned codecs run.")]
NoTrack = Annotated[bool, typer.Option("--no-track", help="Do not log to MLflow.")]
Json = Annotated[bool, typer.Option("--json", help="Print JSON.")]


@dataclass(frozen=True)
class Reading:
    """How a file is read."""

    bit_depth: Annotated[
        int | None,
        typer.Option(metavar="N", help="Bits a sample. Default: the file's, sensor's or type's."),
    ] = None
    fill: Annotated[
        float | None, typer.Option(metavar="V", help="The value of missing samples; nan for none.")
    ] = None
    variable: Annotated[
        str | None,
        typer.Option(
            metavar="NAME",
            help="The array to read from a file of several, or Sentinel-2's grid, as in 20m.",
        ),
    ] = None
    axes: Annotated[
        str | None,
        typer.Option(
            metavar="ORDER", help="An array's axes, as in hwb: bands, height, width, q for I/Q."
        ),
    ] = None
    bands: Annotated[
        str | None, typer.Option(metavar="LIST", help="The bands to keep, from 1, as in 1-7,9.")
    ] = None

    def options(self) -> "ReadOptions":
        from harness_datasets import ReadOptions

        return ReadOptions.given(vars(self))


@dataclass(frozen=True)
class Imagery(Reading):
    """Which scenes a dataset has, and how they are read."""

    data: Data = None
    reference: Reference = None
    noise: Annotated[
        str | None,
        typer.Option(metavar="a=A,b=B,seed=N", help="The simulated noise of pleiades-noisy."),
    ] = None
    tile: Annotated[
        int | None,
        typer.Option(metavar="N", help="Cut scenes into N x N tiles, read one at a time."),
    ] = None
    every_file: Annotated[
        bool,
        typer.Option(
            "--every-file",
            help="Take each image file as a scene: stack no band files, and skip no masks.",
        ),
    ] = False

    def open(self, dataset: str, split: str | None) -> "Dataset":
        from harness_datasets import open_dataset

        return open_dataset(
            dataset,
            split=split,
            data=self.data,
            options=self.options(),
            reference=self.reference,
            noise=self.noise,
        )

    def open_for_training(self, dataset: str) -> "Dataset":
        """A named dataset lends only its train split."""
        from harness_datasets.adapter import dataset_name

        is_standard = self.data is None and dataset_name(dataset)
        return self.open(dataset, "train" if is_standard else None)


@dataclass(frozen=True)
class Measuring:
    """How scenes are coded, sent and scored."""

    per_band: PerBand = False
    strip: Annotated[
        int | None,
        typer.Option(metavar="LINES", help="Code independent strips, each at the target rate."),
    ] = None
    bit_errors: Annotated[
        str | None, typer.Option(metavar="RATE", help="The share of bits that the link flips.")
    ] = None
    packet_loss: Annotated[
        str | None, typer.Option(metavar="RATE", help="The share of packets that the link loses.")
    ] = None
    packet_size: Annotated[
        int | None, typer.Option(metavar="BYTES", help="For --packet-loss. Default: 1024.")
    ] = None
    trials: Annotated[
        int | None, typer.Option(metavar="N", help="Passages through a noisy link. Default: 10.")
    ] = None
    seed: Annotated[
        int | None, typer.Option(metavar="N", help="Of a noisy link's errors. Default: 0.")
    ] = None
    peak: Peak = None
    targets: SarTargets = None
    metric: Metrics = None
    labels: Labels = None
    ndvi_bands: NdviBands = None

    def options(self) -> dict[str, Any]:
        return vars(self) | {
            "bit_errors": number(self.bit_errors, "--bit-errors"),
            "packet_loss": number(self.packet_loss, "--packet-loss"),
        }


@dataclass(frozen=True)
class Isolation:
    """What a codec's processes may use."""

    timeout: Annotated[
        float | None, typer.Option(metavar="S", help="Seconds that a case may take. Default: 1800.")
    ] = None
    memory: Annotated[
        float | None,
        typer.Option(
            metavar="MB", help="Memory that a codec may use. Default: half of what there is."
        ),
    ] = None
    device: Device = "cpu"

    def limits(self) -> "Limits":
        from harness.isolation.process import Limits

        return Limits.given(self.timeout, self.memory)


def with_option_groups(command: Callable[..., None]) -> Callable[..., None]:
    """Show typer the fields of each dataclass parameter, as options in that parameter's place."""
    parameters = inspect.signature(command).parameters.values()
    groups: dict[str, Any] = {
        each.name: each.annotation for each in parameters if is_dataclass(each.annotation)
    }

    def fields(name: str) -> list[inspect.Parameter]:
        return list(inspect.signature(groups[name]).parameters.values())

    @wraps(command)
    def flat(**given: Any) -> None:
        for name, group in groups.items():
            given[name] = group(**{field.name: given.pop(field.name) for field in fields(name)})
        command(**given)

    spread = [
        field.replace(kind=field.KEYWORD_ONLY)
        for each in parameters
        for field in (fields(each.name) if each.name in groups else [each])
    ]
    vars(flat)["__signature__"] = inspect.Signature(spread)
    flat.__annotations__ = {each.name: each.annotation for each in spread}
    return flat
