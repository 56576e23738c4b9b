"""One case: a codec on one scene at one operating point, which gives one row."""

import hashlib
from dataclasses import asdict, dataclass
from functools import cached_property, partial
from pathlib import Path
from typing import Any

import numpy as np

from harness.errors import UsageError
from harness.isolation import child
from harness.isolation.description import Description
from harness.isolation.pair import Pair, RoundTrip, broken_bound
from harness.isolation.portable import PortableCodec
from harness.isolation.process import CodecFault, CodecProcess, Limits
from harness.isolation.timing import Times
from harness.run.measure import files, link
from harness.run.measure.chosen_metrics import declarations
from harness.run.measure.protocol import OperatingPoint, digest, size_columns
from harness.run.measure.scores import beside_original, finite, largest_change, score
from harness.run.measure.strips import CodedScene, code_scene
from harness.run.measure.survey import Subject
from harness_codecs import Layout
from harness_codecs.core.fitting import Setting
from harness_datasets import DatasetError, Scene
from harness_leaderboard.results import Row, SceneRecord
from harness_metrics.registry import built_in_metrics

_HEADER_SIDE = 32
_ONLY_DESCRIBE = {"name", "preview", "warnings", "site", "stored_bps", "wavelengths"}


@dataclass(frozen=True)
class Case:
    label: str
    codec: Description
    codec_key: str
    subject: Subject
    scene: SceneRecord
    point: OperatingPoint
    previews: Path | None
    keep_folder: Path | None

    @property
    def setting(self) -> Setting:
        return self.point.setting(self.scene)

    @cached_property
    def key(self) -> str:
        """All that the row's figures depend on, and none of its names."""
        content = self.scene.model_dump(exclude=_ONLY_DESCRIBE)
        metrics = [(metric.name, metric.code_hash) for metric in self.subject.science.metrics]
        conditions = self.subject.conditions.identity()
        return digest(self.codec_key, content, asdict(self.setting), conditions, metrics)

    @property
    def kept(self) -> Path | None:
        folder, scene = self.keep_folder, self.subject.source.name
        return folder and files.kept_stem(folder, self.label, scene, self.point, self.key)

    def row(self, /, **columns: Any) -> Row:
        hashes = {self.scene.content_hash, self.scene.reference_hash}
        names = {"codec": self.label, "scene": self.subject.source.name}
        is_seen = {"seen_in_training": not self.codec.training_scenes.isdisjoint(hashes)}
        return Row.model_validate(columns | names | is_seen | self.point.columns(self.scene))

    def reuse(self, cached: Row) -> Row | None:
        """The cached row under this case's names, unless a file that goes with it is missing."""
        if self.kept and not files.is_kept(self.kept):
            return None
        if self.previews and not (self.previews / (cached.preview or "")).is_file():
            return None
        return self.row(**dict(cached) | {"preview": self.previews and cached.preview})


