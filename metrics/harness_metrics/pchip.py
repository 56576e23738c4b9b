"""Monotone cubic interpolation (PCHIP) through a few strictly rising points.

It equals SciPy's PchipInterpolator, whose set-up alone would take most of the time of a large
leaderboard's build: that needs some hundred thousand curves of five points.
"""

from bisect import bisect_right
from collections.abc import Sequence
from itertools import pairwise


class Pchip:
    def __init__(self, x: Sequence[float], y: Sequence[float]) -> None:
        widths = [right - left for left, right in pairwise(x)]
        secants = [(b - a) / width for (a, b), width in zip(pairwise(y), widths, strict=True)]
        slopes = _slopes(widths, secants)
        self._x = x
        # Each piece's polynomial in the distance from its left end, constant term first.
        self._pieces = [
            (start, a, (3 * secant - 2 * a - b) / width, (a + b - 2 * secant) / width**2)
            for start, width, secant, (a, b) in zip(
                y[:-1], widths, secants, pairwise(slopes), strict=True
            )
        ]

    def at(self, x: float) -> float:
        index = bisect_right(self._x, x, 1, len(self._pieces)) - 1
        c0, c1, c2, c3 = self._pieces[index]
        t = x - self._x[index]
        return c0 + t * (c1 + t * (c2 + t * c3))

    def mean(self, low: float, high: float) -> float:
        area = 0.0
        for (left, right), (c0, c1, c2, c3) in zip(pairwise(self._x), self._pieces, strict=True):
            if left < high and low < right:
                for sign, t in (1, min(high, right) - left), (-1, max(low, left) - left):
                    area += sign * t * (c0 + t * (c1 / 2 + t * (c2 / 3 + t * c3 / 4)))
        return area / (high - low)


def _slopes(widths: list[float], secants: list[float]) -> list[float]:
    """Weighted harmonic means of the secants inside, and three-point estimates at the ends."""
    if len(secants) == 1:
        return secants * 2
    inner = [
        3 * (h0 + h1) / ((2 * h1 + h0) / m0 + (h1 + 2 * h0) / m1)
        for (h0, h1), (m0, m1) in zip(pairwise(widths), pairwise(secants), strict=True)
    ]
    first = _end_slope(widths[0], widths[1], secants[0], secants[1])
    last = _end_slope(widths[-1], widths[-2], secants[-1], secants[-2])
    return [first, *inner, last]


def _end_slope(h0: float, h1: float, m0: float, m1: float) -> float:
    return max(0.0, ((2 * h0 + h1) * m0 - h0 * m1) / (h0 + h1))
