"""`harness inspect`."""

import math
from collections.abc import Sequence
from dataclasses import replace
from typing import TYPE_CHECKING, Annotated, Any

import typer

from harness.cli import options as shared
from harness.cli.console import print_json, print_table, stderr, stdout
from harness.run.conditions import Conditions

if TYPE_CHECKING:
    from harness_datasets import Scene


def inspect(
    dataset: Annotated[
        str, typer.Argument(metavar="NAME|PATH", help="A dataset's name, a file, folder or glob.")
    ],
    *,
    conditions: Annotated[Conditions, shared.Offer("finding", "reading")],
    as_json: shared.Json = False,
) -> None:
    """Show what is read: shape, type, bit depth, fill and range, and why."""
    from rich.progress import track

    from harness.run.assumptions import announce_dataset
    from harness_datasets import DatasetError

    opened = replace(conditions, dataset=dataset).open()
    announce_dataset(opened)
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
        "warnings": list(scene.warnings),
    }


def _plain(number: Any) -> Any:
    """A number that strict JSON can hold, or None."""
    if number is None or not math.isfinite(number):
        return None
    return number.item() if hasattr(number, "item") else number


def _print_scenes(scenes: Sequence[dict[str, Any]]) -> None:
    from harness.run.assumptions import some_of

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
        for note in *scene["notes"], *(f"Warning: {each}" for each in scene["warnings"]):
            names_by_note.setdefault(note, []).append(scene["name"])
    stdout.print()
    for note, names in names_by_note.items():
        stdout.print(f"- {note}" + ("" if len(names) == len(scenes) else f" [{some_of(names)}]"))