class Bench:
    """A codec's processes and the last scene, which a worker keeps from case to case."""

    def __init__(self, codec: PortableCodec, limits: Limits) -> None:
        self.pair = Pair(codec, limits)
        self._receiver = CodecProcess(codec, limits)  # starts only if a stream is damaged
        self._scene: Scene | None = None
        self._record: SceneRecord | None = None
        self._is_warm = False

    def close(self) -> None:
        self.pair.close()
        self._receiver.close()

    def measure(self, case: Case) -> tuple[Row, dict[str, str]]:
        """The row, and the undeclared files that the codec loaded. A fault gives a row too."""
        loaded_files = {}
        try:
            scene = self._read(case)
            self._warm_up(case, Layout.of(scene.pixels, scene.bit_depth))
            coded = code_scene(self.pair, scene, case.setting, case.subject.conditions)
            loaded_files = coded.trip.loaded_files
            return case.row(status="ok", **self._columns(case, scene, coded)), loaded_files
        except (CodecFault, DatasetError, UsageError) as fault:
            status = "unsupported" if getattr(fault, "is_unsupported", False) else "failed"
            return case.row(status=status, reason=str(fault)), loaded_files

    def _read(self, case: Case) -> Scene:
        if self._scene is None or self._record != case.scene:
            self._scene = None  # let go of one scene before reading the next
            scene = case.subject.source.read()
            surveyed = case.scene.content_hash, case.scene.reference_hash
            if (scene.content_hash, scene.reference_hash) != surveyed:
                raise DatasetError(f"{scene.name} changed on disk during the run")
            self._scene, self._record = scene, case.scene
        return self._scene

    def _warm_up(self, case: Case, layout: Layout) -> None:
        if self._is_warm and self.pair.is_running:
            return
        self._is_warm = False
        if self.pair.encoder.describe().identity != case.codec.identity:
            raise CodecFault(
                "the codec's code, weights or libraries are not those the run began with"
            )
        self.pair.warm_up(layout, case.setting)
        self._is_warm = True

    def _columns(self, case: Case, scene: Scene, coded: CodedScene) -> dict[str, Any]:
        """A reconstruction that is not finite, or that breaks the codec's promise, is a fault."""
        subject, record, trip = case.subject, case.scene, coded.trip
        pixels, worst, bound = trip.decoded.pixels, None, trip.encoded.error_bound
        scored = partial(score, subject.science.on(subject.source, scene, record.peak), record.sar)
        if (clean := scored(pixels)).metrics["max_error"] is None:
            raise CodecFault("the reconstruction holds NaN or infinity")
        require_bound(scene, trip)
        columns = clean.columns()
        if case.codec.has_rate:
            if channel := subject.conditions.channel:
                own = {metric.name: metric for metric in declarations(subject.science.metrics)}
                trials = link.trials(self._receiver, coded, channel, record.content_hash)
                columns, worst = link.over_trials(trials, clean, scored, own | built_in_metrics())
                bound = None if channel.is_noisy else bound
            columns |= _stream_columns(case, coded, self._header_bytes(case, scene))
            columns["encode_cpu_s"] = self._on_processor(trip.encoded.times)
        columns = beside_original(columns, record.science)
        if case.kept:
            files.keep(case.kept, coded.framed if case.codec.has_rate else None, pixels, worst)
        shown = pixels if worst is None else worst
        return columns | {
            "error_bound": None if bound is None else finite(bound),
            "decode_s": round(trip.decoded.times.seconds, 6),
            "decode_cpu_s": self._on_processor(trip.decoded.times),
            "decode_mb": round(trip.decode_mb, 1),
            "preview": files.preview(scene, shown, case.previews, record.sar is not None),
        }

    def _on_processor(self, times: Times) -> float | None:
        """It says nothing of work that is done on another device."""
        return round(times.processor, 6) if self.pair.encoder.codec.device == "cpu" else None

    def _header_bytes(self, case: Case, scene: Scene) -> int | None:
        """What a strip's bands cost whatever they hold: each the stream of a small flat band."""
        if not case.subject.conditions.per_band:
            return None
        flat = np.ones((1, _HEADER_SIDE, _HEADER_SIDE), scene.pixels.dtype)
        layout, knob = Layout.of(flat, scene.bit_depth), case.codec.quality
        setting = Setting(quality=knob.worst if knob else None)
        try:
            [stream] = self.pair.encoder.call(child.encode, flat, layout, setting).value.streams
        except CodecFault:
            return None
        return len(scene.pixels) * len(stream)


def require_bound(scene: Scene, trip: RoundTrip) -> None:
    if (bound := trip.encoded.error_bound) is None:
        return
    if not (error := largest_change(scene, trip.decoded.pixels)) <= bound:
        raise broken_bound(bound, error)


def _stream_columns(case: Case, coded: CodedScene, header_bytes: int | None) -> dict[str, Any]:
    """The stream, and what making it cost. Only a segmented run tells of its strips."""
    trip, conditions = coded.trip, case.subject.conditions
    size, is_segmented = sum(coded.strip_sizes), conditions.strip or conditions.channel
    return size_columns(size, case.scene, case.setting.target_bps) | {
        "header_bytes": header_bytes and min(header_bytes * len(coded.strip_sizes), size),
        "strips": len(coded.segments) if is_segmented else None,
        "largest_strip_bytes": max(coded.strip_sizes) if is_segmented else None,
        "stream_hash": hashlib.sha256(b"".join(trip.encoded.streams)).hexdigest()[:16],
        "encode_s": round(trip.encoded.times.seconds, 6),
        "encode_once_s": round(trip.encoded.times.once, 6),
        "encode_mb": round(trip.encode_mb, 1),
    }
