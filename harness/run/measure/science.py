"""The chosen metrics on one scene, with the labels and bands that they need."""

import hashlib
import inspect
import logging
import re
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field
from pathlib import Path

import numpy as np

import harness_metrics
from harness.errors import UsageError
from harness.run.conditions import Conditions
from harness.run.measure.chosen_metrics import (
    NOISE_RATIO,
    ChosenMetric,
    choose_metrics,
    split_bands,
)
from harness.run.noise import InstrumentNoise
from harness_datasets import Dataset, Metadata, Scene, Source
from harness_datasets.labels import Annotations, own_labels, read_labels, standard_annotations
from harness_datasets.options import band_list
from harness_leaderboard.results import ScienceRecord
from harness_metrics.registry import built_in_metrics, measure_plug_in
from harness_metrics.science import SCIENCE_METRICS, ndvi_error

_NO_BANDS = "the red and near-infrared bands are not known; name them with --ndvi-bands"
_NO_LABELS = "the scene has no map of {}; give one with --labels"
_TOO_FEW = "the scene has too few valid or labelled pixels for it"
# The names, and in nanometres the lowest, best and highest centre, of red and of near infrared.
_BANDS = ("red", 620, 660, 700), ("nir(1|08)?|near[-_ ]?(infra[-_ ]?red|ir)", 760, 840, 900)

_log = logging.getLogger(__name__)


@dataclass(frozen=True)
class Science:
    """What is to be measured on one scene. It is cheap to send to a worker."""

    metrics: tuple[ChosenMetric, ...] = ()
    known: Annotations = field(default_factory=Annotations)
    labels: Source | None = None
    ndvi_bands: tuple[int, ...] | None = None
    """`labels` and `ndvi_bands` are the user's, and override what is `known` of the scene."""
    noise: InstrumentNoise | None = None
    kept_bands: Sequence[int] | None = None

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
            original={
                each.name: None if each.is_of_error else original[each.name] for each in metrics
            },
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
        if metric.is_of_error:
            return self._in_worst_band(metric.name, image)
        if labels is not None:
            return SCIENCE_METRICS[metric.name](image, labels, valid)
        pair = [band - 1 for band in self.bands or ()]
        metadata = self.scene.metadata.of_bands(pair)
        before, after = (in_physical_units(each[pair], metadata) for each in (truth, image))
        return ndvi_error(before, after, None if valid is None else valid[pair])

    def _in_worst_band(self, column: str, image: np.ndarray) -> float:
        """Bands that have no such figure, since they are all fill, are left out."""
        (name, numbers), truth, valid = split_bands(column), self.scene.truth, self.scene.scored
        noise = self.science.noise.for_bands(len(truth)) if self.science.noise else ()
        figures = []
        for at in band_indices(numbers, self.science.kept_bands, len(truth)):
            scale = [each[at] for each in noise] if name == NOISE_RATIO else [self.peak]
            mask = None if valid is None else valid[at]
            figures.append(getattr(harness_metrics, name)(truth[at], image[at], *scale, mask))
        known = [each for each in figures if not np.isnan(each)]
        sign = built_in_metrics()[name].sign
        return float(min(known, key=lambda figure: sign * figure, default=np.nan))


def band_indices(numbers: Sequence[int], kept: Sequence[int] | None, bands: int) -> list[int]:
    """Where the bands with these numbers in the file lie among those read. No numbers is all."""
    places = {number: at for at, number in enumerate(kept or range(1, bands + 1))}
    if missing := [number for number in numbers if number not in places]:
        raise UsageError(
            f"there is no band {band_list(missing)} to measure; "
            f"the bands that are read are {band_list(list(places))}"
        )
    return [places[number] for number in numbers or places]


def science_by_scene(dataset: Dataset, conditions: Conditions) -> dict[str, Science]:
    """By the name of the whole scene."""
    noise, specs = conditions.instrument_noise, conditions.metric or ()
    metrics = choose_metrics([NOISE_RATIO, *specs] if noise else specs, conditions.folder or Path())
    if not noise and any(split_bands(each.name)[0] == NOISE_RATIO for each in metrics):
        raise UsageError("noise_ratio needs the instrument's noise, as in --noise-model a=3,b=0.05")
    labels, ndvi_bands = conditions.path("labels"), conditions.ndvi_bands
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
            standard_annotations(dataset, scene).of_bands(conditions.bands),
            given.get(scene),
            ndvi_bands,
            noise,
            conditions.bands,
        )
        for scene in scenes
    }


def check_science(dataset: str, found: Iterable[ScienceRecord]) -> None:
    """A metric that no scene can give stops the run. The bands guessed for NDVI are logged."""
    records = [*{str((r.unmeasured, r.ndvi_bands, r.bands_given)): r for r in found}.values()]
    for name, reason in records[0].unmeasured.items() if records else ():
        if all(name in record.unmeasured for record in records):
            raise UsageError(f"{name} cannot be measured on {dataset}: {reason}")
    for bands in dict.fromkeys(each.ndvi_bands for each in records if not each.bands_given):
        if bands:
            _log.info("%s: the NDVI takes band %d as red and %d as near infrared", dataset, *bands)


def red_and_infrared(metadata: Metadata) -> tuple[int, ...] | None:
    """Band numbers from 1, by the wavelengths or else by the bands' names."""
    centres = np.array(metadata.nanometres or ())
    names = [name.strip().lower() for name in metadata.band_names or ()]
    found = []
    for spellings, lowest, best, highest in _BANDS:
        if (inside := np.flatnonzero((lowest <= centres) & (centres <= highest))).size:
            found.append(int(inside[np.abs(centres[inside] - best).argmin()]) + 1)
        elif named := [n for n, name in enumerate(names, 1) if re.fullmatch(spellings, name)]:
            found.append(named[0])
    return tuple(found) if len(found) == len(_BANDS) else None


def scaling_of(metadata: Metadata, bands: tuple[int, ...]) -> tuple[float, ...] | None:
    """The scales and then the offsets of these bands, counted from 1, if any are stated."""
    pair = metadata.of_bands([band - 1 for band in bands])
    if not (pair.scales or pair.offsets):
        return None
    return *(pair.scales or (1.0, 1.0)), *(pair.offsets or (0.0, 0.0))


def in_physical_units(bands: np.ndarray, metadata: Metadata) -> np.ndarray:
    """With the scales and offsets that the file declares: an offset changes the index."""
    scales, offsets = (
        np.reshape(each, (-1, 1, 1)) for each in (metadata.scales or 1.0, metadata.offsets or 0.0)
    )
    return np.asarray(bands * scales + offsets)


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
