"""The chosen metrics on one scene, with the labels and bands that they need."""

import hashlib
import inspect
from collections.abc import Sequence
from dataclasses import dataclass, field
from pathlib import Path

import numpy as np

from harness.errors import UsageError
from harness.run.chosen_metrics import ChosenMetric
from harness.run.ndvi import in_physical_units, red_and_infrared, scaling_of
from harness_datasets import Dataset, Scene, Source
from harness_datasets.labels import Annotations, own_labels, read_labels, standard_annotations
from harness_leaderboard.results import ScienceRecord
from harness_metrics.registry import measure_plug_in
from harness_metrics.science import SCIENCE_METRICS, ndvi_error

_NO_BANDS = "the red and near-infrared bands are not known; name them with --ndvi-bands"
_NO_LABELS = "the scene has no map of {}; give one with --labels"
_TOO_FEW = "the scene has too few valid or labelled pixels for it"


@dataclass(frozen=True)
class Science:
    """What is to be measured on one scene. It is cheap to send to a worker."""

    metrics: tuple[ChosenMetric, ...] = ()
    known: Annotations = field(default_factory=Annotations)
    labels: Source | None = None
    ndvi_bands: tuple[int, ...] | None = None
    """`labels` and `ndvi_bands` are the user's, and override what is `known` of the scene."""

    def on(self, source: Source, scene: Scene, peak: float) -> "SceneScience":
        bands = self.ndvi_bands or self.known.red_and_infrared or red_and_infrared(scene.metadata)
        if bands and max(bands) > len(scene.pixels):
            raise UsageError(f"--ndvi-bands asks for band {max(bands)} of {len(scene.pixels)}")
        maps = {}
        for metric in self.metrics:
            if labels := self._labels_for(metric):
                maps[metric.name] = _within(read_labels(labels), source, scene)
        return SceneScience(self, scene, peak, bands, maps)

    def _labels_for(self, metric: ChosenMetric) -> Source | None:
        if not _kind_of_labels(metric):
            return None
        anomalies, classes = self.known.anomalies, self.known.classes
        known = {"anomaly_auc": anomalies, "class_accuracy": classes}
        return self.labels or known.get(metric.name, classes or anomalies)


@dataclass(frozen=True)
class SceneScience:
    science: Science
    scene: Scene
    peak: float
    bands: tuple[int, ...] | None
    maps: dict[str, np.ndarray]
    """By the name of the metric that reads it."""

    def measure(self, image: np.ndarray) -> dict[str, float]:
        return {
            metric.name: np.nan if self._lack(metric) else self._measure(metric, image)
            for metric in self.science.metrics
        }

    def record(self) -> ScienceRecord | None:
        if not (metrics := self.science.metrics):
            return None
        original = self.measure(self.scene.truth)
        reasons = {
            metric.name: self._lack(metric) or _TOO_FEW
            for metric in metrics
            if self._lack(metric) or (not metric.file and np.isnan(original[metric.name]))
        }
        given = next(iter(self.maps.values()), None) if self.science.labels else None
        bands = self.bands if "ndvi_error" in original else None
        return ScienceRecord(
            original=dict(original),
            unmeasured=reasons,
            ndvi_bands=bands,
            ndvi_scaling=bands and scaling_of(self.scene.metadata, bands),
            bands_given=bool(bands and self.science.ndvi_bands),
            labels_hash=None if given is None else hashlib.sha256(given.tobytes()).hexdigest(),
        )

    def _lack(self, metric: ChosenMetric) -> str | None:
        if metric.name == "ndvi_error":
            return None if self.bands else _NO_BANDS
        kind = _kind_of_labels(metric)
        return _NO_LABELS.format(kind) if kind and metric.name not in self.maps else None

    def _measure(self, metric: ChosenMetric, image: np.ndarray) -> float:
        truth, valid, labels = self.scene.truth, self.scene.scored, self.maps.get(metric.name)
        if metric.file:
            more = {} if labels is None else {"labels": labels}
            return measure_plug_in(
                metric.name, metric.function, truth, image, self.peak, valid, **more
            )
        if labels is not None:
            return SCIENCE_METRICS[metric.name](image, labels, valid)
        pair = [band - 1 for band in self.bands or ()]
        metadata = self.scene.metadata.of_bands(pair)
        before, after = (in_physical_units(each[pair], metadata) for each in (truth, image))
        return ndvi_error(before, after, None if valid is None else valid[pair])


def science_by_scene(
    dataset: Dataset,
    metrics: tuple[ChosenMetric, ...],
    labels: str | Path | np.ndarray | None,
    ndvi_bands: tuple[int, ...] | None,
    kept_bands: Sequence[int] | None,
) -> dict[str, Science]:
    """By the name of the whole scene. `kept_bands` are those of `--bands`."""
    if labels is not None and not any(map(_kind_of_labels, metrics)):
        raise UsageError("--labels needs a --metric that reads them, such as class_accuracy")
    if ndvi_bands and ChosenMetric("ndvi_error") not in metrics:
        raise UsageError("--ndvi-bands goes with --metric ndvi_error")
    scenes = list(dict.fromkeys(source.scene for source in dataset.sources))
    if not metrics:
        return dict.fromkeys(scenes, Science())
    given = {} if labels is None else own_labels(labels, scenes)
    return {
        scene: Science(
            metrics,
            standard_annotations(dataset, scene).of_bands(kept_bands),
            given.get(scene),
            ndvi_bands,
        )
        for scene in scenes
    }


def _kind_of_labels(metric: ChosenMetric) -> str | None:
    if metric.file:
        return "labels" if "labels" in inspect.signature(metric.function).parameters else None
    return {"anomaly_auc": "anomalies", "class_accuracy": "classes"}.get(metric.name)


def _within(labels: np.ndarray, source: Source, scene: Scene) -> np.ndarray:
    """The part of a whole scene's map that lies under a tile."""
    (top, left), (height, width) = source.corner, scene.pixels.shape[1:]
    part = (
        labels if source.name == source.scene else labels[top : top + height, left : left + width]
    )
    if part.shape != (height, width):
        raise UsageError(
            f"the labels are {len(labels)} x {labels.shape[1]} pixels, which does not fit"
            f" {source.name} of {height} x {width}"
        )
    return part
