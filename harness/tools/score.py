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
from harness.run.measure.chosen_metrics import ChosenMetric
from harness.run.measure.protocol import peak_of
from harness.run.measure.sar import read_sar_targets, sar_record
from harness.run.measure.science import Science, check_science, science_by_scene
from harness.run.measure.scores import score
from harness_codecs import Layout
from harness_codecs.core.fitting import amplitude
from harness_datasets import DatasetError, ReadOptions, Scene, Source, read_scene
from harness_leaderboard.columns import Form

_NOT_INTENSITY = "--intensity is for a real image that was despeckled from a SAR scene"

_log = logging.getLogger(__name__)


def score_files(
    original: Path, reconstruction: Path, conditions: Conditions, *, is_intensity: bool = False
) -> dict[str, Any]:
    options, conditions = conditions.read_options, replace(conditions, dataset=original)
    scene, science = read_scene(original, options), Science()
    if conditions.reference:
        scene = conditions.open().sources[0].read()
    if conditions.metric or conditions.labels or conditions.ndvi_bands or conditions.noise_model:
        science = next(iter(science_by_scene(conditions.open(), conditions).values()))
    source = Source(scene.name, scene.name, lambda: scene)
    sar = sar_record(source, scene, read_sar_targets(conditions.targets, [source]))
    if is_intensity and not sar:
        raise UsageError(_NOT_INTENSITY)
    pixels = read_decoded(reconstruction, scene, options, is_intensity=is_intensity)
    peak = peak_of(scene, conditions.peak)
    announce(scene.name, [Reading.of(scene, peak)])
    chosen = science.on(source, scene, peak)
    if record := chosen.record():
        check_science(scene.name, [record])
    before = record.original if record else {}
    originals = {
        Form.ORIGINAL.of(n): v for n, v in before.items() if not ChosenMetric(n).is_of_error
    }
    figures = score(chosen, sar, pixels).columns() | originals
    return figures | {"bit_depth": scene.bit_depth, "peak": peak}


def read_decoded(
    file: Path, original: Scene, options: ReadOptions, *, is_intensity: bool = False
) -> np.ndarray:
    """Its samples, in the original's type."""
    rebuilt = _read_like(file, original, options)
    is_number = np.isfinite(rebuilt.pixels) if rebuilt.missing is None else ~rebuilt.missing
    if not (is_number if original.valid is None else is_number[original.valid]).all():
        raise UsageError(f"{file} holds NaN, infinity or fill where {original.name} holds data")
    is_complex = rebuilt.pixels.dtype.kind == "c"
    if is_complex and original.pixels.dtype.kind != "c":
        raise UsageError(f"{file} is complex, and {original.name} is not")
    if is_intensity and is_complex:
        raise UsageError(_NOT_INTENSITY)
    values = np.where(is_number, rebuilt.pixels, 0)
    if is_intensity:
        values = np.sqrt(np.maximum(values, 0.0))
    return Layout.of(original.pixels if is_complex else amplitude(original.pixels)).cast(values)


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
