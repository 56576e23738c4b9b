"""The adaptive predictor and its quantiser (section 4), which both sides run alike."""

import numpy as np

from harness_codecs.core.compiled import jit
from harness_codecs.methods.ccsds.bits import fold, unfold
from harness_codecs.methods.ccsds.ccsds123.header import UNUSED, Limits, Parameters

_DIRECTIONS = 3  # north, west and north-west


class Predictor:
    """Turns the bands of an image, in order, into mapped quantiser indices or back."""

    def __init__(self, shape: tuple[int, int, int], p: Parameters, limits: Limits) -> None:
        bands, height, width = shape
        self._p, self._limits, self._band = p, limits, 0
        self._representatives = np.zeros((height, width), np.int32)
        self._central = np.zeros((height, width, min(p.prediction_bands, bands - 1)), np.int32)

    def indices_of(self, samples: np.ndarray) -> np.ndarray:
        return self._run(samples, is_decoding=False)

    def samples_of(self, indices: np.ndarray) -> np.ndarray:
        return self._run(indices, is_decoding=True)

    def _run(self, given: np.ndarray, is_decoding: bool) -> np.ndarray:
        values = np.array(given, np.int32, order="C")
        state = self._representatives, self._central
        limits = self._limits.of_band(self._band)
        _convert_band(values, *state, self._band, limits, self._p, is_decoding)
        self._band += 1
        return values


@jit(error_model="numpy")
def _convert_band(
    values: np.ndarray,
    seen: np.ndarray,
    central: np.ndarray,
    band: int,
    limits: tuple[int, int],
    p: Parameters,
    is_decoding: bool,
) -> None:
    """Replace samples by their indices, or indices by their samples.

    `seen` holds the previous band's sample representatives, and `central` the central local
    differences of the bands before, the nearest first. Both are brought up to this band.
    """
    height, width = values.shape
    low = -(1 << (p.depth - 1)) if p.is_signed else 0
    middle, high = low + (1 << (p.depth - 1)), low + (1 << p.depth) - 1
    bits, wrap, (absolute, relative) = p.weight_bits, 64 - p.register_bits, limits
    earlier = min(band, p.prediction_bands)
    first, last = _DIRECTIONS * p.is_reduced, _DIRECTIONS + earlier
    weights, differences = np.zeros(last, np.int64), np.zeros(last, np.int64)
    for i in range(earlier):
        weights[_DIRECTIONS + i] = (7 << bits) >> (3 * (i + 1))
    row_before = seen[0].copy() if band else np.full(width, middle, np.int32)

    # The first sample is never quantised.
    predicted = row_before[0] if earlier else middle
    below, above = predicted - low, high - predicted
    if is_decoding:
        residual = unfold(values[0, 0], min(below, above), 1 if below < above else -1)
        seen[0, 0] = values[0, 0] = min(max(predicted + residual, low), high)
    else:
        seen[0, 0] = values[0, 0]
        values[0, 0] = fold(values[0, 0] - predicted, min(below, above))

    for y in range(height):
        for x in range(0 if y else 1, width):
            # Equations 20 to 28.
            if y == 0:
                local_sum = 4 * (row_before[x - 1] if p.is_narrow else seen[0, x - 1])
            else:
                north = seen[y - 1, x]
                west, north_west = (seen[y, x - 1], seen[y - 1, x - 1]) if x else (north, north)
                north_east = seen[y - 1, min(x + 1, width - 1)]
                if p.by_column:
                    local_sum = 4 * north
                elif x == 0:
                    local_sum = 2 * (north + north_east)
                elif not p.is_narrow:
                    local_sum = west + north_west + north + north_east
                elif x < width - 1:
                    local_sum = north_west + 2 * north + north_east
                else:
                    local_sum = 2 * (north_west + north)
                differences[0] = 4 * north - local_sum
                differences[1] = 4 * west - local_sum
                differences[2] = 4 * north_west - local_sum
            for i in range(earlier):
                differences[_DIRECTIONS + i] = central[y, x, i]

            # Equations 36 to 39: the prediction at high, double and single resolution.
            fine = (local_sum - 4 * middle) << bits
            for i in range(first, last):
                fine += weights[i] * differences[i]
            fine = ((fine << wrap) >> wrap) + ((4 * middle + 2) << bits)
            fine = min(max(fine, (4 * low) << bits), (4 * high + 2) << bits)
            double = fine >> (bits + 1)
            predicted, lean = double >> 1, 1 - 2 * (double & 1)

            # Equations 41 to 45, 55 and 56.
            limit = absolute
            if relative != UNUSED:
                limit = min(absolute, (relative * abs(predicted)) >> p.depth)
            below, above = predicted - low, high - predicted
            room = _steps(min(below, above), limit)
            if is_decoding:
                index = lean * unfold(values[y, x], room, lean if below < above else -lean)
            else:
                residual = values[y, x] - predicted
                index = np.sign(residual) * _steps(abs(residual), limit)
            sample = min(max(predicted + index * (2 * limit + 1), low), high)
            values[y, x] = sample if is_decoding else fold(lean * index, room)

            # Equations 46 and 47.
            pull = np.sign(index) * limit * p.offset
            drawn = (sample << bits) - (pull << (bits - p.resolution))
            mixed = 4 * ((1 << p.resolution) - p.damping) * drawn + p.damping * (fine - (2 << bits))
            seen[y, x] = ((mixed >> (bits + p.resolution + 1)) + 1) >> 1
            for i in range(central.shape[2] - 1, -1, -1):
                central[y, x, i] = central[y, x, i - 1] if i else 4 * seen[y, x] - local_sum

            # Equations 49 to 54.
            exponent = p.first_exponent + max(((y - 1) * width + x) >> p.interval_log, 0)
            exponent = min(exponent, p.last_exponent) + p.depth - bits
            gain = (1 if 2 * sample >= double else -1) << max(-exponent, 0)
            for i in range(first, last):
                weight = weights[i] + ((((gain * differences[i]) >> max(exponent, 0)) + 1) >> 1)
                weights[i] = min(max(weight, -4 << bits), (4 << bits) - 1)


@jit(error_model="numpy")
def _steps(distance: int, limit: int) -> int:
    """The nearest whole number of quantiser steps."""
    return (distance + limit) // (2 * limit + 1) if limit else distance
