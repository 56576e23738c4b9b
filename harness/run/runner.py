"""Run codecs over a dataset: survey its scenes, run the cases that are not stored, and assemble
a result for each codec."""

import logging
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import Future
from dataclasses import dataclass, field, replace
from datetime import UTC, datetime
from functools import partial
from pathlib import Path
from typing import Any

from harness.errors import UsageError
from harness.isolation.description import Description
from harness.isolation.portable import PortableCodec
from harness.isolation.process import CodecFault, Limits
from harness.run import worker
from harness.run.anchor import further_rates
from harness.run.cache import Cache, Outcome
from harness.run.conditions import Conditions
from harness.run.measure.case import Case
from harness.run.measure.chosen_metrics import declarations
from harness.run.measure.protocol import (
    VERSION,
    OperatingPoint,
    digest,
    operating_points,
    protocol_record,
)
from harness.run.measure.survey import Inputs, Unreadable
from harness.run.pool import Known, Pool
from harness.run.store import Store
from harness.run.survey import Survey, take_survey
from harness_datasets.lazy import mapped
from harness_leaderboard.results import CodecRecord, Result, Row, SceneRecord
from harness_leaderboard.spool import Spool, spooled

Progress = Callable[[int, int], None]

_log = logging.getLogger(__name__)


@dataclass(frozen=True)
class Setup:
    """Where a run's work is done, and where it goes. None of this changes a figure."""

    store: Store | None = None  # None: nothing is written
    limits: Limits = field(default_factory=Limits)
    workers: int | None = None
    scheduler: str | None = None
    device: str = "cpu"
    previews: bool = False
    progress: Progress = lambda done, total: None
    uses_cache: bool = True
    holds_rows: bool = False  # or else those of a long run wait on disk, beside the cache

    @property
    def cache(self) -> Path | None:
        return self.store.cache if self.store and self.uses_cache else None


@dataclass(frozen=True, eq=False)
class LoadedCodec:
    job: worker.Job
    description: Description
    machine: dict[str, str]
    points: list[OperatingPoint]
    cache: Cache
    loaded_hashes: set[str] = field(default_factory=set)
    """The hashes of the undeclared files that its cases have loaded so far."""

    @property
    def label(self) -> str:
        return self.job.codec.label

    @property
    def code_hash(self) -> str:
        own = self.description.code_hash
        return digest(own, sorted(self.loaded_hashes)) if self.loaded_hashes else own

    def key(self, *parts: object) -> str:
        return digest(VERSION, self.description.identity, self.machine, *parts)


