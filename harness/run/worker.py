"""What a worker does, be it a thread here or on a Dask machine: it reads its own scenes, and
keeps one pair of codec processes from case to case."""

import threading
from concurrent.futures import CancelledError
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any, Generic, TypeVar

import numpy as np

from harness.errors import UsageError
from harness.isolation import child, cost
from harness.isolation.description import Description
from harness.isolation.pair import Pair
from harness.isolation.portable import PortableCodec
from harness.isolation.process import CodecFault, CodecProcess, Limits
from harness.run import protocol
from harness.run.chosen_metrics import declarations
from harness.run.keep import keep
from harness.run.measurement import Measurement, encoding_of, judge, score
from harness.run.provenance import machine
from harness.run.radiometry import sar_record
from harness.run.reception import trials
from harness.run.sar_targets import SarTargetRule
from harness.run.science import SceneScience, Science
from harness.run.strips import CodedScene, code_scene, framed, mask_for_codec
from harness.run.trial_scores import over_trials
from harness_codecs import Layout
from harness_codecs.core.fitting import Setting, amplitude
from harness_datasets import DatasetError, Scene, Source
from harness_leaderboard.results import SceneRecord
from harness_metrics.registry import built_in_metrics

Value = TypeVar("Value")

_HEADER_SIDE = 32


@dataclass(frozen=True)
class Job:
    """One codec in one run."""

    run: str
    codec: PortableCodec
    limits: Limits


@dataclass(frozen=True)
class Case:
    job: Job
    description: Description
    source: Source
    scene: SceneRecord
    setting: Setting
    sweep: protocol.Sweep
    science: Science
    previews: Path | None
    kept: Path | None


@dataclass(frozen=True)
class Unreadable:
    reason: str


@dataclass(frozen=True)
class AllFill:
    """A scene or tile with nothing to score."""


@dataclass(frozen=True)
class Outcome(Generic[Value]):
    """What a task gave, and the undeclared files that the codec had loaded by then."""

    value: Value
    loaded_files: dict[str, str] = field(default_factory=dict)


class _Worker:
    def __init__(self, job: Job) -> None:
        self.job, self.pair = job, Pair(job.codec, job.limits)
        self.receiver = CodecProcess(job.codec, job.limits)  # starts only if a stream is damaged
        self.scene: Scene | None = None
        self.record: SceneRecord | None = None
        self.is_warm = False

    def close(self) -> None:
        self.pair.close()
        self.receiver.close()

    def read(self, case: Case) -> Scene:
        if self.scene is None or self.record != case.scene:
            self.scene = None  # let go of one scene before reading the next
            scene = case.source.read()
            surveyed = case.scene.content_hash, case.scene.reference_hash
            if (scene.content_hash, scene.reference_hash) != surveyed:
                raise DatasetError(f"{scene.name} changed on disk during the run")
            self.scene, self.record = scene, case.scene
        return self.scene

    def warm_up(self, case: Case, layout: Layout) -> None:
        if self.is_warm and self.pair.is_running:
            return
        self.is_warm = False
        if self.pair.encoder.describe().identity != case.description.identity:
            raise CodecFault(
                "the codec's code, weights or libraries are not those the run began with"
            )
        self.pair.warm_up(layout, case.setting)
        self.is_warm = True

    def header_bytes(self, case: Case, layout: Layout) -> int | None:
        """What the bands cost whatever they hold: each the stream of a small constant band."""
        if not case.sweep.per_band:
            return None
        small = replace(layout, shape=(1, _HEADER_SIDE, _HEADER_SIDE))
        flat, knob = np.ones(small.shape, small.dtype), case.description.quality
        setting = Setting(quality=knob.worst if knob else None)
        try:
            [stream] = self.pair.encoder.call(child.encode, flat, small, setting).value.streams
        except CodecFault:
            return None
        return layout.bands * len(stream)


_lock = threading.Lock()
_workers: dict[int, _Worker] = {}
_ended_runs: set[str] = set()


def survey(
    source: Source,
    peak: float | None,
    sar_targets: SarTargetRule,
    previews: Path | None,
    science: Science | None = None,
) -> SceneRecord | Unreadable | AllFill:
    try:
        scene = source.read()
    except DatasetError as error:
        return Unreadable(str(error))
    if scene.scored is not None and not scene.scored.any():
        return AllFill()
    bands, height, width = scene.pixels.shape
    sar, peak = sar_record(source, scene, sar_targets), protocol.peak_of(scene, peak)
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
        preview=_preview(scene, None, previews, sar is not None),
        sar=sar,
        science=science.on(source, scene, peak).record() if science else None,
        warnings=list(scene.warnings),
    )


