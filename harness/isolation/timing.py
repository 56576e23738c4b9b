"""The time of a codec's call, by the clock and on the processor."""

import math
import time
from collections.abc import Callable
from dataclasses import astuple, dataclass
from typing import TypeVar

import numpy as np

from harness_codecs.core.search import net_clock

_SHORT_SECONDS, _MOST_CALLS = 0.1, 10
_AGREEMENT = 1.03
_SHARE_OF_RUN = 0.08

_Value = TypeVar("_Value")


@dataclass(frozen=True)
class Times:
    """In seconds, each the least of its calls."""

    seconds: float
    once: float
    """Without the encodings that a rate search discarded."""
    processor: float
    """Of the same work as `once`, with that of any programs that it ran."""
    repeating: float = 0
    """What the calls after the first took."""

    def __add__(self, other: "Times") -> "Times":
        return Times(*(a + b for a, b in zip(astuple(self), astuple(other), strict=True)))


def timed(call: Callable[[], _Value], spare_seconds: float) -> tuple[_Value, Times]:
    """Cold caches and new pages can double a short call. So while time is spare, it is repeated
    until its two least times agree."""
    readings = []
    while True:
        start, net_start = time.perf_counter(), net_clock()
        value = call()
        once, processor = net_clock() - net_start
        seconds = time.perf_counter() - start
        readings.append((seconds, min(once, seconds), processor))
        repeating = sum(reading[0] for reading in readings[1:])
        least, second, *_ = sorted([math.inf, *(reading[2] for reading in readings)])
        # A call that searches for a rate, or waits, takes longer than its processor time shows.
        is_long = least >= _SHORT_SECONDS or seconds >= 3 * _SHORT_SECONDS
        is_measured = is_long or second <= _AGREEMENT * least or len(readings) == _MOST_CALLS
        if is_measured or repeating + seconds > spare_seconds:
            seconds, once, processor = np.min(readings, axis=0).tolist()
            return value, Times(seconds, once, processor, repeating)
        del value  # or the peak of memory would hold two


class Allowance:
    """The time for repeating calls: a share of all that has passed, less what they have taken."""

    def __init__(self) -> None:
        self._start, self.spent = time.perf_counter(), 0.0

    @property
    def seconds(self) -> float:
        return _SHARE_OF_RUN * (time.perf_counter() - self._start) - self.spent
