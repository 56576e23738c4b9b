"""The protocol's metrics for a reconstruction that was made elsewhere."""

from contextlib import suppress
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from harness.errors import UsageError
from harness.run.protocol import Sweep, peak_of, score
from harness_codecs import Layout
from harness_datasets import DatasetError, ReadOptions, Scene, read_scene


def score_files(
    original: Path, reconstruction: Path, options: ReadOptions, peak: float | None
) -> dict[str, Any]:
    scene = read_scene(original, options)
    rebuilt = _read_like(reconstruction, scene, options)
    is_number = np.isfinite(rebuilt.pixels) if rebuilt.missing is None else ~rebuilt.missing
    if not (is_number if scene.valid is None else is_number[scene.valid]).all():
        raise UsageError(f"{reconstruction} holds NaN or infinity where {original} holds data")
    is_complex = rebuilt.pixels.dtype.kind == "c"
    if is_complex and scene.pixels.dtype.kind != "c":
        raise UsageError(f"{reconstruction} is complex, and {original} is not")
    pixels = Layout.of(scene.pixels if is_complex else scene.truth).cast(
        np.where(is_number, rebuilt.pixels, 0)
    )
    peak = peak_of(scene, Sweep(peak=peak).peak)
    return score(scene, pixels, peak) | {"bit_depth": scene.bit_depth, "peak": peak}


def _read_like(file: Path, original: Scene, options: ReadOptions) -> Scene:
    """The other file may be laid out like the original or plainly, as `decompress` writes it."""
    like = replace(options, bit_depth=None, fill=None)
    with suppress(DatasetError):
        if (scene := read_scene(file, like)).pixels.shape == original.pixels.shape:
            return scene
    scene = read_scene(file)
    if scene.pixels.shape != original.pixels.shape:
        theirs, ours = (" x ".join(map(str, each.pixels.shape)) for each in (scene, original))
        raise UsageError(f"{file} is {theirs} (bands x height x width), and the original {ours}")
    return scene