class Runner:
    def __init__(self, pool: Pool, setup: Setup) -> None:
        self.pool, self.setup = pool, setup
        self.reused = self._done = self._total = 0
        self._spool_folder = None if setup.holds_rows else setup.cache
        self._previews = setup.store.previews if setup.store and setup.previews else None

    def run(
        self, inputs: Inputs, codecs: Sequence[LoadedCodec], anchor: LoadedCodec | None
    ) -> Iterator[tuple[LoadedCodec, Result]]:
        """Each codec with its result. The anchor comes last, with any further rates it needs."""
        survey, others = self.survey(inputs), []
        codecs = [codec for codec in codecs if codec is not anchor]
        self._done = 0
        self._total = len(survey.scenes) * sum(len(c.points) for c in (*codecs, anchor) if c)
        for codec in codecs:
            others.append(self.result(codec, survey, self.rows(codec, survey, codec.points)))
            yield codec, others[-1]
        if anchor:
            yield anchor, self._anchor_result(anchor, survey, others)

    def load(self, codec: PortableCodec, conditions: Conditions) -> LoadedCodec:
        """Under lossless conditions, it takes the options that it needs to be so."""
        job = worker.Job(self.pool.run, codec, self.setup.limits)
        description, machine = self.pool.call(worker.describe, job)
        if conditions.lossless and (exact := codec.with_options(description.lossless_options)):
            _log.info("%s runs as %s, to be lossless", codec.label, exact.label)
            return self.load(exact, conditions)
        cache = Cache(self.setup.cache, description.folders)
        points = operating_points(conditions, codec.label, description)
        return LoadedCodec(job, description, machine, points, cache)

    def survey(self, inputs: Inputs) -> Survey:
        return take_survey(self.pool, inputs, self._previews, self._spool_folder)

    def rows(
        self, codec: LoadedCodec, survey: Survey, points: Sequence[OperatingPoint]
    ) -> Sequence[Row]:
        """One for each scene of the survey and each point, in that order."""
        _require_distinct(points, survey.records)
        rows = Spool(Row, len(survey.scenes) * len(points), self._spool_folder)
        tasks = (((at, work), work) for at, work in enumerate(self._work(codec, survey, points)))
        for (at, work), future in self.pool.each(partial(worker.run_case, codec.job), tasks):
            outcome = work.answer if isinstance(work, Known) else _ended(codec.cache, work, future)
            codec.loaded_hashes.update(outcome.loaded_files.values())
            rows[at] = outcome.value
            self._done += 1
            self.setup.progress(self._done, self._total)
        return rows[:]

    def result(self, codec: LoadedCodec, survey: Survey, rows: Sequence[Row]) -> Result:
        description, portable, inputs = codec.description, codec.job.codec, survey.inputs
        conditions = survey.conditions
        if any(row.extra_rate for row in rows):
            rates = sorted({r.target_bps for r in rows if r.target_bps and not r.target_ratio})
            conditions = conditions.at(rates=rates, ratios=conditions.ratios)
        if conditions.quality and description.quality is None:  # it was for the other codecs
            conditions = conditions.at()
        own_metrics = {f"metric {m.name}": m.code_hash for m in inputs.metrics if m.code_hash}
        return Result(
            created=datetime.now(UTC).isoformat(timespec="milliseconds"),
            command=conditions.command(portable.label, inputs.dataset),
            codec=CodecRecord(
                spec=portable.label,
                name=portable.name,
                options=portable.options,
                about=description.about,
                card=description.card,
                code_hash=codec.code_hash,
                weights_hash=description.weights_hash,
                cost=self._cost(codec),
                filter_only=not description.has_rate,
            ),
            dataset=survey.dataset_record(),
            protocol=protocol_record(survey.records, conditions),
            provenance=description.libraries | codec.machine | own_metrics,
            metrics=declarations(inputs.metrics),
            rows=[] if isinstance(rows, Spool) else rows,  # those in memory are validated
        ).holding(survey.records, rows)

    def _anchor_result(self, anchor: LoadedCodec, survey: Survey, others: list[Result]) -> Result:
        result = self.result(anchor, survey, self.rows(anchor, survey, anchor.points))
        while survey.conditions.more_bits_help and (rates := further_rates(result, others)):
            self._total += len(rates) * len(survey.scenes)
            rows = self.rows(anchor, survey, [OperatingPoint(rate) for rate in rates])
            extra_rows = mapped(lambda row: row.model_copy(update={"extra_rate": True}), rows)
            rows = spooled(Row, [result.rows, extra_rows], self._spool_folder)
            result = self.result(anchor, survey, rows)
        if extra := sorted({row.target_bps or 0 for row in result.rows if row.extra_rate}):
            listed = ", ".join(f"{rate:g}" for rate in extra)
            _log.info("%s also ran at %s bps, to overlap the others in PSNR", anchor.label, listed)
        return result

    def _work(
        self, codec: LoadedCodec, survey: Survey, points: Sequence[OperatingPoint]
    ) -> Iterator[Case | Known[Outcome[Row]]]:
        """Each case that a worker must run, or else what is known of it."""
        of_codec = codec.label, codec.description, codec.key()
        folders = self._previews, survey.inputs.keep_folder
        for source, scene, point in ((*each, point) for each in survey.scenes for point in points):
            if isinstance(scene, Unreadable):
                fault = {"status": "failed", "reason": scene.reason} | point.columns(None)
                names = {"codec": codec.label, "scene": source.name}
                yield Known(Outcome(Row.model_validate(names | fault)))
                continue
            case = Case(*of_codec, survey.inputs.subject(source), scene, point, *folders)
            if (cached := codec.cache.recall(case.key, Row)) and (row := case.reuse(cached.value)):
                self.reused += 1
                yield Known(replace(cached, value=row))
            else:
                yield case

    def _cost(self, codec: LoadedCodec) -> dict[str, float] | None:
        key = codec.key("cost")
        if not (counted := codec.cache.recall(key, dict[str, Any])):
            try:
                counted = self.pool.call(worker.count, codec.job)
            except CodecFault as fault:
                _log.warning("the networks of %s could not be run: %s", codec.label, fault)
                return None
            codec.cache.remember(key, counted)
        if uncounted := ", ".join(counted.value["uncounted"]):
            _log.warning("%s gets no MACC count: cannot count %s", codec.label, uncounted)
            return None
        figures: dict[str, float] | None = counted.value["figures"]
        return figures


def _require_distinct(points: Sequence[OperatingPoint], scenes: Sequence[SceneRecord]) -> None:
    rates, ratios = {each.bps for each in points}, [each.ratio for each in points if each.ratio]
    for ratio, scene in ((ratio, scene) for ratio in ratios for scene in scenes):
        if (rate := scene.bits / ratio) in rates:
            raise UsageError(f"a ratio of {ratio:g} is {rate:g} bps on {scene.name}; give it once")


def _ended(cache: Cache, case: Case, future: Future[Outcome[Row]]) -> Outcome[Row]:
    """A case that takes its Dask workers down, or the scoring's memory, is a failed row too."""
    try:
        outcome = future.result()
    except Exception as error:
        if type(error).__name__ != "KilledWorker" and not isinstance(error, MemoryError):
            raise
        return Outcome(case.row(status="failed", reason=f"{type(error).__name__}: {error!s:.200}"))
    # A failure may be the machine's, or the limits', so it is tried again next time.
    if outcome.value.status != "failed":
        cache.remember(case.key, outcome)
    return outcome
