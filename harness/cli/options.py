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
SPEC_HELP = (
    "A codec: name, name:key=value,..., file.py:Class, or a chain a+b. See `harness list codecs`."
)

SpecArgument = Annotated[str, typer.Argument(metavar="SPEC", help=SPEC_HELP)]
Split = Annotated[
    str | None,
    typer.Option(
        metavar="NAME", help="The dataset's split. Default: test if it is on disk, or else sample."
    ),
]
Data = Annotated[
    str | None,
    typer.Option(
        metavar="PATH", help="Your own file, folder or glob, read as the named dataset is."
    ),
]
Reference = Annotated[
    str | None,
    typer.Option(metavar="PATH", help="Clean images to score against, matched by name."),
]
Rates = Annotated[
    list[str] | None,
    typer.Option(
        metavar="LIST", help="Target rates in bits per sample. Default: 0.1,0.25,0.5,1,2."
    ),
]
Metrics = Annotated[
    list[str] | None,
    typer.Option(
        metavar="NAME",
        help="A further metric: ndvi_error, anomaly_auc, class_accuracy or file.py:function. "
        "May be repeated.",
    ),
]
Labels = Annotated[
    str | None,
    typer.Option(metavar="PATH", help="Your own maps of classes or anomalies, matched by name."),
]
NdviBands = Annotated[
    str | None,
    typer.Option(
        metavar="RED,NIR",
        help="The two bands of ndvi_error, counted from 1. Default: found by wavelength.",
    ),
]
Keep = Annotated[
    str | None, typer.Option(metavar="DIR", help="Save each stream and reconstruction here.")
]
PerBand = Annotated[
    bool,
    typer.Option("--per-band", help="Code each band as an image of its own, at the target rate."),
]
Peak = Annotated[
    float | None,
    typer.Option(
        metavar="V", help="The peak of PSNR for float or complex data. Default: the data's range."
    ),
]
SarTargets = Annotated[
    str | None,
    typer.Option(
        metavar="FILE|auto",
        help="A TOML file of the regions and reflectors for the SAR metrics, or auto to find them. "
        "Default: auto for SAR scenes.",
    ),
]
Out = Annotated[
    Path, typer.Option(metavar="DIR", help="The folder of result files, cache and MLflow database.")
]
Workers = Annotated[
    int | None,
    typer.Option(
        min=1,
        metavar="N",
        help="How many cases (a codec on one scene at one rate) run at a time. Default: one for "
        "each core, or one on a GPU.",
    ),
]
Scheduler = Annotated[
    str | None, typer.Option(metavar="ADDRESS", help="Run the cases on this Dask cluster.")
]
TileWorkers = Annotated[
    int | None,
    typer.Option(
        min=1,
        metavar="N",
        help="How many tiles are coded at a time. Default: one for each core, up to 4.",
    ),
]
Device = Annotated[str, typer.Option(metavar="cpu|cuda", help="Where learned codecs run.")]
NoTrack = Annotated[bool, typer.Option("--no-track", help="Do not log to MLflow.")]
Json = Annotated[bool, typer.Option("--json", help="Print JSON.")]


@dataclass(frozen=True)
class Reading:
    """How a file is read."""

    bit_depth: Annotated[
        int | None,
        typer.Option(
            metavar="N",
            help="The significant bits of a sample. Default: what the file declares, or else the "
            "sensor's or the data type's.",
        ),
    ] = None
    fill: Annotated[
        float | None,
        typer.Option(metavar="V", help="The value that marks missing samples, or nan for none."),
    ] = None
    variable: Annotated[
        str | None,
        typer.Option(
            metavar="NAME",
            help="The array to read from a file of several, a list of them to stack, or "
            "Sentinel-2's grid, as in 20m.",
        ),
    ] = None
    axes: Annotated[
        str | None,
        typer.Option(
            metavar="ORDER",
            help="An array's axis order, as in hwb: b is bands, h height, w width and q I/Q.",
        ),
    ] = None
    bands: Annotated[
        str | None,
        typer.Option(metavar="LIST", help="The bands to keep, counted from 1, as in 1-7,9."),
    ] = None
    band_names: Annotated[
        str | None,
        typer.Option(metavar="LIST", help="What a file's bands are, in order, as in B04,B03,B02."),
    ] = None
    drop_bits: Annotated[
        int | None,
        typer.Option(metavar="N", help="Drop the N lowest bits of each sample, which must be 0."),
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
        """Of a named dataset, only the train split is read."""
        from harness_datasets.adapter import dataset_name

        is_standard = self.data is None and dataset_name(dataset)
        return self.open(dataset, "train" if is_standard else None)


@dataclass(frozen=True)
class Measuring:
    """How scenes are coded, sent and scored."""

    per_band: PerBand = False
    strip: Annotated[
        int | None,
        typer.Option(
            metavar="LINES",
            help="Code independent strips of this many lines, each at the target rate.",
        ),
    ] = None
    bit_errors: Annotated[
        str | None,
        typer.Option(metavar="RATE", help="The share of bits that a simulated link flips."),
    ] = None
    packet_loss: Annotated[
        str | None, typer.Option(metavar="RATE", help="The share of packets that the link loses.")
    ] = None
    packet_size: Annotated[
        int | None,
        typer.Option(
            metavar="BYTES", help="The size of a packet, for --packet-loss. Default: 1024."
        ),
    ] = None
    trials: Annotated[
        int | None,
        typer.Option(
            metavar="N", help="How many times each stream goes through the link. Default: 10."
        ),
    ] = None
    seed: Annotated[
        int | None, typer.Option(metavar="N", help="The seed of the link's errors. Default: 0.")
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
        float | None,
        typer.Option(
            metavar="S", help="The seconds that coding one scene or tile may take. Default: 1800."
        ),
    ] = None
    memory: Annotated[
        float | None,
        typer.Option(
            metavar="MB",
            help="The memory that each codec process may use. Default: half of the machine's or "
            "container's.",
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
