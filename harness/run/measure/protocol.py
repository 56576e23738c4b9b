"""The measuring rules: rates, peaks and fingerprints. See docs/protocol.md."""

import hashlib
import json
from collections.abc import Mapping, Sequence
from dataclasses import asdict, dataclass
from typing import Any

import numpy as np

from harness.errors import UsageError
from harness.isolation.description import Description
from harness.run.conditions import Conditions
from harness_codecs.core.fitting import Setting
from harness_datasets import Scene
from harness_leaderboard.results import ProtocolRecord, SceneRecord

VERSION = 1
DEFAULT_RATES = 0.1, 0.25, 0.5, 1.0, 2.0
RATE_TOLERANCE_BPS, RATE_TOLERANCE_SHARE = 0.005, 0.02  # a target is met within the larger


@dataclass(frozen=True)
class OperatingPoint:
    """What a codec is asked for: a rate, a ratio, a setting of its knob, or nothing."""

    bps: float | None = None
    ratio: float | None = None
    quality: float | None = None

    def setting(self, scene: SceneRecord | None = None) -> Setting:
        """A ratio becomes a rate once the scene's bit depth is known."""
        return Setting(scene.bits / self.ratio if scene and self.ratio else self.bps, self.quality)

    def columns(self, scene: SceneRecord | None) -> dict[str, Any]:
        return asdict(self.setting(scene)) | {"target_ratio": self.ratio}


def operating_points(
    conditions: Conditions, label: str, codec: Description
) -> list[OperatingPoint]:
    """A codec that has one operating point runs once, whatever the settings, as a filter does.
    One that cannot be lossless has no points under lossless conditions."""
    knob, ratios = codec.quality, sorted(set(conditions.ratios or ()), reverse=True)
    if conditions.lossless:
        may_be_lossless = codec.promises_lossless or (codec.has_rate and knob is None)
        return [OperatingPoint(quality=knob.best if knob else None)] if may_be_lossless else []
    if not codec.has_rate or knob is None:
        return [OperatingPoint()]
    if conditions.quality is None:
        rates = sorted(set(conditions.rates or (() if ratios else DEFAULT_RATES)))
        return [OperatingPoint(ratio=ratio) for ratio in ratios] + [*map(OperatingPoint, rates)]
    for quality in conditions.quality:
        if quality not in knob:
            span = f"{knob.worst:g} (worst) to {knob.best:g} (best)"
            raise UsageError(f"the quality of {label} runs from {span}, not {quality:g}")
    return [OperatingPoint(quality=quality) for quality in dict.fromkeys(conditions.quality)]


def require_knob(conditions: Conditions, codecs: Mapping[str, Description]) -> None:
    """A quality must be for at least one of the codecs that run together, given by label."""
    rated = {label: codec for label, codec in codecs.items() if codec.has_rate}
    if conditions.quality and rated and not any(codec.quality for codec in rated.values()):
        raise UsageError(f"{next(iter(rated))} has no quality setting; leave --quality out")


def digest(*parts: object) -> str:
    return hashlib.sha256(json.dumps(parts, sort_keys=True).encode()).hexdigest()


def peak_of(scene: Scene, given: float | None = None) -> float:
    """2^b - 1 for integers; otherwise what is given, or else the range of the valid truth, which
    for complex scenes starts at an amplitude of zero."""
    if scene.bit_depth is not None:
        if given is not None:
            raise UsageError(f"--peak is for floats; {scene.name} has integers, so use --bit-depth")
        return float(2**scene.bit_depth - 1)
    values = scene.truth if scene.scored is None else scene.truth[scene.scored]
    if given or not values.size:
        return given or 1.0
    low = 0 if scene.pixels.dtype.kind == "c" else float(values.min())
    return float(values.max()) - low or 1.0


def protocol_record(scenes: Sequence[SceneRecord], conditions: Conditions) -> ProtocolRecord:
    digests = (
        digest(s.content_hash, s.bit_depth, s.peak, s.fill, *_where_given(s)) for s in scenes
    )
    (contents := np.fromiter(digests, "S64", len(scenes))).sort()
    per_band, tile, *others = conditions.identity()
    return ProtocolRecord(
        version=VERSION,
        track="per-band" if per_band else "whole-scene",
        tile=conditions.tile,
        strip=conditions.strip,
        channel=conditions.channel,
        fingerprint=_fingerprint([VERSION, per_band, tile, [], *others], contents),
    )


def _fingerprint(parts: list[object], contents: np.ndarray) -> str:
    """The `digest` of the parts, with the contents in their empty list, but in little memory."""
    before, after = json.dumps(parts, sort_keys=True).encode().split(b"[]", 1)
    hashed = hashlib.sha256(before + b"[")
    for index, content in enumerate(contents):
        hashed.update((b', "%s"' if index else b'"%s"') % content)
    hashed.update(b"]" + after)
    return hashed.hexdigest()


def _where_given(scene: SceneRecord) -> list[object]:
    """Without a reference, side file or labels, a fingerprint holds nothing in their place."""
    targets = scene.given_targets
    parts = scene.reference_hash, targets and asdict(targets), scene.given_science
    return [part for part in parts if part]


def size_columns(size: int, scene: SceneRecord, target: float | None) -> dict[str, Any]:
    """Of a scene's stream, given its length in bytes."""
    pixels = scene.height * scene.width
    bps = 8 * size / (scene.bands * pixels)
    return {
        "bytes": size,
        "bps": bps,
        "bpp": 8 * size / pixels,
        "ratio": scene.bits / bps if bps else None,
        "missed": is_missed(bps, target),
    }


def is_missed(bps: float, target: float | None) -> bool:
    if target is None:
        return False
    return abs(bps - target) > max(RATE_TOLERANCE_BPS, RATE_TOLERANCE_SHARE * target)
