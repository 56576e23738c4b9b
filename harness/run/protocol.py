"""The measuring rules: rates, peaks and fingerprints. See docs/protocol.md."""

import hashlib
import json
import math
from collections.abc import Sequence
from dataclasses import asdict, dataclass

import numpy as np

from harness.errors import UsageError
from harness.isolation.description import Description
from harness.option_values import require_positive, require_whole
from harness.run.store import digest
from harness_codecs.core.fitting import Setting
from harness_datasets import Scene
from harness_leaderboard.results import ChannelRecord, ProtocolRecord, SceneRecord

VERSION = 1
DEFAULT_RATES = 0.1, 0.25, 0.5, 1.0, 2.0
MAX_RATE = 128
RATE_TOLERANCE_BPS, RATE_TOLERANCE_SHARE = 0.005, 0.02  # a target is met within the larger


@dataclass(frozen=True)
class Target:
    """What a codec is asked for: a rate, a ratio, a setting of its knob, or nothing."""

    bps: float | None = None
    ratio: float | None = None
    quality: float | None = None

    def on(self, scene: SceneRecord) -> Setting:
        return Setting(scene.bits / self.ratio if self.ratio else self.bps, self.quality)


@dataclass(frozen=True)
class Sweep:
    """The targets or the quality settings to run, on which track, and how the streams travel."""

    rates: Sequence[float] | None = None
    qualities: Sequence[float] | None = None
    per_band: bool = False
    peak: float | None = None
    ratios: Sequence[float] | None = None
    strip: int | None = None
    channel: ChannelRecord | None = None

    def __post_init__(self) -> None:
        if (self.rates is not None or self.ratios is not None) and self.qualities is not None:
            raise UsageError("give target rates or qualities, not both")
        if any(each is not None and not each for each in (self.rates, self.ratios, self.qualities)):
            raise UsageError("give at least one rate or quality")
        for ratio in self.ratios or ():
            if not 1 <= ratio < math.inf:
                raise UsageError(f"a ratio must be 1 or more, as 4 is for 4:1, not {ratio:g}")
        require_whole("--strip", self.strip, 1)
        for rate in self.rates or ():
            if not 0 < rate <= MAX_RATE:
                raise UsageError(f"a rate must be above zero and at most {MAX_RATE}, not {rate:g}")
        require_positive("--peak", self.peak)

    def targets(self, label: str, codec: Description) -> list[Target]:
        """`settings`, with the ratios, whose rate depends on the scene."""
        if not (self.ratios and codec.has_rate and codec.quality):
            return [Target(s.target_bps, quality=s.quality) for s in self.settings(label, codec)]
        ratios = [Target(ratio=float(each)) for each in sorted(set(self.ratios), reverse=True)]
        return ratios + [Target(float(rate)) for rate in sorted(set(self.rates or ()))]

    def settings(self, label: str, codec: Description) -> list[Setting]:
        """A codec that has one operating point runs once, whatever the rates, as a filter does."""
        if not codec.has_rate:
            return [Setting()]
        if self.qualities is None:
            rates = sorted({float(rate) for rate in self.rates or DEFAULT_RATES})
            return [Setting(target_bps=rate) for rate in rates] if codec.quality else [Setting()]
        if (knob := codec.quality) is None:
            raise UsageError(f"{label} has no quality setting; leave --quality out")
        for quality in self.qualities:
            if quality not in knob:
                span = f"{knob.worst:g} (worst) to {knob.best:g} (best)"
                raise UsageError(f"the quality of {label} runs from {span}, not {quality:g}")
        return [Setting(quality=float(quality)) for quality in dict.fromkeys(self.qualities)]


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


def protocol_record(
    scenes: Sequence[SceneRecord],
    per_band: bool,
    tile: int | None,
    strip: int | None = None,
    channel: ChannelRecord | None = None,
) -> ProtocolRecord:
    digests = (
        digest(s.content_hash, s.bit_depth, s.peak, s.fill, *_where_given(s)) for s in scenes
    )
    (contents := np.fromiter(digests, "S64", len(scenes))).sort()
    # Whole scenes on a perfect link have nothing in their fingerprint for these.
    downlink = [int(strip or 0), channel and channel.options] if strip or channel else []
    return ProtocolRecord(
        version=VERSION,
        track="per-band" if per_band else "whole-scene",
        tile=tile,
        strip=strip,
        channel=channel,
        fingerprint=_fingerprint([VERSION, per_band, tile, [], *downlink], contents),
    )


def _fingerprint(parts: list[object], contents: np.ndarray) -> str:
    """The `digest` of the parts, with the contents in their empty list, but in little memory."""
    before, after = json.dumps(parts, sort_keys=True).encode().split(b"[]")
    hashed = hashlib.sha256(before + b"[")
    for index, content in enumerate(contents):
        hashed.update(b", " * (index > 0) + b'"' + content + b'"')
    hashed.update(b"]" + after)
    return hashed.hexdigest()


def _where_given(scene: SceneRecord) -> list[object]:
    """Without a reference, side file or labels, a fingerprint holds nothing in their place."""
    targets = scene.given_targets
    parts = scene.reference_hash, targets and asdict(targets), scene.given_science
    return [part for part in parts if part]


def is_missed(bps: float, target: float | None) -> bool:
    if target is None:
        return False
    return abs(bps - target) > max(RATE_TOLERANCE_BPS, RATE_TOLERANCE_SHARE * target)
