"""What is known before any codec runs: the inputs of an evaluation, and each scene's record."""

from dataclasses import dataclass, replace
from functools import cached_property
from pathlib import Path
from typing import Any

from harness.destination import require_writable
from harness.run.conditions import Conditions
from harness.run.measure.chosen_metrics import ChosenMetric
from harness.run.measure.files import preview
from harness.run.measure.protocol import peak_of
from harness.run.measure.sar import AUTO, SarTargetRule, read_sar_targets, sar_record
from harness.run.measure.science import Science, science_by_scene
from harness_datasets import Dataset, DatasetError, Source
from harness_leaderboard.results import SceneRecord


@dataclass(frozen=True)
class Unreadable:
    reason: str


@dataclass(frozen=True)
class Subject:
    """One scene, and what is to be measured on it. It is cheap to send to a worker."""

    source: Source
    conditions: Conditions
    sar_targets: SarTargetRule
    science: Science
    site: str | None = None


@dataclass(frozen=True)
class Inputs:
    """The conditions, with the dataset and the side files that they name."""

    conditions: Conditions
    dataset: Dataset
    sar_targets: SarTargetRule
    science: dict[str, Science]

    @classmethod
    def of(cls, conditions: Conditions) -> "Inputs":
        dataset = conditions.open()
        # All that the `sar` adapter reads is SAR.
        targets = conditions.targets or (AUTO if dataset.name == "sar" else None)
        if not isinstance(targets, SarTargetRule):
            option = AUTO if targets == AUTO else conditions.path("targets")
            targets = read_sar_targets(option, dataset.sources)
        inputs = cls(conditions, dataset, targets, science_by_scene(dataset, conditions))
        if inputs.keep_folder:
            require_writable(inputs.keep_folder, "--keep")
        return inputs

    @property
    def metrics(self) -> tuple[ChosenMetric, ...]:
        return next(iter(self.science.values())).metrics

    @property
    def keep_folder(self) -> Path | None:
        keep = self.conditions.keep and self.conditions.path("keep")
        return Path(keep).expanduser().absolute() if keep else None

    def subject(self, source: Source) -> Subject:
        science, site = self.science[source.scene], self.dataset.sites.get(source.scene)
        return Subject(source, self._without_arrays, self.sar_targets, science, site)

    @cached_property
    def _without_arrays(self) -> Conditions:
        arrays: dict[str, Any] = dict.fromkeys(["dataset", "reference", "labels"])
        return replace(self.conditions, **arrays)


def record_scene(subject: Subject, previews: Path | None) -> SceneRecord | Unreadable | None:
    """None if the scene is all fill, and so has nothing to score."""
    source = subject.source
    try:
        scene = source.read()
    except DatasetError as error:
        return Unreadable(str(error))
    if scene.scored is not None and not scene.scored.any():
        return None
    bands, height, width = scene.pixels.shape
    sar = sar_record(source, scene, subject.sar_targets)
    peak = peak_of(scene, subject.conditions.peak)
    return SceneRecord(
        name=source.name,
        content_hash=scene.content_hash,
        reference_hash=scene.reference_hash,
        bands=bands,
        height=height,
        width=width,
        dtype=scene.pixels.dtype.name,
        bit_depth=scene.bit_depth,
        peak=peak,
        fill=scene.fill,
        wavelengths=[round(each, 2) for each in scene.metadata.nanometres or ()] or None,
        site=subject.site,
        stored_bps=scene.stored_bps,
        preview=preview(scene, None, previews, sar is not None),
        sar=sar,
        science=subject.science.on(source, scene, peak).record(),
        warnings=list(scene.warnings),
    )
