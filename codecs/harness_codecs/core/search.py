"""The search for the quality setting that meets a target rate."""

import math
import os
import time
from collections.abc import Callable
from contextvars import ContextVar
from itertools import pairwise

import numpy as np

MAX_EVALUATIONS = 24
TOLERANCE_BPS = 0.004

_discarded = ContextVar[np.ndarray | float]("discarded", default=0.0)


def search_rate(
    encode: Callable[[float], bytes],
    setting_at: Callable[[float], float],
    *,
    bps: float,
    samples: int,
    start: float = 0.5,
    log_span: float = 4.0,
    tolerance_bps: float | None = None,
) -> bytes:
    """The first stream near enough to the target, or else the nearest one met.

    Near enough is within `tolerance_bps`, or by default within 0.004 bps and 2 %.
    `setting_at` maps [0, 1] onto the codec's settings, smallest stream first. `log_span` is a guess
    at how much the log of the size grows over that range; it sets the first step from `start`.
    """
    target_bytes = bps * samples / 8
    tolerance_bytes = (tolerance_bps or min(TOLERANCE_BPS, 0.02 * bps)) * samples / 8
    streams: dict[float, bytes] = {}
    seconds: dict[float, np.ndarray] = {}
    low, high, share = 0.0, 1.0, start
    misses: list[tuple[float, float]] = []  # (share, log of size / target)
    for _ in range(MAX_EVALUATIONS):
        setting = setting_at(share)
        is_new = setting not in streams
        if is_new:
            began = net_clock()
            streams[setting] = encode(setting)
            seconds[setting] = net_clock() - began
        size = len(streams[setting])
        if abs(size - target_bytes) <= tolerance_bytes:
            break
        low, high = (share, high) if size < target_bytes else (low, share)
        if high - low < 1e-4:
            break
        misses.append((share, math.log(max(size, 1) / target_bytes)))
        guess = min(max(_secant(misses, log_span), 0.0), 1.0)
        is_useful = is_new and low <= guess <= high and setting_at(guess) not in streams
        share = guess if is_useful else (low + high) / 2
    kept = min(streams, key=lambda setting: abs(len(streams[setting]) - target_bytes))
    discard(sum(seconds.values()) - seconds[kept])
    return streams[kept]


def net_clock() -> np.ndarray:
    """Seconds by the clock and on the processor, which counts the programs that have ended too.
    Both leave out discarded encodings, so that they time the one kept."""
    processor = time.process_time() + _seconds_of_programs()
    return np.subtract([time.perf_counter(), processor], _discarded.get())


def discard(seconds: np.ndarray) -> None:
    """Take the time spent on streams that a search did not keep off `net_clock`."""
    _discarded.set(_discarded.get() + seconds)


def _seconds_of_programs() -> float:
    if os.name != "posix":
        return 0
    import resource

    usage = resource.getrusage(resource.RUSAGE_CHILDREN)
    return usage.ru_utime + usage.ru_stime


def _secant(misses: list[tuple[float, float]], slope: float) -> float:
    """Where the line through the last two misses meets the target; NaN if it never does."""
    for (before, miss_before), (after, miss_after) in pairwise(misses[-2:]):
        slope = (miss_after - miss_before) / (after - before)
    share, miss = misses[-1]
    return share - miss / slope if slope > 0 else math.nan
