"""The first pass of an evaluation: every scene is read once, and recorded."""

import logging
from array import array
from collections.abc import Container, Iterable, Sequence
from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from harness.errors import UsageError
from harness.run import worker
from harness.run.assumptions import Reading, announce, announce_dataset
from harness.run.chosen_metrics import ChosenMetric
from harness.run.pool import Pool
from harness.run.protocol import protocol_record
from harness.run.request import Request
from harness.run.sar_targets import SarTargetRule
from harness.run.science import Science
from harness.run.store import require_writable
from harness.run.worker import AllFill, Unreadable
from harness_datasets import Dataset, Source
from harness_datasets.lazy import mapped
from harness_leaderboard.results import DatasetRecord, ProtocolRecord, SceneRecord, ScienceRecord
from harness_leaderboard.spool import Spool

_log = logging.getLogger(__name__)


@dataclass(frozen=True)
class OpenRequest:
    """A request, with the dataset and the side files that it names."""

    request: Request
    dataset: Dataset
    sar_targets: SarTargetRule
    science: dict[str, Science]

    @classmethod
    def of(cls, request: Request) -> "OpenRequest":
        dataset = request.open()
        opened = cls(request, dataset, request.sar_targets(dataset), request.science(dataset))
        if request.keep_folder:
            require_writable(request.keep_folder, "--keep")
        return opened

    @property
    def metrics(self) -> tuple[ChosenMetric, ...]:
        return next(iter(self.science.values())).metrics


@dataclass(frozen=True)
class Survey:
    opened: OpenRequest
    scenes: Sequence[tuple[Source, SceneRecord | Unreadable]]
    records: Sequence[SceneRecord]
    """Of the scenes that could be read."""

    def record(self, name: str) -> SceneRecord:
        return next(scene for scene in self.records if scene.name == name)

    def without(self, metric: str) -> list[str]:
        """The scenes that lack the labels or the bands for a chosen metric."""
        return [s.name for s in self.records if s.science and metric in s.science.unmeasured]

    def of_scenes(self, names: Container[str | None]) -> "Survey":
        scenes = [each for each in self.scenes if each[0].name in names]
        return Survey(self.opened, scenes, [each for each in self.records if each.name in names])

    def kept_in(self, folder: str | None) -> "Survey":
        request = replace(self.opened.request, keep=folder and Path(folder).absolute())
        return replace(self, opened=replace(self.opened, request=request))

    def dataset_record(self) -> DatasetRecord:
        """The dataset's record, without its scenes."""
        dataset = self.opened.dataset
        return DatasetRecord(
            name=dataset.name,
            split=dataset.split,
            card=dataset.card,
            simulated=dataset.simulated,
            options=self.opened.request.given_options(dataset),
            skipped_tiles=len(dataset.sources) - len(self.scenes),
            warnings=list(dataset.warnings),
            scenes=[],
        )

    def protocol_record(self) -> ProtocolRecord:
        sweep, tile = self.opened.request.sweep, self.opened.request.options.tile
        return protocol_record(self.records, sweep.per_band, tile, sweep.strip, sweep.channel)


def take_survey(
    pool: Pool, opened: OpenRequest, previews: Path | None, spool_folder: Path | None
) -> Survey:
    dataset, sources, peak = opened.dataset, opened.dataset.sources, opened.request.sweep.peak
    announce_dataset(dataset)
    look = partial(_look, peak=peak, sar_targets=opened.sar_targets, previews=previews)
    tasks = enumerate((source, opened.science[source.scene]) for source in sources)
    spool, unreadable = Spool(SceneRecord, len(sources), spool_folder), {}
    has_data = np.ones(len(sources), bool)
    for index, future in pool.each(look, tasks):
        match future.result():
            case SceneRecord() as record:
                spool[index] = record
            case Unreadable() as fault:
                unreadable[index] = fault
            case AllFill():
                has_data[index] = False
    if not (kept := array("I", np.flatnonzero(has_data))):
        raise UsageError(
            f"{dataset.name} holds nothing but fill; give the right fill value with --fill"
        )
    scenes = mapped(lambda at: (sources[at], unreadable.get(at) or spool[at]), kept)
    records = spool.at(at for at in kept if at not in unreadable)
    announce(dataset.name, map(Reading.recorded, records))
    check_science(dataset.name, (scene.science for scene in records if scene.science))
    return Survey(opened, scenes, records)


def _look(task: tuple[Source, Science], **how: Any) -> SceneRecord | Unreadable | AllFill:
    return worker.survey(task[0], science=task[1], **how)


def check_science(dataset: str, found: Iterable[ScienceRecord]) -> None:
    """A metric that no scene can give stops the run. The bands guessed for NDVI are logged."""
    records = [*{str((r.unmeasured, r.ndvi_bands, r.bands_given)): r for r in found}.values()]
    for name, reason in records[0].unmeasured.items() if records else ():
        if all(name in record.unmeasured for record in records):
            raise UsageError(f"{name} cannot be measured on {dataset}: {reason}")
    for bands in dict.fromkeys(each.ndvi_bands for each in records if not each.bands_given):
        if bands:
            _log.info("%s: the NDVI takes band %d as red and %d as near infrared", dataset, *bands)
