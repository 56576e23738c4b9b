"""The protocol's metrics for a reconstruction that was made elsewhere."""

import logging
from contextlib import suppress
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from harness.errors import UsageError
from harness.run.assumptions import Reading, announce
from harness.run.conditions import Conditions
from harness.run.measure.protocol import peak_of
from harness.run.measure.sar import read_sar_targets, sar_record
from harness.run.measure.science import Science, check_science, science_by_scene
from harness.run.measure.scores import score
from harness_codecs import Layout
from harness_codecs.core.fitting import amplitude
from harness_datasets import DatasetError, ReadOptions, Scene, Source, read_scene
from harness_leaderboard.columns import Form


def score_files(
    original: Path, reconstruction: Path, conditions: Conditions, *, is_intensity: bool = False
) -> dict[str, Any]:
    options, conditions = conditions.read_options, replace(conditions, dataset=original)
    scene, science = read_scene(original, options), Science()
    if conditions.reference:
        scene = conditions.open().sources[0].read()
    if conditions.metric or conditions.labels or conditions.ndvi_bands:
        science = next(iter(science_by_scene(conditions.open(), conditions).values()))
    source = Source(scene.name, scene.name, lambda: scene)
    sar = sar_record(source, scene, read_sar_targets(conditions.targets, [source]))
    rebuilt = _read_like(reconstruction, scene, options)
    is_number = np.isfinite(rebuilt.pixels) if rebuilt.missing is None else ~rebuilt.missing
    if not (is_number if scene.valid is None else is_number[scene.valid]).all():
        raise UsageError(
            f"{reconstruction} holds NaN, infinity or fill where {original} holds data"
        )
    is_complex = rebuilt.pixels.dtype.kind == "c"
    if is_complex and scene.pixels.dtype.kind != "c":
        raise UsageError(f"{reconstruction} is complex, and {original} is not")
    if is_intensity and (is_complex or not sar):
        raise UsageError("--intensity is for a real image that was despeckled from a SAR scene")
    values = np.where(is_number, rebuilt.pixels, 0)
    if is_intensity:
        values = np.sqrt(np.maximum(values, 0.0))
    pixels = Layout.of(scene.pixels if is_complex else amplitude(scene.pixels)).cast(values)
    peak = peak_of(scene, conditions.peak)
    announce(scene.name, [Reading.of(scene, peak)])
    chosen = science.on(source, scene, peak)
    if record := chosen.record():
        check_science(scene.name, [record])
    originals = {Form.ORIGINAL.of(n): v for n, v in record.original.items()} if record else {}
    figures = score(chosen, sar, pixels).columns() | originals
    return figures | {"bit_depth": scene.bit_depth, "peak": peak}


_log = logging.getLogger(__name__)


def _read_like(file: Path, original: Scene, options: ReadOptions) -> Scene:
    """The other file may be laid out like the original or plainly, as `decompress` writes it."""
    like = replace(options, bit_depth=None, fill=None)
    # A despeckled image has lost the I/Q axis.
    for axes in dict.fromkeys([like.axes, like.axes and like.axes.replace("q", ""), "bhw"]):
        with suppress(DatasetError):
            scene = read_scene(file, replace(like, axes=axes))
            if scene.pixels.shape == original.pixels.shape:
                return scene
    scene = read_scene(file)
    if options.drop_bits:
        _log.warning("%s is taken to hold counts, whose lowest bits are already dropped", file)
    if scene.pixels.shape != original.pixels.shape:
        theirs, ours = (" x ".join(map(str, each.pixels.shape)) for each in (scene, original))
        raise UsageError(f"{file} is {theirs} (bands x height x width), and the original {ours}")
    return scene
