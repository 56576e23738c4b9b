"""Metrics of the sample-by-sample error. For complex samples that is the difference's modulus."""

import math
from collections.abc import Iterable
from typing import NamedTuple

import numpy as np

from harness_metrics.arrays import Images, scenes
from harness_metrics.declaration import DECIBEL_TOLERANCE, LOOSE_TOLERANCE, Metric
from harness_metrics.samples import Band, bands, check_peak, decibels, over_scenes, strips


@Metric("PSNR", "dB", better="higher", digits=2, tolerance=DECIBEL_TOLERANCE)
def psnr(
    original: Images,
    reconstruction: Images,
    peak: float,
    valid: Images = None,
    *,
    axes: str | None = None,
) -> float:
    """Peak signal-to-noise ratio in dB, from one mean squared error over all bands.

    Args:
        original: An array or tensor of (bands, height, width), or of (height, width) for one band.
            A list, a dict or a fourth axis holds several scenes.
        reconstruction: The decoded image, in the same shape.
        peak: The greatest possible sample, which is 2^b - 1 for data of b bits.
        valid: Booleans in the same shape, which are False at the samples to leave out.
        axes: Another order of the axes, such as `"hwb"` for height, width and bands.

    Returns:
        The figure, or its mean over several scenes. It is infinite if nothing changed, and NaN if
            no sample is valid.
    """
    return over_scenes([each.psnr(peak) for each in _totals(original, reconstruction, valid, axes)])


@Metric("SNR", "dB", better="higher", digits=2, tolerance=DECIBEL_TOLERANCE)
def snr(
    original: Images,
    reconstruction: Images,
    peak: float | None = None,
    valid: Images = None,
    *,
    axes: str | None = None,
) -> float:
    """Signal-to-noise ratio in dB: the original's energy (mean included) over the error's.

    The arguments are those of `psnr`, but `peak` is not needed.
    """
    return over_scenes([each.snr for each in _totals(original, reconstruction, valid, axes)])


@Metric("Mean absolute error", better="lower", digits=3)
def mae(
    original: Images,
    reconstruction: Images,
    peak: float | None = None,
    valid: Images = None,
    *,
    axes: str | None = None,
) -> float:
    """Mean absolute error, in sample units.

    The arguments are those of `psnr`, but `peak` is not needed.
    """
    return over_scenes([each.mae for each in _totals(original, reconstruction, valid, axes)])


@Metric(
    "Largest error",
    better="lower",
    over_scenes="worst",
    digits=5,
    notation="g",
    tolerance=LOOSE_TOLERANCE,
)
def max_error(
    original: Images,
    reconstruction: Images,
    peak: float | None = None,
    valid: Images = None,
    *,
    axes: str | None = None,
) -> float:
    """Largest absolute error, in sample units.

    The arguments are those of `psnr`, but `peak` is not needed. Of several scenes, it is the worst.
    """
    found = _totals(original, reconstruction, valid, axes)
    return float(np.max([each.largest for each in found if each.samples] or math.nan))


def band_rmse(
    original: Images, reconstruction: Images, valid: Images = None, *, axes: str | None = None
) -> list[float]:
    """Root mean squared error of each band; NaN for a band that is all fill.

    The arguments are those of `psnr`, without `peak`.
    """
    found = scenes(original, reconstruction, valid, axes)
    by_scene = [[band.rmse for band in band_totals(*scene)] for scene in found]
    if len(set(map(len, by_scene))) > 1:
        raise ValueError("the scenes differ in their number of bands; measure them one at a time")
    return [over_scenes(band) for band in zip(*by_scene, strict=True)]


class ErrorTotals(NamedTuple):
    """Sums over the valid samples, from which every metric here follows."""

    samples: int
    signal_energy: float
    error_energy: float
    absolute_error: float
    largest: float

    def psnr(self, peak: float) -> float:
        check_peak(peak)
        if not self.samples:
            return math.nan
        return decibels(float(peak) ** 2, self.error_energy / self.samples)

    @property
    def snr(self) -> float:
        return decibels(self.signal_energy, self.error_energy) if self.samples else math.nan

    @property
    def mae(self) -> float:
        return self.absolute_error / self.samples if self.samples else math.nan

    @property
    def rmse(self) -> float:
        return math.sqrt(self.error_energy / self.samples) if self.samples else math.nan


def band_totals(
    original: np.ndarray, reconstruction: np.ndarray, valid: np.ndarray | None
) -> list[ErrorTotals]:
    return [_of_band(band) for band in bands(original, reconstruction, valid)]


def _totals(
    original: Images, reconstruction: Images, valid: Images, axes: str | None
) -> list[ErrorTotals]:
    found = scenes(original, reconstruction, valid, axes, order_matters=False)
    return [joined(band_totals(*scene)) for scene in found]


def _of_band(band: Band) -> ErrorTotals:
    before, after, mask = band
    wide = np.result_type(before, after, np.float64)  # integers would wrap around

    def of_strip(rows: slice) -> ErrorTotals:
        x, y = (each[rows] if mask is None else each[rows][mask[rows]] for each in (before, after))
        signal = x.astype(wide).ravel()
        error = np.abs(signal - y.ravel())
        energy = _energy(np.abs(signal) if wide.kind == "c" else signal)
        return ErrorTotals(x.size, energy, _energy(error), error.sum(), error.max(initial=0))

    return joined(map(of_strip, strips(*before.shape)))


def joined(parts: Iterable[ErrorTotals]) -> ErrorTotals:
    table = np.array([part for part in parts if part.samples], float).reshape(-1, 5)
    samples, signal_energy, error_energy, absolute_error, _ = table.sum(0).tolist()
    largest = float(table[:, -1].max()) if samples else math.nan
    return ErrorTotals(int(samples), signal_energy, error_energy, absolute_error, largest)


def _energy(values: np.ndarray) -> float:
    # Not `values @ values`: the last digits of a BLAS sum depend on the thread count.
    return float(np.einsum("i,i", values, values))
