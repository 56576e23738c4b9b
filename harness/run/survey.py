"""The first pass of an evaluation: every scene is read once, and recorded."""

from array import array
from collections.abc import Container, Sequence
from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path

import numpy as np

from harness.errors import UsageError
from harness.run.assumptions import Reading, announce, announce_dataset
from harness.run.conditions import Conditions
from harness.run.measure.science import check_science
from harness.run.measure.survey import Inputs, Unreadable, record_scene
from harness.run.pool import Pool
from harness_datasets import Source
from harness_datasets.lazy import mapped
from harness_leaderboard.results import DatasetRecord, SceneRecord
from harness_leaderboard.spool import Spool


@dataclass(frozen=True)
class Survey:
    inputs: Inputs
    scenes: Sequence[tuple[Source, SceneRecord | Unreadable]]
    records: Sequence[SceneRecord]
    """Of the scenes that could be read."""

    @property
    def conditions(self) -> Conditions:
        return self.inputs.conditions

    def record(self, name: str) -> SceneRecord:
        return next(scene for scene in self.records if scene.name == name)

    def without(self, metric: str) -> list[str]:
        """The scenes that lack the labels or the bands for a chosen metric."""
        return [s.name for s in self.records if s.science and metric in s.science.unmeasured]

    def of_scenes(self, names: Container[str | None]) -> "Survey":
        scenes = [each for each in self.scenes if each[0].name in names]
        return Survey(self.inputs, scenes, [each for each in self.records if each.name in names])

    def kept_in(self, folder: str | None) -> "Survey":
        conditions = replace(self.conditions, keep=folder and Path(folder).absolute())
        return replace(self, inputs=replace(self.inputs, conditions=conditions))

    def dataset_record(self) -> DatasetRecord:
        """The dataset's record, without its scenes."""
        dataset = self.inputs.dataset
        return DatasetRecord(
            name=dataset.name,
            split=dataset.split,
            card=dataset.card,
            simulated=dataset.simulated,
            options=self.conditions.dataset_options(dataset),
            skipped_tiles=len(dataset.sources) - len(self.scenes),
            warnings=list(dataset.warnings),
            scenes=[],
        )


def take_survey(
    pool: Pool, inputs: Inputs, previews: Path | None, spool_folder: Path | None
) -> Survey:
    dataset, sources = inputs.dataset, inputs.dataset.sources
    announce_dataset(dataset)
    look, tasks = partial(record_scene, previews=previews), enumerate(map(inputs.subject, sources))
    spool, unreadable = Spool(SceneRecord, len(sources), spool_folder), {}
    has_data = np.ones(len(sources), bool)
    for index, future in pool.each(look, tasks):
        match future.result():
            case SceneRecord() as record:
                spool[index] = record
            case Unreadable() as fault:
                unreadable[index] = fault
            case None:
                has_data[index] = False
    if not (kept := array("I", np.flatnonzero(has_data))):
        raise UsageError(
            f"{dataset.name} holds nothing but fill; give the right fill value with --fill"
        )
    scenes = mapped(lambda at: (sources[at], unreadable.get(at) or spool[at]), kept)
    records = spool.at(at for at in kept if at not in unreadable)
    announce(dataset.name, map(Reading.recorded, records))
    check_science(dataset.name, (scene.science for scene in records if scene.science))
    return Survey(inputs, scenes, records)
