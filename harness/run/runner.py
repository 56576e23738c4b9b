"""Run codecs over a dataset: survey its scenes, run the cases that are not stored, and assemble
a result for each codec."""

import logging
from collections.abc import Callable, Iterable, Iterator, Sequence
from concurrent.futures import Future
from dataclasses import asdict, dataclass, field, replace
from datetime import UTC, datetime
from pathlib import Path
from typing import Any

from harness.errors import UsageError
from harness.isolation.description import Description
from harness.isolation.portable import PortableCodec
from harness.isolation.process import CodecFault, Limits
from harness.run import worker
from harness.run.anchor import further_rates
from harness.run.cache import Cache
from harness.run.chosen_metrics import declarations
from harness.run.keep import is_kept, kept_stem
from harness.run.measurement import Measurement
from harness.run.pool import Known, Pool
from harness.run.protocol import VERSION, Target
from harness.run.request import Request
from harness.run.store import Store, digest
from harness.run.survey import OpenRequest, Survey, take_survey
from harness.run.worker import Outcome, Unreadable
from harness_codecs.core.fitting import Setting
from harness_datasets import Source
from harness_datasets.lazy import mapped
from harness_leaderboard.columns import Form
from harness_leaderboard.ranking.boards import DEFAULT_ANCHOR
from harness_leaderboard.results import CodecRecord, Result, Row, SceneRecord
from harness_leaderboard.spool import Spool, spooled

Progress = Callable[[int, int], None]
_Case = tuple[Source, SceneRecord | Unreadable, Target]

_log = logging.getLogger(__name__)


@dataclass(frozen=True)
class LoadedCodec:
    job: worker.Job
    description: Description
    machine: dict[str, str]
    targets: list[Target]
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


@dataclass(frozen=True)
class Plan:
    opened: OpenRequest
    codecs: list[LoadedCodec]

    def anchor(self, label: str | None) -> LoadedCodec:
        """The codec of that label, or else the default anchor, or else the first with a rate."""
        return min(
            self.codecs,
            key=lambda c: (c.label != (label or DEFAULT_ANCHOR), not c.description.has_rate),
        )


