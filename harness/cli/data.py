"""`harness inspect` and `harness data`, and the options that say how imagery is read."""

import math
import re
from collections.abc import Sequence
from typing import TYPE_CHECKING, Annotated, Any

import typer

from harness.cli.console import print_json, print_table, stderr, stdout
from harness.errors import UsageError

if TYPE_CHECKING:
    from harness_datasets import ReadOptions, RemoteFile, Scene

_MOST_BANDS = 65535

Split = Annotated[
    str | None,
    typer.Option(metavar="sample|test|train", help="Default: test if on disk, else sample."),
]
Data = Annotated[
    str | None,
    typer.Option(metavar="PATH", help="Your own file, folder or glob, read by the named adapter."),
]
Reference = Annotated[
    str | None,
    typer.Option(metavar="PATH", help="Clean images to score against, matched by name."),
]
Noise = Annotated[
    str | None,
    typer.Option(metavar="a=A,b=B,seed=N", help="The simulated noise of pleiades-noisy."),
]
Tile = Annotated[
    int | None, typer.Option(metavar="N", help="Cut scenes into N x N tiles, read one at a time.")
]
BitDepth = Annotated[
    int | None,
    typer.Option(metavar="N", help="Bits a sample. Default: the file's, sensor's or type's."),
]
Fill = Annotated[
    float | None, typer.Option(metavar="V", help="The value of missing samples; nan for none.")
]
Variable = Annotated[
    str | None, typer.Option(metavar="NAME", help="The array to read from .mat, .npz or HDF5.")
]
Axes = Annotated[
    str | None,
    typer.Option(
        metavar="ORDER", help="An array's axes, as in hwb: bands, height, width, q for I/Q."
    ),
]
Bands = Annotated[
    str | None, typer.Option(metavar="LIST", help="The bands to keep, from 1, as in 1-7,9.")
]
_Name = Annotated[str, typer.Argument(metavar="NAME", help="See `harness list datasets`.")]

data_app = typer.Typer(
    no_args_is_help=True, rich_markup_mode=None, help="Download and check the standard datasets."
)


def read_options(
    tile: int | None = None,
    bit_depth: int | None = None,
    fill: float | None = None,
    variable: str | None = None,
    axes: str | None = None,
    bands: str | None = None,
) -> "ReadOptions":
    from harness_datasets import ReadOptions

    numbers = None if bands is None else _band_numbers(bands)
    return ReadOptions(bit_depth, fill, tile, variable, axes, numbers)


def inspect(
    dataset: Annotated[
        str, typer.Argument(metavar="NAME|PATH", help="A dataset's name, a file, folder or glob.")
    ],
    split: Split = None,
    data: Data = None,
    reference: Reference = None,
    noise: Noise = None,
    tile: Tile = None,
    bit_depth: BitDepth = None,
    fill: Fill = None,
    variable: Variable = None,
    axes: Axes = None,
    bands: Bands = None,
    as_json: Annotated[bool, typer.Option("--json", help="Print JSON.")] = False,
) -> None:
    """Show what is read: shape, type, bit depth, fill and range, and why."""
    from rich.progress import track

    from harness_datasets import DatasetError, open_dataset

    options = read_options(tile, bit_depth, fill, variable, axes, bands)
    opened = open_dataset(
        dataset, split=split, data=data, options=options, reference=reference, noise=noise
    )
    if opened.notice:
        stderr.print(opened.notice)
    scenes, errors = [], []
    quiet = not stderr.is_terminal
    for source in track(opened.sources, "Reading", console=stderr, transient=True, disable=quiet):
        try:
            scenes.append(_describe(source.read()))
        except DatasetError as error:
            errors.append({"name": source.name, "error": str(error)})
    if as_json:
        about = {
            "dataset": opened.name,
            "split": opened.split,
            "card": opened.card,
            "simulated": opened.simulated,
        }
        print_json({**about, "scenes": scenes, "errors": errors})
    elif scenes:
        _print_scenes(scenes)
        if opened.split:
            stdout.print(f"\n{opened.name}, {opened.split} split. {opened.card.strip()}")
    for failure in errors:
        stderr.print(f"error: {failure['error']}")
    if errors:
        raise typer.Exit(1)


@data_app.command()
def fetch(
    name: _Name,
    split: Annotated[
        str | None, typer.Option(metavar="test|train", help="Default: test, if there is one.")
    ] = None,
) -> None:
    """Download a split into HARNESS_DATA, keeping the files that are already right."""
    from rich.progress import DownloadColumn, Progress

    from harness_datasets import download
    from harness_datasets.registry import data_folder

    splits = _downloadable(name, split)
    if not splits:
        return
    split, files = next(iter(splits.items()))
    needed = [file for file in files if download.verify(file) != "ok"]
    if needed:
        columns = (*Progress.get_default_columns(), DownloadColumn())
        with Progress(*columns, console=stderr) as progress:
            task = progress.add_task("Downloading", total=sum(file.size for file in needed))
            for file in needed:
                download.fetch(file, lambda count: progress.advance(task, count))
    stdout.print(
        f"{name} {split}: {len(files)} files verified in {data_folder()}, {len(needed)} downloaded"
    )


