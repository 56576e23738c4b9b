"""Counts that are stored in the high bits of a wider type, with zeros below them."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from harness_datasets.errors import DatasetError
from harness_datasets.raster import Raster
from harness_datasets.samples import valid_samples


def without_low_bits(raster: Raster, bits: int, fill: float | None) -> Raster:
    """Only zeros are dropped, so nothing is lost. Fill keeps its value."""
    width, step = 8 * raster.dtype.itemsize, 1 << bits
    depth = raster.bit_depth or width
    if raster.dtype.kind == "c" or bits >= min(depth, width - (raster.dtype.kind == "i")):
        raise DatasetError(f"{raster.name}: its samples have no {bits} low bits to drop")

    def read(bands: Sequence[int], *window: slice) -> np.ndarray:
        stored = raster.read(bands, *window)
        valid = raster.unmasked(stored, bands, *window)
        if (is_number := valid_samples(stored, fill)) is not None:
            valid &= is_number
        counts, lost = np.divmod(stored[valid], step)
        if lost.any():
            raise DatasetError(
                f"{raster.name}: the {bits} lowest bits of {stored[valid][lost != 0][0]} are not 0",
                "give fewer --drop-bits",
                "give --fill if that value is fill",
            )
        if fill is not None and (counts == fill).any():
            raise DatasetError(f"{raster.name}: without its low bits, a sample equals the fill")
        samples = np.array(stored)
        samples[valid] = counts
        return samples

    def mask(_: np.ndarray, bands: Sequence[int], *window: slice) -> np.ndarray:
        return raster.unmasked(raster.read(bands, *window), bands, *window)

    scales = tuple(scale * step for scale in raster.metadata.scales or [1.0] * raster.shape[0])
    return replace(
        raster.describing(scales=scales),
        read=read,
        bit_depth=depth - bits if raster.bit_depth or width <= 16 else None,
        masks=(mask,) if raster.masks else (),
    ).noting(f"samples divided by {step}: given by --drop-bits")