@dataclass
class Runner:
    pool: Pool
    store: Store | None = None  # None: every case is run, and nothing is written
    limits: Limits = field(default_factory=Limits)
    previews: bool = False
    progress: Progress = lambda done, total: None
    holds_rows: bool = False  # or else those of a long run wait on disk, beside the cache
    reused: int = 0
    _done: int = 0
    _total: int = 0

    def plan(self, codecs: Sequence[PortableCodec], request: Request) -> Plan:
        """Open the dataset and load each codec, so that bad input stops a run before any work."""
        opened = OpenRequest.of(request)
        distinct = {(codec.label, codec.pickled): codec for codec in codecs}.values()
        return Plan(opened, [self.load(each, request) for each in distinct])

    def run(self, plan: Plan, anchor: LoadedCodec | None = None) -> Iterator[Result]:
        """A result for each codec. The anchor's comes last, with any further rates it needs."""
        survey, others = self.survey(plan.opened), []
        codecs = [codec for codec in plan.codecs if codec is not anchor]
        self._done = 0
        self._total = len(survey.scenes) * sum(len(c.targets) for c in (*codecs, anchor) if c)
        for codec in codecs:
            others.append(self.result(codec, survey, self.rows(codec, survey, codec.targets)))
            yield others[-1]
        if anchor:
            yield self._anchor_result(anchor, survey, others)

    def load(self, codec: PortableCodec, request: Request) -> LoadedCodec:
        job = worker.Job(self.pool.run, codec, self.limits)
        description, machine = self.pool.call(worker.describe, job)
        cache = Cache(self.store.cache if self.store else None, description.folders)
        targets = request.sweep.targets(codec.label, description)
        return LoadedCodec(job, description, machine, targets, cache)

    def survey(self, opened: OpenRequest) -> Survey:
        return take_survey(self.pool, opened, self._previews, self._spool_folder)

    def rows(self, codec: LoadedCodec, survey: Survey, targets: Sequence[Target]) -> Sequence[Row]:
        """One for each scene of the survey and each target, in that order."""
        _require_distinct(targets, survey.records)
        cases = ((*scene, target) for scene in survey.scenes for target in targets)
        rows = Spool(Row, len(survey.scenes) * len(targets), self._spool_folder)
        for (position, case), outcome in self._outcomes(codec, cases, survey.opened):
            codec.loaded_hashes.update(outcome.loaded_files.values())
            rows[position] = _row(codec, *case, outcome.value)
            self._done += 1
            self.progress(self._done, self._total)
        return rows[:]

    def result(self, codec: LoadedCodec, survey: Survey, rows: Sequence[Row]) -> Result:
        description, portable, opened = codec.description, codec.job.codec, survey.opened
        request = opened.request
        if any(row.extra_rate for row in rows):
            rates = sorted({r.target_bps for r in rows if r.target_bps and not r.target_ratio})
            request = replace(request, sweep=replace(request.sweep, rates=rates, qualities=None))
        own_metrics = {f"metric {m.name}": m.code_hash for m in opened.metrics if m.code_hash}
        return Result(
            created=datetime.now(UTC).isoformat(timespec="milliseconds"),
            command=request.command(portable.label, opened.dataset),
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
            protocol=survey.protocol_record(),
            provenance=description.libraries | codec.machine | own_metrics,
            metrics=declarations(opened.metrics),
            rows=[] if isinstance(rows, Spool) else rows,  # those in memory are validated
        ).holding(survey.records, rows)

    @property
    def _spool_folder(self) -> Path | None:
        return self.store.cache if self.store and not self.holds_rows else None

    @property
    def _previews(self) -> Path | None:
        return self.store.previews if self.store and self.previews else None

    def _anchor_result(self, anchor: LoadedCodec, survey: Survey, others: list[Result]) -> Result:
        result = self.result(anchor, survey, self.rows(anchor, survey, anchor.targets))
        while rates := further_rates(result, others):
            self._total += len(rates) * len(survey.scenes)
            rows = self.rows(anchor, survey, [Target(rate) for rate in rates])
            extra_rows = mapped(lambda row: row.model_copy(update={"extra_rate": True}), rows)
            rows = spooled(Row, [result.rows, extra_rows], self._spool_folder)
            result = self.result(anchor, survey, rows)
        if extra := sorted({row.target_bps or 0 for row in result.rows if row.extra_rate}):
            listed = ", ".join(f"{rate:g}" for rate in extra)
            _log.info("%s also ran at %s bps, to overlap the others in PSNR", anchor.label, listed)
        return result

    def _outcomes(
        self, codec: LoadedCodec, cases: Iterable[_Case], opened: OpenRequest
    ) -> Iterator[tuple[tuple[int, _Case], Outcome[Measurement]]]:
        """Each case with its position, as it ends."""
        work = (((at, case), self._work(codec, case, opened)) for at, case in enumerate(cases))
        tasks = (((placed, key), task) for placed, (key, task) in work)
        for (placed, key), future in self.pool.each(worker.run_case, tasks):
            outcome = _outcome(future)
            # A failure may be the machine's, or the limits', so it is tried again next time.
            if key and outcome.value.status != "failed":
                codec.cache.remember(key, outcome)
            yield placed, outcome

    def _work(
        self, codec: LoadedCodec, case: _Case, opened: OpenRequest
    ) -> tuple[str | None, worker.Case | Known[Outcome[Measurement]]]:
        """What a worker must run, and the key to store it under; or else what is known of it."""
        (source, scene, target), sweep = case, opened.request.sweep
        if isinstance(scene, Unreadable):
            return None, Known(Outcome(Measurement.failed(scene.reason)))
        how = sweep.per_band, int(sweep.strip or 0), sweep.channel and sweep.channel.options
        metrics = [(metric.name, metric.code_hash) for metric in opened.metrics]
        content = scene.model_dump(exclude={"name", "preview", "warnings"})
        setting, keep = target.on(scene), opened.request.keep_folder
        key = codec.key(content, asdict(setting), how, metrics)
        kept = keep and kept_stem(keep, codec.label, source.name, target, key)
        if (not kept or is_kept(kept)) and (outcome := self._recall(codec.cache, key)):
            self.reused += 1
            return None, Known(outcome)
        return key, worker.Case(
            codec.job,
            codec.description,
            source,
            scene,
            setting,
            sweep,
            opened.science[source.scene],
            self._previews,
            kept,
        )

    def _recall(self, cache: Cache, key: str) -> Outcome[Measurement] | None:
        if (outcome := cache.recall(key, Measurement)) is None:
            return None
        if self._previews is None:
            return replace(outcome, value=outcome.value.model_copy(update={"preview": None}))
        return outcome if (self._previews / (outcome.value.preview or "")).is_file() else None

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


def _require_distinct(targets: Sequence[Target], scenes: Sequence[SceneRecord]) -> None:
    rates, ratios = {each.bps for each in targets}, [each.ratio for each in targets if each.ratio]
    for ratio, scene in ((ratio, scene) for ratio in ratios for scene in scenes):
        if (rate := scene.bits / ratio) in rates:
            raise UsageError(f"a ratio of {ratio:g} is {rate:g} bps on {scene.name}; give it once")


def _outcome(future: Future[Outcome[Measurement]]) -> Outcome[Measurement]:
    """A case that takes its Dask workers down, or the scoring's memory, is a failed row too."""
    try:
        return future.result()
    except Exception as error:
        if type(error).__name__ != "KilledWorker" and not isinstance(error, MemoryError):
            raise
        return Outcome(Measurement.failed(f"{type(error).__name__}: {str(error)[:200]}"))


def _row(
    codec: LoadedCodec,
    source: Source,
    scene: SceneRecord | Unreadable,
    target: Target,
    measurement: Measurement,
) -> Row:
    setting, columns = Setting(target.bps, target.quality), measurement.columns()
    if isinstance(scene, SceneRecord):
        setting, hashes = target.on(scene), {scene.content_hash, scene.reference_hash}
        columns["seen_in_training"] = not codec.description.training_scenes.isdisjoint(hashes)
        if scene.science and measurement.scores:
            columns |= {Form.ORIGINAL.of(name): v for name, v in scene.science.original.items()}
            reasons = (columns.get("unmeasured") or {}) | scene.science.unmeasured
            columns["unmeasured"] = reasons or None
    return Row(
        codec=codec.label,
        scene=source.name,
        target_bps=setting.target_bps,
        target_ratio=target.ratio,
        quality=setting.quality,
        **columns,
    )
