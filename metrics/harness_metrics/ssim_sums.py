"""SSIM summed over the windows of a tile, in NumPy or in one compiled pass.

Both do the same operations in the same order, so they agree to the last bit. Loading the compiler
takes as long as NumPy needs for a few megapixels, so a process that measures less never loads it.
"""

from collections.abc import Callable
from functools import cache, reduce
from typing import Any

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

RADIUS = 5
WINDOW = 2 * RADIUS + 1
_GAUSSIAN = np.exp(-0.5 * (np.arange(-RADIUS, RADIUS + 1) / 1.5) ** 2)
_W5, _W4, _W3, _W2, _W1, _W0 = (_GAUSSIAN / _GAUSSIAN.sum())[: RADIUS + 1].tolist()
TILE = 160, 256  # the most windows down and across. A tile's work stays in the processor's cache
_VECTOR = 16  # values; a loop over a multiple of this has no slow scalar remainder
_ROW = -(-(TILE[1] + 2 * RADIUS) // _VECTOR) * _VECTOR  # the widest tile, in whole vectors
_MOMENTS = 4 * _ROW  # those of one row of the tile
_RING = WINDOW + 1  # the rows that two rows of windows cover
_TURN = _RING * _MOMENTS
_COMPILED_FROM = 2_000_000  # samples
_OVERHEAD = 4000  # NumPy's calls for one image take as long as this many samples

Sums = Callable[[np.ndarray, np.ndarray, float, np.ndarray], np.ndarray]
"""From two tiles, the peak and the windows that count, to each column's sums of SSIM and
of its contrast-structure term."""

_measured = 0


def sums_for(samples: int) -> Sums:
    """The quicker way, for a process that is about to measure this many more samples."""
    global _measured
    _measured += samples + _OVERHEAD
    return compiled() if _measured >= _COMPILED_FROM else in_numpy


def _blurred(values: Any, at: int, step: int) -> Any:
    """The Gaussian mean of the WINDOW values from `at` on."""
    return (
        _W0 * values[at + 5 * step]
        + _W1 * (values[at + 4 * step] + values[at + 6 * step])
        + _W2 * (values[at + 3 * step] + values[at + 7 * step])
        + _W3 * (values[at + 2 * step] + values[at + 8 * step])
        + _W4 * (values[at + step] + values[at + 9 * step])
        + _W5 * (values[at] + values[at + 10 * step])
    )


def _moments(x: Any, y: Any) -> tuple[Any, Any, Any, Any]:
    """Written in x + y and x - y, SSIM needs four filters instead of five, and is exactly 1 for
    equal images."""
    total, error = x + y, x - y
    return total, error, total * total, error * error


def _terms(total: Any, error: Any, total_square: Any, error_square: Any, peak: float) -> Any:
    """SSIM and its contrast-structure term, from the local means of the `_moments`."""
    total_power, error_power = total * total, error * error
    error_variance = abs(error_square - error_power)  # rounding can leave it just below zero
    brightness = total_power + error_power + 2e-4 * peak * peak
    contrast = total_square - total_power + error_variance + 18e-4 * peak * peak
    share = 2 / (brightness * contrast)  # one division is quicker than two
    structure = 1 - error_variance * brightness * share
    return (1 - error_power * contrast * share) * structure, structure


def in_numpy(x: np.ndarray, y: np.ndarray, peak: float, counted: np.ndarray) -> np.ndarray:
    """On flattened images, which is quicker. Windows that wrap around a row's end are dropped."""
    height, width = counted.shape

    def blurred(values: np.ndarray, step: int) -> Any:
        return _blurred(sliding_window_view(values, len(values) - 2 * RADIUS * step), 0, step)

    moments = _moments(*(np.append(each, np.zeros(2 * RADIUS)) for each in (x, y)))
    a, b, c, d = (blurred(blurred(each, x.shape[1]), 1) for each in moments)
    maps = np.stack([each.reshape(height, -1)[:, :width] for each in _terms(a, b, c, d, peak)], 1)
    return np.asarray(reduce(np.add, np.where(counted[:, None], maps, 0)))


def _in_one_pass(
    x: Any, y: Any, peak: float, counted: Any, ring: Any, means: Any, sums: Any
) -> None:
    """Two rows of windows are filtered together, since they read nearly the same rows of `ring`.

    Rows of `ring` and `means` have a fixed length, which lets the compiler use vectors.
    """
    (height, width), down = x.shape, means[2 * _MOMENTS :]
    for row in range(height + height % 2):
        # Each row's moments are put in twice, so that the last _RING rows always lie in order.
        into, last = ring[row % _RING * _MOMENTS :], min(row, height - 1)
        left, right = x[last], y[last]
        for at in range(width):
            a, b, c, d = _moments(np.float64(left[at]), np.float64(right[at]))
            into[at] = into[at + _TURN] = a
            into[at + _ROW] = into[at + _ROW + _TURN] = b
            into[at + 2 * _ROW] = into[at + 2 * _ROW + _TURN] = c
            into[at + 3 * _ROW] = into[at + 3 * _ROW + _TURN] = d
        if row < WINDOW or row % 2 == 0:
            continue
        for moment in range(0, _MOMENTS, _ROW):
            rows, across = into[_MOMENTS + moment :], means[moment:]
            for at in range(-(-width // _VECTOR) * _VECTOR):
                down[at] = _blurred(rows, at, _MOMENTS)
                down[at + _ROW] = _blurred(rows, at + _MOMENTS, _MOMENTS)
            for at in range(width - 2 * RADIUS):
                across[at] = _blurred(down, at, 1)
            for at in range(width - 2 * RADIUS):
                across[at + _MOMENTS] = _blurred(down, at + _ROW, 1)
        _add_terms(means, peak, counted[row - WINDOW], sums)
        if row < height:
            _add_terms(means[_MOMENTS:], peak, counted[row - WINDOW + 1], sums)


def _add_terms(means: Any, peak: float, counts: Any, sums: Any) -> None:
    for at in range(len(counts)):
        a, b, c, d = means[at], means[at + _ROW], means[at + 2 * _ROW], means[at + 3 * _ROW]
        whole, structure = _terms(a, b, c, d, peak)
        sums[at] += whole if counts[at] else 0.0
        sums[at + _ROW] += structure if counts[at] else 0.0


def compiled() -> Sums:
    """The compiled pass. Each has its own working memory, so threads must not share one."""
    kernel, ring, means = _kernel(), _aligned(2 * _TURN), _aligned(2 * (_MOMENTS + _ROW))

    def sums_of(x: np.ndarray, y: np.ndarray, peak: float, counted: np.ndarray) -> np.ndarray:
        kernel(x, y, peak, counted, ring, means, sums := np.zeros(2 * _ROW))
        return sums.reshape(2, -1)[:, : counted.shape[1]]

    return sums_of


def _aligned(length: int) -> np.ndarray:
    """Zeros that begin on a cache line. Vectors that straddle two lines cost a sixth more time."""
    memory = np.zeros(length + _VECTOR)
    return memory[-memory.ctypes.data // memory.itemsize % _VECTOR :][:length]


@cache
def _kernel() -> Any:
    import numba
    from numba.extending import register_jitable

    options = {"nogil": True, "error_model": "numpy", "_nrt": False}
    for helper in _blurred, _moments, _terms, _add_terms:
        register_jitable(forceinline=True, **options)(helper)
    try:
        return numba.njit(cache=True, **options)(_in_one_pass)
    except RuntimeError:  # neither the installation nor the home folder is writable
        return numba.njit(**options)(_in_one_pass)
