"""The time of a codec's call, by the clock and on the processor."""

import time
from collections.abc import Callable
from dataclasses import astuple, dataclass
from typing import TypeVar

import numpy as np

from harness_codecs.core.search import net_clock

_MEASURABLE_SECONDS, _MOST_CALLS = 0.1, 20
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
    """A short call is mostly cold caches and new pages, so it is repeated while time is spare."""
    readings = []
    while True:
        start, net_start = time.perf_counter(), net_clock()
        value = call()
        once, processor = net_clock() - net_start
        seconds = time.perf_counter() - start
        readings.append((seconds, min(once, seconds), processor))
        first, *repeats = (reading[0] for reading in readings)
        is_measured = first + sum(repeats) >= _MEASURABLE_SECONDS or len(readings) == _MOST_CALLS
        if is_measured or sum(repeats) >= spare_seconds:
            seconds, once, processor = np.min(readings, axis=0).tolist()
            return value, Times(seconds, once, processor, sum(repeats))
        del value  # or the peak of memory would hold two


class Allowance:
    """The time for repeating calls: a share of all that has passed, less what they have taken."""

    def __init__(self) -> None:
        self._start, self.spent = time.perf_counter(), 0.0

    @property
    def seconds(self) -> float:
        return _SHARE_OF_RUN * (time.perf_counter() - self._start) - self.spent
