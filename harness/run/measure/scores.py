"""How near a reconstruction is to its scene."""

import math
from collections.abc import Iterable
from dataclasses import dataclass
from typing import Any

import numpy as np

from harness.run.measure.sar import sar_columns
from harness.run.measure.science import SceneScience
from harness_codecs.core.exact_samples import beyond
from harness_codecs.core.fitting import amplitude
from harness_datasets import Scene
from harness_leaderboard.columns import Form
from harness_leaderboard.results import SarRecord, ScienceRecord
from harness_metrics import max_error
from harness_metrics.registry import measure_scene


@dataclass(frozen=True)
class Fidelity:
    """What is undefined or infinite is None."""

    metrics: dict[str, float | None]
    of_sar: dict[str, Any]
    lossless: bool
    band_rmse: list[float | None] | None

    def columns(self) -> dict[str, Any]:
        return self.metrics | self.of_sar | {"lossless": self.lossless, "band_rmse": self.band_rmse}


def score(science: SceneScience, sar: SarRecord | None, reconstruction: np.ndarray) -> Fidelity:
    """Every metric, against the scene's truth."""
    scene, image = science.scene, amplitude(reconstruction)
    figures, errors = measure_scene(scene.truth, image, science.peak, scene.scored)
    if math.isfinite(figures["max_error"]):
        figures |= science.measure(image)
    is_own_truth = scene.truth is scene.pixels
    change = figures["max_error"] if is_own_truth else largest_change(scene, reconstruction)
    return Fidelity(
        {name: finite(value) for name, value in figures.items()},
        sar_columns(scene, reconstruction, sar) if sar else {},
        change == 0 and _has_the_same_bits(scene, reconstruction),
        rounded(errors) if errors[1:] else None,
    )


def beside_original(columns: dict[str, Any], original: ScienceRecord | None) -> dict[str, Any]:
    """With the science figures of the uncoded scene, and why any could not be measured."""
    if original is None:
        return columns
    figures = {Form.ORIGINAL.of(name): value for name, value in original.original.items()}
    reasons = (columns.get("unmeasured") or {}) | original.unmeasured
    return columns | figures | {"unmeasured": reasons or None}


def rounded(errors: Iterable[float]) -> list[float | None]:
    return [finite(float(f"{each:.5g}")) for each in errors]


def largest_change(scene: Scene, reconstruction: np.ndarray) -> float:
    """The largest difference from the input, whatever the reference."""
    given = scene.pixels if reconstruction.dtype.kind == "c" else amplitude(scene.pixels)
    return max_error(given, reconstruction, 1.0, scene.valid)


def _has_the_same_bits(scene: Scene, reconstruction: np.ndarray) -> bool:
    """Equal amplitudes may still lack the phase, and equal zeros their sign."""
    changed = beyond(0, scene.pixels, reconstruction)
    is_amplitude = scene.pixels.dtype.kind == "c" and reconstruction.dtype.kind != "c"
    return not (is_amplitude or (changed if scene.valid is None else changed[scene.valid]).any())


def finite(value: float) -> float | None:
    return float(value) if math.isfinite(value) else None
