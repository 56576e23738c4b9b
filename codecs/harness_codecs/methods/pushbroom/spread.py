"""The model of a prediction's error: Student's t, with a scale that is learned as coding goes on.

The log of the scale is that of the errors nearby, plus a weighted sum of a few features. The range
coder has a table for each quarter octave of the scale over the quantiser's step.
"""

from typing import NamedTuple, Self

import numpy as np

from harness_codecs.core.compiled import kernel
from harness_codecs.core.range_coder import OBSERVATION, TABLE_SIZE, code_integer, code_uniform
from harness_codecs.methods.pushbroom.window import ERRORS, Place, Window

FREEDOM = 8
_CLASSES_PER_OCTAVE, _OCTAVES, _UNIT_OCTAVE = 4, 22, 4
_CLASSES = np.arange(_CLASSES_PER_OCTAVE * _OCTAVES)
_RAW_BITS = np.maximum(_CLASSES // _CLASSES_PER_OCTAVE - _UNIT_OCTAVE - 1, 0)
_NEIGHBOURS = {
    0.15: [(0, -1), (1, 0)],
    0.1: [(1, -1), (1, 1)],
    0.05: [(0, -2), (1, -2), (1, 2), (2, -2), (2, -1), (2, 0), (2, 1), (2, 2)],
}
_PLACES = [Place(0, *each) for places in _NEIGHBOURS.values() for each in places]
_SHARES = np.array([share for share, places in _NEIGHBOURS.items() for _ in places])
_FIRST_WEIGHTS = 0.3, 0.2, 0, 0, 0, 0, 0, 0, 0
_ERROR, _BRIGHTNESS, _COUNT = range(3)  # a band's record
_OVER_BAND, _OVER_SCALE = range(2)  # a pixel's record: its errors in earlier bands, relative


class Spread(NamedTuple):
    neighbours: np.ndarray
    weights: np.ndarray
    features: np.ndarray
    bands: np.ndarray
    pixels: np.ndarray
    tables: np.ndarray

    @classmethod
    def of(cls, window: Window, error: float) -> Self:
        """`error` is a first guess at the size of an error."""
        _, bands, width = window.line.shape
        return cls(
            neighbours=window.distances(_PLACES, is_first_line=True),
            weights=np.array(_FIRST_WEIGHTS, float),
            features=np.ones(len(_FIRST_WEIGHTS)),
            bands=np.tile([error, 0.0, 0.0], (bands, 1)),
            pixels=np.ones((2, width + 2)),
            tables=_student_tables(),
        )

    def past_first_line(self, window: Window) -> Self:
        return self._replace(neighbours=window.distances(_PLACES))


def _student_tables() -> np.ndarray:
    """The range coder's first counts, from the closed form of the distribution."""
    octave, part = np.divmod(_CLASSES[:, None], _CLASSES_PER_OCTAVE)
    scales = np.ldexp(1 + (part + 0.5) / _CLASSES_PER_OCTAVE, octave - _UNIT_OCTAVE)
    edges = np.ldexp(0.5 + np.arange(TABLE_SIZE), _RAW_BITS[:, None]) / scales
    rest = FREEDOM / (FREEDOM + edges * edges)
    within = np.sqrt(1 - rest) * (1 + rest * (1 / 2 + rest * (3 / 8 + rest * 5 / 16)))
    beyond = 1 + 1e-6 - within  # an edge can be any number of scales high
    odds = beyond / np.hstack([np.ones_like(scales), beyond[:, :-1]])
    return np.asarray(np.rint(100 * OBSERVATION * np.stack([1 - odds, odds], -1)).clip(1), np.int64)


@kernel
def _log2(value: float) -> float:
    """Exact at powers of two and straight between them, read from the bits of a float."""
    return float((np.float64(value).view(np.int64) - (1023 << 52)) * 2.0**-52)


@kernel
def _exp2(value: float) -> float:
    return float(np.int64(np.int64(value * 2.0**52) + (1023 << 52)).view(np.float64))


@kernel
def begin_band(spread: Spread, band: int, is_first_line: bool) -> None:
    if band == 0:
        spread.pixels[:] = 1
    elif is_first_line:
        spread.bands[band, _ERROR] = spread.bands[band - 1, _ERROR]


@kernel(inline="always")
def scale_at(
    spread: Spread,
    planes: np.ndarray,
    place: tuple[int, int, int],
    step: int,
    prediction: float,
    correction: float,
    roughness: float,
) -> tuple[float, int]:
    """The scale of the error, and its class of table. `place` is the band, the column and the
    index in the planes. `correction` is what the taps added to the local mean."""
    band, column, at = place
    pixels, features, floor = spread.pixels, spread.features, step / 10
    usual = spread.bands[band, _ERROR]
    nearby = floor + 0.1 * usual
    for each in range(len(_SHARES) - 1, -1, -1):
        nearby += _SHARES[each] * planes[ERRORS, np.uint64(at - spread.neighbours[each])]
    anchor, log_step = _log2(nearby), _log2(step)
    brighter = _log2(abs(prediction) + nearby) - _log2(spread.bands[band, _BRIGHTNESS] + nearby)
    features[0] = _log2(usual + floor) - anchor
    features[1] = _log2(pixels[_OVER_BAND, column + 1])
    features[2] = _log2(pixels[_OVER_BAND, column] + pixels[_OVER_BAND, column + 2]) - 1
    features[3] = _log2(pixels[_OVER_SCALE, column + 1] + 0.1)
    features[4] = (_log2(roughness + nearby) - anchor - 3) / 2
    features[5] = (_log2(abs(correction) + nearby) - anchor - 1) / 2
    features[6] = max(log_step - anchor, -2) / 2
    features[7] = min(max(brighter, -2), 2)
    octaves = 0.0
    for each in range(len(_FIRST_WEIGHTS)):
        octaves += spread.weights[each] * features[each]
    log_scale = anchor + min(max(octaves, -6), 6)
    table = int((log_scale - log_step + _UNIT_OCTAVE) * _CLASSES_PER_OCTAVE)
    return _exp2(log_scale), min(max(table, 0), len(_CLASSES) - 1)


@kernel
def code(
    registers: np.ndarray, buffer: np.ndarray, tables: np.ndarray, table: int, steps: int
) -> int:
    """Send or receive an error in quantiser steps. Its low bits are noise, and go as they are."""
    bits = _RAW_BITS[table]
    half = 1 << bits >> 1
    high = code_integer(registers, buffer, tables[table], 0, steps + half >> bits)
    low = code_uniform(registers, buffer, steps + half - (high << bits), bits)
    return int((high << bits) + low - half)


@kernel(inline="always")
def learn(
    spread: Spread, band: int, column: int, step: int, prediction: float, error: float, scale: float
) -> float:
    """Learn from the size of the error that `scale_at` was last asked about. Return the weight
    that Student's t gives the sample in a fit, which is small for an outlier."""
    record, pixels, surprise = spread.bands[band], spread.pixels, error / scale
    weight = (FREEDOM + 1) / (FREEDOM + surprise * surprise)
    newness = 1 / (record[_COUNT] + 2)
    record[_COUNT] += 1
    pace = (1e-3 + 0.02 * newness) * (weight * surprise * surprise - 1)
    for each in range(len(_FIRST_WEIGHTS)):
        spread.weights[each] += pace * spread.features[each]
    over_band = (error + step / 10) / (record[_ERROR] + step / 10)
    share = max(1 / (band + 1.5), 0.02)
    pixels[_OVER_BAND, column + 1] += share * (over_band - pixels[_OVER_BAND, column + 1])
    pixels[_OVER_SCALE, column + 1] += 0.15 * (surprise - pixels[_OVER_SCALE, column + 1])
    record[_ERROR] += max(newness, 0.02) * (error - record[_ERROR])
    record[_BRIGHTNESS] += max(2 * newness, 0.02) * (abs(prediction) + 1 - record[_BRIGHTNESS])
    return float(weight)
