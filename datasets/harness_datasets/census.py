"""Warnings about a scene's samples: unused bits, undeclared fill and bad bands."""

import re
from collections.abc import Iterator, Sequence
from functools import cached_property

import numpy as np

from harness_datasets.errors import caution
from harness_datasets.metadata import Metadata
from harness_datasets.options import band_list
from harness_datasets.raster import Raster, Window

_WHOLE_SAMPLES = 1 << 24
_STRIPS, _STRIP_SAMPLES = 16, 1 << 16
_USUAL_FILLS = (-999, -9999, -99999, -32767, -32768, -(2**31), 1 - 2**31)
_BORDER_FILLS = (0, 65535)
_BORDER_SHARE = 0.05
_KEPT_SAMPLES = 1 << 16  # of each window
_MOST_CODES, _CODE_SHARE, _FEWEST_REPEATS = 16, 0.001, 8
_FEWEST_LEVELS = 32  # with fewer, an image may be a map of classes
_FLAG_BAND = re.compile(r"SCL|B?QA(60|_\w+)?|MSK_\w+|\w*(mask|flags|_qa)", re.I)
HUGE = 1e15
"""No measurement is as large as this, and fills such as -3.4e38 and 9.97e36 are."""


def census_windows(raster: Raster) -> Iterator[Window]:
    """All of a scene of moderate size, or strips spread from top to bottom of a larger one."""
    bands, height, width = raster.shape
    if bands * height * width <= _WHOLE_SAMPLES:
        yield from raster.block_windows()
        return
    columns = min(width, max(1, _STRIP_SAMPLES // bands))
    rows = min(height, max(1, _STRIP_SAMPLES // (bands * columns)))
    for strip, top in enumerate(np.linspace(0, height - rows, _STRIPS, dtype=int).tolist()):
        left = (width - columns) * (strip % 4) // 3
        yield slice(top, top + rows), slice(left, left + columns)


class SampleCensus:
    """The extremes of the valid samples seen, and how many pixels are one value in every band."""

    def __init__(self) -> None:
        self.extremes: set[float] = set()
        self.borders = dict.fromkeys(_BORDER_FILLS, 0)
        self.pixels = 0
        self.kept: list[np.ndarray] = []

    def add(self, stored: np.ndarray, valid: np.ndarray | None) -> None:
        self.pixels += stored[0].size
        values = stored if valid is None else stored[valid]
        if not values.size:
            return
        self.kept.append(values.flat[:: values.size // _KEPT_SAMPLES | 1])
        ends = {values.min().item(), values.max().item()}
        for end in ends & set(_BORDER_FILLS):
            everywhere = (stored == end) if valid is None else (stored == end) & valid
            self.borders[end] += int(everywhere.all(axis=0).sum())
        if suspects := [end for end in ends if _is_usual_fill(end) or end in _BORDER_FILLS[1:]]:
            rest = values[~np.isin(values, suspects)]
            ends |= {rest.min().item(), rest.max().item()} if rest.size else set()
        self.extremes |= ends

    def likely_fill(self, dtype: np.dtype) -> float | None:
        if not self.extremes or dtype.itemsize == 1:  # black and white are usual in pictures
            return None
        for end in min(self.extremes), max(self.extremes):
            is_border = self.borders.get(int(end), 0) >= _BORDER_SHARE * self.pixels
            if _is_usual_fill(end) or (end in self.borders and is_border):
                return end
        levels, counts = self._histogram
        return (
            levels[self._codes][counts[self._codes].argmax()].item() if self._codes.any() else None
        )

    def bits_used(self, dtype: np.dtype) -> int:
        levels = self._histogram[0]
        ends = self.extremes - {self.likely_fill(dtype), *levels[self._codes].tolist()}
        signal = [int(end) for end in (*ends, *self._signal(dtype)[:1], *self._signal(dtype)[-1:])]
        signal = signal or [0]
        magnitude = max(max(signal), -1 - min(signal)).bit_length()
        return magnitude + (min(signal) < 0)

    def padded_bits(self, dtype: np.dtype) -> int:
        """How many low bits are 0 in every sample."""
        if len(signal := self._signal(dtype)) < _FEWEST_LEVELS // 2:
            return 0
        used = int(np.bitwise_or.reduce(signal.astype(np.int64)))
        return (used & -used).bit_length() - 1

    def _signal(self, dtype: np.dtype) -> np.ndarray:
        levels = self._histogram[0][~self._codes]
        return np.asarray(levels[levels != self.likely_fill(dtype)])

    @cached_property
    def _histogram(self) -> tuple[np.ndarray, np.ndarray]:
        return np.unique(np.concatenate(self.kept or [np.empty(0)]), return_counts=True)

    @cached_property
    def _codes(self) -> np.ndarray:
        """Which levels look reserved: they are few, repeated, and far beyond all the others."""
        levels, counts = self._histogram
        codes = np.zeros(len(levels), bool)
        if len(levels) < _FEWEST_LEVELS or np.abs(levels[[0, -1]].astype(float)).max() >= HUGE:
            return codes
        gaps = np.diff(levels.astype(float))
        low = int(gaps[:_MOST_CODES].argmax()) + 1
        high = len(levels) - _MOST_CODES + int(gaps[-_MOST_CODES:].argmax())
        span = gaps[low : high - 1].sum()
        for end, gap in (slice(low), gaps[low - 1]), (slice(high, None), gaps[high - 1]):
            is_repeated = counts[end].max() >= max(_FEWEST_REPEATS, _CODE_SHARE * counts.sum())
            is_far = gap > span / (16 if _is_near_limit(levels[end]) else 2)
            codes[end] = is_repeated and is_far and high - low >= _FEWEST_LEVELS
        return codes


def fill_warning(value: float) -> str:
    return caution(
        f"The value {value:.10g} looks like fill but is not declared, so it counts as signal",
        f"--fill {value:.10g} leaves it out",
    )


def depth_warnings(used: int, depth: int) -> list[str]:
    if not 0 < used <= depth - 2:
        return []
    return [
        caution(
            f"The samples seen use {used} of the {depth} bits assumed, and each unused bit adds "
            "6 dB to PSNR",
            "--bit-depth gives the sensor's depth",
        )
    ]


def padding_warnings(bits: int) -> list[str]:
    if not bits:
        return []
    lowest = f"The {bits} lowest bits are" if bits > 1 else "The lowest bit is"
    return [
        caution(
            f"{lowest} always 0 in the samples seen, and most codecs spend rate on such padding",
            f"--drop-bits {bits} takes the counts without it",
        )
    ]


def band_warnings(metadata: Metadata, numbers: Sequence[int] | None) -> list[str]:
    """`numbers` are those that the bands have in the file, if --bands chose them."""
    are_data = [not _FLAG_BAND.fullmatch(name) for name in metadata.band_names or ()]
    flags = metadata.good_bands or are_data
    numbered = zip(numbers or range(1, len(flags) + 1), flags, strict=False)
    good = [number for number, is_good in numbered if is_good]
    if len(good) == len(flags):
        return []
    advice = f"--bands {band_list(good)} keeps the others" if good else ""
    bad = f"{len(flags) - len(good)} of the {len(flags)} bands"
    return [caution(f"The file marks {bad} as bad or as a mask, but they are still coded", advice)]


def _is_near_limit(levels: np.ndarray) -> bool:
    """Products reserve the last few values that their type can hold."""
    return (
        levels.dtype.kind in "iu" and int(levels.min()) > np.iinfo(levels.dtype).max - _MOST_CODES
    )


def _is_usual_fill(value: float) -> bool:
    return value in _USUAL_FILLS or abs(value) >= HUGE
