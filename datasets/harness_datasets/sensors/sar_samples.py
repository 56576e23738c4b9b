"""What the samples of a SAR file mean: which are I and Q, and which zeros are fill."""

from collections.abc import Iterator, Sequence
from contextlib import suppress
from dataclasses import replace

import numpy as np

from harness_datasets.errors import DatasetError, caution
from harness_datasets.options import ReadOptions
from harness_datasets.product import Product, open_stack
from harness_datasets.raster import Raster
from harness_datasets.readers.iq import as_complex

_PROBE = 64  # the side of the window that is looked at
_MOST_POLARISATIONS = 4
_RUN = 8
_SOLID_SHAPES = ((3, 3), (1, _RUN), (_RUN, 1))


def open_sar(product: Product, options: ReadOptions) -> Raster:
    return masking_solid_zeros(open_iq(product, options), options)


def open_iq(product: Product, options: ReadOptions) -> Raster:
    """Real bands that swing evenly about zero are joined in pairs, one for each polarisation."""
    if options.axes:
        return open_stack(product, options)
    try:
        raster = open_stack(product, options)
    except DatasetError:
        if (raster_of_four_axes := next(_with_four_axes(product, options), None)) is None:
            raise
        return raster_of_four_axes
    if raster.shape[0] not in (2, 4, 8) or raster.dtype.kind not in "if":
        return raster
    parts = _probe(raster)
    return _joined(raster, _pairs(parts)) if _swing_evenly(parts) else raster


def masking_solid_zeros(raster: Raster, options: ReadOptions) -> Raster:
    """Faint echoes round to zero here and there, so only an area or a line of zeros is fill."""
    if options.fill is not None or raster.fill is not None:
        return raster

    def mask(stored: np.ndarray, bands: Sequence[int], rows: slice, columns: slice) -> np.ndarray:
        if stored.all():
            return np.array(True)
        # An area may reach beyond the window, and tiles must agree with the whole scene.
        top, left = max(rows.start - _RUN, 0), max(columns.start - _RUN, 0)
        bottom = min(rows.stop + _RUN, raster.shape[1])
        right = min(columns.stop + _RUN, raster.shape[2])
        _, height, width = stored.shape
        if (bottom - top, right - left) != (height, width):
            stored = raster.read(bands, slice(top, bottom), slice(left, right))
        solid = np.array([_solid(band == 0) for band in stored])
        return ~solid[:, rows.start - top :, columns.start - left :][:, :height, :width]

    return raster.masking(mask, "solid areas of zero are fill: the sensor's rule")


def _solid(zeros: np.ndarray) -> np.ndarray:
    from scipy.ndimage import binary_opening  # scipy is slow to import

    areas = [binary_opening(zeros, np.ones(shape)) for shape in _SOLID_SHAPES]
    return np.asarray(np.any(areas, axis=0))


def _with_four_axes(product: Product, options: ReadOptions) -> Iterator[Raster]:
    """The ways to read an array as polarisations of I and Q."""
    for axes in "bhwq", "hwbq", "bqhw", "qbhw", "qhwb":
        with suppress(DatasetError):
            raster = open_stack(product, replace(options, axes=axes))
            if raster.shape[0] <= _MOST_POLARISATIONS < min(raster.shape[1:]):
                window = _probe(raster)
                if _swing_evenly(np.concatenate([window.real, window.imag])):
                    yield raster.warning(
                        caution(
                            f"The axis order is a guess: {axes}, for polarisations of I and Q",
                            "--axes gives another order",
                        )
                    )


def _probe(raster: Raster) -> np.ndarray:
    return raster.read(range(raster.shape[0]), *raster.middle(_PROBE))


def _swing_evenly(parts: np.ndarray) -> bool:
    """Amplitudes are never negative, and in decibels they mostly are."""
    below, above = (parts < 0).sum((1, 2)), (parts > 0).sum((1, 2))
    return bool((2 * np.minimum(below, above) > np.maximum(below, above)).all())


def _pairs(parts: np.ndarray) -> np.ndarray:
    """Each polarisation's two bands. They lie side by side, unless their powers say that every I
    comes before the first Q: the two of a pair are equally strong, and polarisations are not."""
    power = np.log([np.abs(part[np.isfinite(part)].astype(float)).mean() for part in parts])
    bands = np.arange(len(parts))
    side_by_side, apart = bands.reshape(-1, 2), bands.reshape(2, -1).T
    mismatches = [np.abs(np.diff(power[pairs])).mean() for pairs in (side_by_side, apart)]
    return apart if mismatches[0] > mismatches[1] + 0.1 else side_by_side


def _joined(raster: Raster, pairs: np.ndarray) -> Raster:
    # The samples have settled which axis holds I and Q, so it is no longer a guess.
    doubts = tuple(warning for warning in raster.warnings if "--axes" not in warning)
    joined = as_complex(replace(raster, warnings=doubts), [(i, q) for i, q in pairs.tolist()])
    named = ", ".join(f"{i + 1} and {q + 1}" for i, q in pairs)
    return joined.noting(f"bands that swing evenly about zero are taken as I and Q: {named}")
