"""SSIM (Wang, Bovik, Sheikh and Simoncelli, 2004) and MS-SSIM (Wang, Simoncelli and Bovik, 2003).

Both use an 11 x 11 Gaussian window of sigma 1.5 and population covariance, and are the mean over
bands. Only windows that lie wholly on valid pixels count. Complex samples are compared by modulus.
"""

import math
from functools import reduce
from itertools import product
from typing import NamedTuple

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from harness_metrics.arrays import Images, scenes
from harness_metrics.declaration import DECIBEL_TOLERANCE, Metric, Tolerance
from harness_metrics.samples import (
    Band,
    amplitude,
    bands,
    check_peak,
    decibels,
    mean_or_nan,
    over_scenes,
    strips,
)
from harness_metrics.ssim_sums import TILE, WINDOW, Sums, sums_for

_SCALE_WEIGHTS = (0.0448, 0.2856, 0.3001, 0.2363, 0.1333)
_SMALLEST_MULTISCALE_SIDE = 161  # the least that still holds a window after four halvings
_UNCONVERTED = np.uint8, np.uint16  # the commonest types; the SSIM sums take them as they are
_NEAR_ONE = Tolerance(relative=0.005, origin=1)


@Metric("SSIM", better="higher", digits=6, tolerance=_NEAR_ONE)
def ssim(
    original: Images,
    reconstruction: Images,
    peak: float,
    valid: Images = None,
    *,
    axes: str | None = None,
) -> float:
    """Structural similarity, 1 at best. Needs 11 x 11 pixels.

    The arguments are those of `psnr`.
    """
    found = scenes(original, reconstruction, valid, axes)
    return over_scenes([similarity(x, y, peak, v, multiscale=False).ssim for x, y, v in found])


@Metric("SSIM dB", better="higher", digits=2, tolerance=DECIBEL_TOLERANCE)
def ssim_db(
    original: Images,
    reconstruction: Images,
    peak: float,
    valid: Images = None,
    *,
    axes: str | None = None,
) -> float:
    """Structural similarity in dB: -10 log10(1 - SSIM).

    The arguments are those of `psnr`.
    """
    found = scenes(original, reconstruction, valid, axes)
    return over_scenes([similarity(x, y, peak, v, multiscale=False).ssim_db for x, y, v in found])


@Metric("MS-SSIM", better="higher", digits=6, tolerance=_NEAR_ONE)
def ms_ssim(
    original: Images,
    reconstruction: Images,
    peak: float,
    valid: Images = None,
    *,
    axes: str | None = None,
) -> float:
    """Structural similarity over five scales, 1 at best. Needs 161 x 161 pixels.

    The arguments are those of `psnr`.
    """
    found = scenes(original, reconstruction, valid, axes)
    return over_scenes([similarity(x, y, peak, v, multiscale=True).ms_ssim for x, y, v in found])


class Similarity(NamedTuple):
    ssim: float
    ms_ssim: float

    @property
    def ssim_db(self) -> float:
        return decibels(1, 1 - self.ssim)


def similarity(
    original: np.ndarray,
    reconstruction: np.ndarray,
    peak: float,
    valid: np.ndarray | None,
    *,
    multiscale: bool,
) -> Similarity:
    """SSIM and, if asked, MS-SSIM, whose first scale is the same work."""
    check_peak(peak)
    single, multiple, sums_of = [], [], sums_for(original.size)
    for band in bands(original, reconstruction, valid):
        scales = [_window_means(band, peak, sums_of)]
        if multiscale and min(original.shape[1:]) >= _SMALLEST_MULTISCALE_SIDE:
            for _ in _SCALE_WEIGHTS[1:]:
                band = _halved(band)
                scales.append(_window_means(band, peak, sums_of))
        if scales[0].windows:
            single.append(scales[0].ssim)
        if len(scales) > 1 and scales[-1].windows:
            factors = [scale.contrast_structure for scale in scales[:-1]] + [scales[-1].ssim]
            multiple.append(float(np.prod(np.maximum(factors, 0) ** _SCALE_WEIGHTS)))
    return Similarity(mean_or_nan(single), mean_or_nan(multiple))


class _WindowMeans(NamedTuple):
    windows: int
    ssim: float = math.nan
    contrast_structure: float = math.nan


def _window_means(band: Band, peak: float, sums_of: Sums) -> _WindowMeans:
    before, after, valid = band
    windows, sums = 0, np.zeros(2)
    for tile in product(*map(_overlapping, before.shape, TILE)):
        mask = None if valid is None or valid[tile].all() else valid[tile]
        if mask is None and before.dtype == after.dtype in _UNCONVERTED:
            x, y = before[tile].copy(), after[tile].copy()
        else:
            x, y = amplitude(before[tile], mask), amplitude(after[tile], mask)
        counted = (
            np.ones(x[WINDOW - 1 :, WINDOW - 1 :].shape, bool) if mask is None else _clear(mask)
        )
        windows += int(np.count_nonzero(counted))
        sums += sums_of(x, y, float(peak), counted).sum(1)
    return _WindowMeans(windows, *(sums / windows).tolist()) if windows else _WindowMeans(0)


def _overlapping(length: int, windows: int) -> list[slice]:
    starts = range(0, length - WINDOW + 1, windows)
    return [slice(start, start + windows + WINDOW - 1) for start in starts]


def _clear(valid: np.ndarray) -> np.ndarray:
    """The windows that hold no fill."""
    for axis in 0, 1:
        shifts = np.moveaxis(sliding_window_view(valid, WINDOW, axis), -1, 0)
        valid = reduce(np.logical_and, shifts)
    return np.ascontiguousarray(valid)


def _halved(band: Band) -> Band:
    before, after, valid = band
    if valid is not None or "c" in (before.dtype.kind, after.dtype.kind):
        before, after = amplitude(before, valid), amplitude(after, valid)
    whole = None if valid is None else _block_means(valid) == 1
    return _block_means(before), _block_means(after), whole


def _block_means(image: np.ndarray) -> np.ndarray:
    """Means of 2 x 2 blocks. An odd side repeats its last line."""
    if any(odd := [side % 2 for side in image.shape]):
        image = np.pad(image, [(0, each) for each in odd], mode="edge")
    means = np.empty([side // 2 for side in image.shape])
    wide = np.int32 if image.dtype in _UNCONVERTED else np.float64
    for rows in strips(len(means), means.shape[1]):
        pairs = np.add(image[0::2][rows], image[1::2][rows], dtype=wide)
        np.multiply(pairs[:, 0::2] + pairs[:, 1::2], 0.25, out=means[rows])
    return means