def describe(job: Job) -> tuple[Description, dict[str, str]]:
    return _worker_for(job).pair.encoder.describe(), machine(job.codec.device)


def count(job: Job) -> Outcome[dict[str, Any]]:
    reply = _worker_for(job).pair.encoder.load(cost.count)
    return Outcome(reply.value, reply.loaded_files)


def run_case(case: Case) -> Outcome[Measurement]:
    """A fault of the codec or of the file is a measurement too."""
    worker = _worker_for(case.job)
    try:
        return _measure(worker, case)
    except CodecFault as fault:
        if fault.is_unsupported:
            return Outcome(Measurement(status="unsupported", reason=str(fault)))
        return Outcome(Measurement.failed(fault))
    except (DatasetError, UsageError) as error:
        return Outcome(Measurement.failed(error))


def _measure(worker: _Worker, case: Case) -> Outcome[Measurement]:
    scene, record, sweep = worker.read(case), case.scene, case.sweep
    layout = Layout.of(scene.pixels, scene.bit_depth)
    worker.warm_up(case, layout)
    coded = code_scene(
        worker.pair,
        scene.pixels,
        layout,
        case.setting,
        lines=sweep.strip,
        per_band=sweep.per_band,
        valid=mask_for_codec(scene, layout),
    )
    encoding, worst, pixels = None, None, coded.trip.decoded.pixels
    if case.description.has_rate:
        headers = worker.header_bytes(case, layout)
        is_segmented = bool(sweep.strip or sweep.channel)
        encoding = encoding_of(record, coded, case.setting, headers, is_segmented)
    science = case.science.on(case.source, scene, record.peak)
    found = judge(scene, record, coded.trip, encoding, science)
    if found.status == "ok":
        found, worst = _over_link(worker, case, coded, science, found)
        if case.kept:
            keep(case.kept, framed(coded.segments) if encoding else None, pixels, worst)
        shown = pixels if worst is None else worst
        preview = _preview(scene, shown, case.previews, record.sar is not None)
        found = found.model_copy(update={"preview": preview})
    return Outcome(found, coded.trip.loaded_files)


def _over_link(
    worker: _Worker, case: Case, coded: CodedScene, science: SceneScience, clean: Measurement
) -> tuple[Measurement, np.ndarray | None]:
    """The measurement after a noisy link, if there is one, and the image of its worst trial."""
    channel, record = case.sweep.channel, case.scene
    if not (channel and clean.scores and clean.encoding):
        return clean, None
    scores, damage, worst = over_trials(
        trials(worker.receiver, coded, channel, record.content_hash),
        clean.scores,
        lambda pixels: score(science.scene, pixels, record.peak, record.sar, science),
        {metric.name: metric for metric in declarations(case.science.metrics)} | built_in_metrics(),
    )
    bound = None if channel.bit_errors or channel.packet_loss else clean.error_bound
    changes = {"scores": scores, "damage": damage, "error_bound": bound}
    return clean.model_copy(update=changes), worst


def end_run(run: str) -> None:
    """Stop every process of a run, busy or not, and let it start no more."""
    with _lock:
        _ended_runs.add(run)
        ended = [
            _workers.pop(key) for key, worker in list(_workers.items()) if worker.job.run == run
        ]
    for worker in ended:
        worker.close()


def _worker_for(job: Job) -> _Worker:
    thread = threading.get_ident()
    with _lock:
        if job.run in _ended_runs:
            raise CancelledError
        previous = _workers.get(thread)
        if previous and previous.job == job:
            return previous
        worker = _workers[thread] = _Worker(job)
    if previous:
        previous.close()
    return worker


def _preview(
    scene: Scene, reconstruction: np.ndarray | None, folder: Path | None, is_sar: bool
) -> str | None:
    if folder is None:
        return None
    from harness_leaderboard.previews import write_preview, write_sar_preview

    if is_sar:
        return write_sar_preview(scene.pixels, reconstruction, scene.valid, folder)
    image = None if reconstruction is None else amplitude(reconstruction)
    return write_preview(scene.truth, image, scene.scored, folder)
