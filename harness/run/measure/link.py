"""A noisy link: what it does to a stream, what the ground makes of that, and the figures of all
its trials together. See docs/protocol.md."""

import math
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from statistics import fmean
from typing import Any

import numpy as np

from harness.isolation import child
from harness.isolation.process import CodecFault, CodecProcess
from harness.run.measure.chosen_metrics import split_bands
from harness.run.measure.scores import Fidelity, finite, rounded
from harness.run.measure.strips import CodedScene, Segment
from harness_codecs import Layout
from harness_leaderboard.columns import Form
from harness_leaderboard.results import ChannelRecord
from harness_metrics import Metric

# A damaged stream may take this much more than an intact one, before it counts as lost.
SLOWDOWN, GRACE_SECONDS = 20, 2
GROWTH, GRACE_MB = 2, 1000
# The mean of decibels is infinite if one trial is lossless, so these average their error's power.
IN_DECIBELS = "psnr", "snr", "ssim_db"
_GAPS_AT_A_TIME = 2**14


@dataclass(frozen=True)
class Trial:
    """One passage of a scene's strips through the link."""

    pixels: np.ndarray
    hit: int
    """Strips that arrived changed."""
    detected: int
    """Those of them that were known to lack a packet, or on which the decoder failed."""
    silent: int
    """Those of them that decoded, but to other samples."""
    lost: float
    """The share of the samples that had to be filled."""


def transmit(stream: bytes, channel: ChannelRecord, key: Sequence[int]) -> bytes:
    """What arrives: bits flip independently, and the bytes of a lost packet are zeros. If losses
    are known, the stream ends where the first one begins.

    Where the errors fall depends on the seed and `key` alone, so every codec meets the same ones.
    """
    data = np.frombuffer(stream, np.uint8).copy()
    for bits in _events(channel.bit_errors, 8 * len(data), [channel.seed, *key, 0]):
        np.bitwise_xor.at(data, bits // 8, (128 >> bits % 8).astype(np.uint8))
    size = channel.packet_size
    for packets in _events(channel.packet_loss, -(-len(data) // size), [channel.seed, *key, 1]):
        for packet in packets:
            if channel.known_losses:
                return data[: packet * size].tobytes()
            data[packet * size : (packet + 1) * size] = 0
    return data.tobytes()


def _events(chance: float, count: int, seed: Sequence[int]) -> Iterator[np.ndarray]:
    """The places below `count` at which an event of this chance happens, a batch at a time."""
    if not chance:
        return
    generator, last = np.random.default_rng(seed), -1
    batch = min(int(2 * chance * count) + 8, _GAPS_AT_A_TIME)
    while last < count:
        places = last + generator.geometric(chance, batch).clip(1, count + 1).cumsum()
        yield places[places < count]
        last = places[-1]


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
            is_cut = len(arrived) < len(segment.stream)
            decoded = _decode(decoder, arrived, segment, coded) if arrived else None
            if decoded is None or not _is_usable(decoded, intact, is_cut):
                detected += 1
                is_lost[segment.window] = True
                continue
            detected += is_cut
            silent += not (is_cut or np.array_equal(decoded, intact, equal_nan=True))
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


def _is_usable(decoded: np.ndarray, intact: np.ndarray, is_cut: bool) -> bool:
    """A stream that is known to be cut is looked at, and discarded if it is worse than flat."""
    known = _is_number(intact)
    if (known & ~_is_number(decoded)).any():
        return False
    if not is_cut:
        return True
    precise = np.result_type(intact, np.float64)
    bands = [
        (a[at].astype(precise), b[at]) for a, b, at in zip(intact, decoded, known, strict=True)
    ]
    error = sum(np.sum(np.abs(whole - cut) ** 2) for whole, cut in bands)
    return bool(error <= sum(whole.size * whole.var() for whole, _ in bands if whole.size))


def _is_number(pixels: np.ndarray) -> np.ndarray:
    """False for NaN, infinity, and doubles so large that the metrics would overflow."""
    return np.asarray(np.abs(pixels) < np.finfo(np.float32).max)


def _decode(
    decoder: CodecProcess, arrived: bytes, segment: Segment, coded: CodedScene
) -> np.ndarray | None:
    if not decoder.is_running:  # a new process must not be timed with its imports
        decoder.prepare()
        decoder.load(child.decode, [segment.stream], segment.layout)
    usual = coded.trip.decoded.times.seconds / len(coded.segments)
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


def over_trials(
    trials: Iterable[Trial],
    clean: Fidelity,
    score: Callable[[np.ndarray], Fidelity],
    declared: Mapping[str, Metric],
) -> tuple[dict[str, Any], np.ndarray]:
    """The columns of the mean figures, the damage and the worst figures; and the worst image."""
    scored: list[Fidelity] = []
    counts, lost, least_psnr = np.zeros(3, int), [], math.inf
    for trial in trials:
        scored.append(score(trial.pixels) if trial.detected or trial.silent else clean)
        counts += trial.hit, trial.detected, trial.silent
        lost.append(trial.lost)
        if (psnr := _figure(scored[-1], "psnr")) <= least_psnr or not scored[1:]:
            least_psnr, worst_image, of_sar = psnr, trial.pixels, scored[-1].of_sar
    hit, detected, silent = map(int, counts)
    ranked = [declared[name] for name in clean.metrics if name in declared and declared[name].sign]
    worst = {metric.name: _worst(scored, metric) for metric in ranked}
    means = {name: _mean([_figure(each, name) for each in scored], name) for name in clean.metrics}
    mean = Fidelity(
        means | {metric.name: worst[metric.name] for metric in ranked if metric.is_worst_case},
        of_sar,
        all(each.lossless for each in scored),
        _band_rmse(scored) if detected or silent else clean.band_rmse,
    )
    damage = {
        "strips_hit": hit,
        "strips_detected": detected,
        "strips_silent": silent,
        "damage": "silent" if silent else "detected" if detected else "none",
        "lost": fmean(lost),
    }
    of_worst = {Form.WORST_TRIAL.of(name): value for name, value in worst.items()}
    return mean.columns() | damage | of_worst, worst_image


def _figure(found: Fidelity, name: str) -> float:
    """A ratio in decibels is None both where it is infinite and where it is not known."""
    if (value := found.metrics[name]) is not None:
        return value
    return math.inf if is_infinite(name, found.metrics["max_error"]) else math.nan


def is_infinite(name: str, max_error: float | None) -> bool:
    """Whether a figure that is None stands for infinity. Some bands may be the only exact ones."""
    metric, bands = split_bands(name)
    return metric in IN_DECIBELS and (max_error is not None if bands else max_error == 0)


def _mean(values: Sequence[float], name: str) -> float | None:
    if len(set(values)) == 1 or any(map(math.isnan, values)):
        mean = values[0] if len(set(values)) == 1 else math.nan
    elif split_bands(name)[0] in IN_DECIBELS:
        least = min(values)
        mean = least - 10 * math.log10(fmean(10 ** ((least - each) / 10) for each in values))
    else:
        mean = fmean(values)
    return finite(mean)


def _worst(scored: Sequence[Fidelity], metric: Metric) -> float | None:
    worst = metric.sign * np.min([metric.sign * _figure(each, metric.name) for each in scored])
    return finite(worst)


def _band_rmse(scored: Sequence[Fidelity]) -> list[float | None] | None:
    if scored[0].band_rmse is None:
        return None
    errors = np.sqrt(np.mean(np.array([each.band_rmse for each in scored], float) ** 2, axis=0))
    return rounded(errors)
