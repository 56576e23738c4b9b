"""The float and the integer 9/7 wavelet of CCSDS 122.0-B-2, and its blocks (sections 3 and 4.1).

Each has three levels. A block holds the DC coefficient, then 3 parents, 12 children and 48
grandchildren. Table and equation numbers are those of the standard.
"""

from collections.abc import Callable

import numpy as np
from scipy.ndimage import correlate1d

# Subbands run LL3, then HL, LH and HH of levels 3, 2 and 1. This is each one's side in a block.
_SIDES = np.array([1, 1, 1, 1, 2, 2, 2, 4, 4, 4])
_STARTS = np.cumsum(_SIDES**2)[:-1]
_INTEGER_SHIFTS = np.repeat([3, 3, 3, 2, 2, 2, 1, 1, 1, 0], _SIDES**2)

# Table 3-2, from the edge to the centre. The synthesis taps are these with alternating signs.
_LOW = [0.037828455507, -0.023849465020, -0.110624404418, 0.377402855613, 0.852698679009]
_HIGH = [-0.064538882629, 0.040689417609, 0.418092273222, -0.788485616406]
_LOW_TAPS, _HIGH_TAPS = (np.array(half + half[-2::-1]) for half in (_LOW, _HIGH))


def bit_shifts(is_integer: bool) -> np.ndarray:
    """The log of the weight of each place in a block (table 3-4)."""
    return np.asarray(_INTEGER_SHIFTS * is_integer, np.int32)


def to_blocks(image: np.ndarray, is_integer: bool) -> np.ndarray:
    """The weighted or rounded coefficients of an image whose sides are multiples of 8."""
    split = _split_integer if is_integer else _split_float
    low = image.astype(np.int32 if is_integer else np.float32)
    details: list[np.ndarray] = []
    for _ in range(3):
        left, right = (half.T for half in split(low.T))
        (low, lh), (hl, hh) = split(left), split(right)
        details = [hl, lh, hh, *details]
    blocks = np.hstack(list(map(_gathered, [low, *details], _SIDES)))
    whole = blocks << bit_shifts(True) if is_integer else np.rint(blocks)
    return np.ascontiguousarray(whole, np.int32)


def from_blocks(blocks: np.ndarray, width: int, is_integer: bool) -> np.ndarray:
    """The image of `blocks`, which are estimates of the coefficients without their weights."""
    merge: Callable[[np.ndarray, np.ndarray], np.ndarray] = _merge_float
    if is_integer:
        merge, blocks = _merge_integer, np.rint(blocks).astype(np.int32)
    parts = zip(np.split(blocks, _STARTS, axis=1), _SIDES, strict=True)
    low, *details = (_scattered(part, side, width // 8) for part, side in parts)
    for hl, lh, hh in details[:3], details[3:6], details[6:]:
        low = merge(merge(low, lh).T, merge(hl, hh).T).T
    return low


def _gathered(subband: np.ndarray, side: int) -> np.ndarray:
    """A row for each block, in the order of table 4-1: squares of 2 x 2, each row by row."""
    nesting = max(side // 2, 1), min(side, 2)
    nested = subband.reshape(-1, *nesting, subband.shape[1] // side, *nesting)
    return nested.transpose(0, 3, 1, 4, 2, 5).reshape(-1, side * side)


def _scattered(part: np.ndarray, side: int, across: int) -> np.ndarray:
    outer, inner = max(side // 2, 1), min(side, 2)
    nested = part.reshape(-1, across, outer, outer, inner, inner)
    return nested.transpose(0, 2, 4, 1, 3, 5).reshape(-1, across * side)


def _split_float(signal: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    return _filtered(signal, _LOW_TAPS)[::2], _filtered(signal, _HIGH_TAPS)[1::2]


def _merge_float(low: np.ndarray, high: np.ndarray) -> np.ndarray:
    zeros = np.zeros_like(low)
    smooth = _filtered(_interleaved(low, zeros), _HIGH_TAPS * (-1) ** np.arange(7))
    detail = _filtered(_interleaved(zeros, high), _LOW_TAPS * (-1) ** np.arange(1, 10))
    return np.asarray(smooth + detail)


def _filtered(signal: np.ndarray, taps: np.ndarray) -> np.ndarray:
    return np.asarray(correlate1d(signal, taps, axis=0, mode="mirror"))


def _split_integer(signal: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    high = signal[1::2] - _predicted(signal[::2])
    return signal[::2] - _update(high), high


def _merge_integer(low: np.ndarray, high: np.ndarray) -> np.ndarray:
    even = low + _update(high)
    return _interleaved(even, high + _predicted(even))


def _predicted(even: np.ndarray) -> np.ndarray:
    """Equation 5, whose boundary cases are those of a mirrored signal."""
    wide = np.concatenate([even[1:2], even, even[:-3:-1]])
    return np.asarray((9 * (wide[1:-2] + wide[2:-1]) - (wide[:-3] + wide[3:]) + 8) >> 4)


def _update(high: np.ndarray) -> np.ndarray:
    return np.asarray((2 - high - np.concatenate([high[:1], high[:-1]])) >> 2)


def _interleaved(even: np.ndarray, odd: np.ndarray) -> np.ndarray:
    return np.stack([even, odd], axis=1).reshape(-1, even.shape[1])
