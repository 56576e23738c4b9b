"""The ground's side of a noisy link: decoding what arrives, and filling what will not decode."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from harness.isolation import child
from harness.isolation.process import CodecFault, CodecProcess
from harness.run.channel import transmit
from harness.run.strips import CodedScene, Segment
from harness_codecs import Layout
from harness_leaderboard.results import ChannelRecord

# A damaged stream may take this much more than an intact one, before it counts as lost.
SLOWDOWN, GRACE_SECONDS = 20, 2
GROWTH, GRACE_MB = 2, 1000


@dataclass(frozen=True)
class Trial:
    """One passage of a scene's strips through the link."""

    pixels: np.ndarray
    hit: int
    """Strips that arrived changed."""
    detected: int
    """Those of them on which the decoder failed."""
    silent: int
    """Those of them that decoded, but to other samples."""
    lost: float
    """The share of the samples that had to be filled."""


def trials(
    decoder: CodecProcess, coded: CodedScene, channel: ChannelRecord, content_hash: str
) -> Iterator[Trial]:
    """`decoder` is kept for damaged streams alone, since they may corrupt its memory."""
    clean, scene = coded.trip.decoded.pixels, int(content_hash[:16], 16)
    for trial in range(channel.trials):
        pixels, is_lost = clean.copy(), np.zeros(clean.shape[:2], bool)
        hit = detected = silent = 0
        for index, segment in enumerate(coded.segments):
            arrived = transmit(segment.stream, channel, (scene, trial, index))
            if arrived == segment.stream:
                continue
            hit, intact = hit + 1, clean[segment.window]
            decoded = _decode(decoder, arrived, segment, coded)
            if decoded is None or (_is_number(intact) & ~_is_number(decoded)).any():
                detected += 1
                is_lost[segment.window] = True
            elif not np.array_equal(decoded, intact, equal_nan=True):
                silent += 1
                pixels[segment.window] = decoded
        fill_lost_lines(pixels, is_lost)
        yield Trial(pixels, hit, detected, silent, float(is_lost.mean()))


def fill_lost_lines(pixels: np.ndarray, is_lost: np.ndarray) -> None:
    """Each band's lost lines take the mean of its other lines, or zero if it has none."""
    for band, lost in zip(pixels, is_lost, strict=True):
        if lost.any():
            known = (kept := band[~lost])[_is_number(kept)]
            mean = known.mean(dtype=np.result_type(known, np.float64)) if known.size else 0.0
            band[lost] = Layout.of(pixels).cast(np.array([mean]))


def _is_number(pixels: np.ndarray) -> np.ndarray:
    """False for NaN, infinity, and doubles so large that the metrics would overflow."""
    return np.asarray(np.abs(pixels) < np.finfo(np.float32).max)


def _decode(
    decoder: CodecProcess, arrived: bytes, segment: Segment, coded: CodedScene
) -> np.ndarray | None:
    if not decoder.is_running:  # a new process must not be timed with its imports
        decoder.prepare()
        decoder.load(child.decode, [segment.stream], segment.layout)
    usual = coded.trip.decoded.seconds / len(coded.segments)
    try:
        reply = decoder.call(
            child.decode,
            [arrived],
            segment.layout,
            seconds=min(SLOWDOWN * usual + GRACE_SECONDS, decoder.limits.seconds),
            megabytes=GROWTH * coded.trip.decode_mb + GRACE_MB,
        )
    except CodecFault:
        return None
    return np.asarray(reply.value.pixels)