@data_app.command()
def verify(
    name: _Name,
    split: Annotated[
        str | None, typer.Option(metavar="test|train", help="Default: every split on disk.")
    ] = None,
) -> None:
    """Compare the files in HARNESS_DATA with their checksums."""
    from harness_datasets import download

    splits = _downloadable(name, split)
    begun = [key for key, files in splits.items() if any(file.local.exists() for file in files)]
    failed = False
    for key in begun or list(splits)[:1]:
        states = {file.local: download.verify(file) for file in splits[key]}
        faults = [f"{state}: {path}" for path, state in states.items() if state != "ok"]
        summary = f"{name} {key}: {len(states) - len(faults)} of {len(states)} files verified"
        remedy = f"; run `harness data fetch {name} --split {key}`" if faults else ""
        stdout.print("\n".join([*(faults if begun else []), summary + remedy]))
        failed |= bool(faults)
    if failed:
        raise typer.Exit(1)


def _downloadable(name: str, split: str | None) -> dict[str, list["RemoteFile"]]:
    """The files of that split, or of each, the default first. Says so if there are none."""
    from harness_datasets.adapter import load_adapter

    adapter = load_adapter(name)
    if split is not None and split not in adapter.splits:
        raise UsageError(f"{name} has no split {split!r}; choose from {', '.join(adapter.splits)}")
    wanted = adapter.splits if split is None else [split]
    splits = {key: files for key in wanted if (files := adapter.files_of(key))}
    if not splits:
        stdout.print(f"{name}{f' {split}' if split else ''}: there is nothing to download")
    return splits


def _band_numbers(text: str) -> tuple[int, ...]:
    numbers: list[int] = []
    for part in text.split(","):
        match = re.fullmatch(r"\s*([0-9]{1,5})\s*(?:-\s*([0-9]{1,5})\s*)?", part)
        run = range(int(match[1]), int(match[2] or match[1]) + 1) if match else range(0)
        if not run or len(numbers) + len(run) > _MOST_BANDS:
            raise UsageError(f"--bands {text!r} is no list of bands; write it as in 1-7,9")
        numbers += run
    return tuple(numbers)


def _describe(scene: "Scene") -> dict[str, Any]:
    """`min`, `max` and `sum` include fill but not NaN; ranges of complex samples are magnitudes."""
    import numpy as np

    pixels, kind = scene.pixels, scene.pixels.dtype.kind
    levels = np.abs(pixels) if kind == "c" else pixels
    finite = np.isfinite(pixels) if kind in "fc" else True
    with np.errstate(over="ignore", invalid="ignore"):
        total = pixels.sum(dtype={"f": float, "c": complex}.get(kind, np.int64), where=finite)
    everything = levels[finite] if kind in "fc" else levels
    signal = levels if scene.valid is None else levels[scene.valid]
    return {
        "name": scene.name,
        **dict(zip(("bands", "height", "width"), pixels.shape, strict=True)),
        "dtype": pixels.dtype.name,
        "bit_depth": scene.bit_depth,
        "fill": _plain(scene.fill),
        "fill_samples": pixels.size - signal.size,
        "min": _plain(everything.min()) if everything.size else None,
        "max": _plain(everything.max()) if everything.size else None,
        "valid_min": _plain(signal.min()) if signal.size else None,
        "valid_max": _plain(signal.max()) if signal.size else None,
        "sum": [_plain(total.real), _plain(total.imag)] if kind == "c" else _plain(total),
        "content_hash": scene.content_hash,
        "reference_hash": scene.reference_hash,
        "notes": list(scene.notes),
    }


def _plain(number: Any) -> Any:
    """A number that strict JSON can hold, or None."""
    if number is None or not math.isfinite(number):
        return None
    return number.item() if hasattr(number, "item") else number


def _print_scenes(scenes: Sequence[dict[str, Any]]) -> None:
    def cell(number: float | None) -> str:
        return "-" if number is None else f"{number:.7g}"

    def row(scene: dict[str, Any]) -> list[str]:
        shape = (scene["bands"], scene["height"], scene["width"])
        figures = [cell(scene[key]) for key in ("bit_depth", "fill", "valid_min", "valid_max")]
        share = f"{100 - 100 * scene['fill_samples'] / math.prod(shape):.4g}%"
        return [scene["name"], scene["dtype"], "x".join(map(str, shape)), *figures, share]

    headers = ["scene", "type", "b x h x w", "bits", "fill", "min", "max", "valid"]
    print_table(headers, map(row, scenes), text_columns=2)
    names_by_note: dict[str, list[str]] = {}
    for scene in scenes:
        for note in scene["notes"]:
            names_by_note.setdefault(note, []).append(scene["name"])
    stdout.print()
    for note, names in names_by_note.items():
        some = ", ".join(names[:3]) + (f" and {len(names) - 3} more" if names[3:] else "")
        stdout.print(f"- {note}" + ("" if len(names) == len(scenes) else f" [{some}]"))
