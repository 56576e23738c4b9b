"""What one case measures: from a scene and its round trip to the figures of a row."""

import hashlib
import math
from typing import Any, Literal

import numpy as np

from harness.isolation.pair import RoundTrip, broken_bound
from harness.run.protocol import is_missed
from harness.run.radiometry import Radiometry, measure_radiometry
from harness.run.science import SceneScience
from harness.run.strips import CodedScene
from harness_codecs.core.exact_samples import beyond
from harness_codecs.core.fitting import Setting, amplitude
from harness_datasets import Scene
from harness_leaderboard.columns import Form
from harness_leaderboard.results import Record, SarRecord, SceneRecord
from harness_metrics import max_error
from harness_metrics.registry import measure_scene


class Scores(Record):
    """The quality of a reconstruction. What is undefined or infinite is None."""

    metrics: dict[str, float | None]
    radiometry: Radiometry | None
    lossless: bool
    band_rmse: list[float | None] | None

    def columns(self) -> dict[str, Any]:
        of_sar = self.radiometry.columns() if self.radiometry else {}
        return self.metrics | of_sar | self.model_dump(include={"lossless", "band_rmse"})


class Encoding(Record):
    """The stream, and what making it cost."""

    bytes: int
    header_bytes: int | None
    bps: float
    bpp: float
    ratio: float | None
    strips: int | None
    largest_strip_bytes: int | None
    missed: bool
    stream_hash: str
    encode_s: float
    encode_once_s: float
    encode_mb: float


class Damage(Record):
    """What a noisy link did. The strips are counted over all its trials."""

    strips_hit: int
    strips_detected: int
    strips_silent: int
    lost: float
    worst: dict[str, float | None]

    def columns(self) -> dict[str, Any]:
        kind = "silent" if self.strips_silent else "detected" if self.strips_detected else "none"
        worst = {Form.WORST_TRIAL.of(name): value for name, value in self.worst.items()}
        return self.model_dump(exclude={"worst"}) | {"damage": kind} | worst


class Measurement(Record):
    """A row, less the names of its codec, scene and setting. The cache holds these."""

    status: Literal["ok", "failed", "unsupported"]
    reason: str | None = None
    scores: Scores | None = None
    encoding: Encoding | None = None
    damage: Damage | None = None
    error_bound: float | None = None
    decode_s: float | None = None
    decode_mb: float | None = None
    preview: str | None = None

    @classmethod
    def failed(cls, reason: object) -> "Measurement":
        return cls(status="failed", reason=str(reason))

    def columns(self) -> dict[str, Any]:
        return (
            self.model_dump(exclude={"scores", "encoding", "damage"})
            | (self.scores.columns() if self.scores else {})
            | (self.encoding.model_dump() if self.encoding else {})
            | (self.damage.columns() if self.damage else {})
        )


def score(
    scene: Scene,
    reconstruction: np.ndarray,
    peak: float,
    sar: SarRecord | None = None,
    science: SceneScience | None = None,
) -> Scores:
    """Every metric, against the scene's truth."""
    image = amplitude(reconstruction)
    figures, errors = measure_scene(scene.truth, image, peak, scene.scored)
    if science and math.isfinite(figures["max_error"]):
        figures |= science.measure(image)
    change = figures["max_error"] if scene.truth is scene.pixels else _change(scene, reconstruction)
    return Scores(
        metrics={name: _finite(value) for name, value in figures.items()},
        radiometry=measure_radiometry(scene, reconstruction, sar) if sar else None,
        lossless=change == 0 and _has_the_same_bits(scene, reconstruction),
        band_rmse=[_finite(float(f"{each:.5g}")) for each in errors] if errors[1:] else None,
    )


def encoding_of(
    scene: SceneRecord,
    coded: CodedScene,
    setting: Setting,
    header_bytes: int | None,
    is_segmented: bool,
) -> Encoding:
    """`header_bytes` are those of one strip. Only a segmented run tells of its strips."""
    trip, size, pixels = coded.trip, sum(coded.strip_sizes), scene.height * scene.width
    bps = 8 * size / (scene.bands * pixels)
    return Encoding(
        bytes=size,
        header_bytes=header_bytes and min(header_bytes * len(coded.strip_sizes), size),
        bps=bps,
        bpp=8 * size / pixels,
        ratio=scene.bits / bps if bps else None,
        strips=len(coded.segments) if is_segmented else None,
        largest_strip_bytes=max(coded.strip_sizes) if is_segmented else None,
        missed=is_missed(bps, setting.target_bps),
        stream_hash=hashlib.sha256(b"".join(trip.encoded.streams)).hexdigest()[:16],
        encode_s=round(trip.encoded.seconds, 6),
        encode_once_s=round(trip.encoded.seconds_once, 6),
        encode_mb=round(trip.encode_mb, 1),
    )


def judge(
    scene: Scene,
    record: SceneRecord,
    trip: RoundTrip,
    encoding: Encoding | None,
    science: SceneScience,
) -> Measurement:
    """A reconstruction that is not finite, or that breaks the codec's promise, is a failure."""
    scores = score(scene, trip.decoded.pixels, record.peak, record.sar, science)
    bound = trip.encoded.error_bound
    if scores.metrics["max_error"] is None:
        return Measurement.failed("the reconstruction holds NaN or infinity")
    if bound is not None and not (error := _change(scene, trip.decoded.pixels)) <= bound:
        return Measurement.failed(broken_bound(bound, error))
    return Measurement(
        status="ok",
        scores=scores,
        encoding=encoding,
        error_bound=None if bound is None else _finite(bound),
        decode_s=round(trip.decoded.seconds, 6),
        decode_mb=round(trip.decode_mb, 1),
    )


def _change(scene: Scene, reconstruction: np.ndarray) -> float:
    """The largest difference from the input, whatever the reference."""
    given = scene.pixels if reconstruction.dtype.kind == "c" else amplitude(scene.pixels)
    return max_error(given, reconstruction, 1.0, scene.valid)


def _has_the_same_bits(scene: Scene, reconstruction: np.ndarray) -> bool:
    """Equal amplitudes may still lack the phase, and equal zeros their sign."""
    changed = beyond(0, scene.pixels, reconstruction)
    is_amplitude = scene.pixels.dtype.kind == "c" and reconstruction.dtype.kind != "c"
    return not (is_amplitude or (changed if scene.valid is None else changed[scene.valid]).any())


def _finite(value: float) -> float | None:
    return value if math.isfinite(value) else None
