"""An image of indices into a colour table, as the colours that it shows."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from harness_datasets.errors import caution
from harness_datasets.raster import Raster

EXPANDED = "palette expanded to RGB"


def in_colour(indices: Raster) -> Raster:
    """Any other image is left as it is."""
    palette = indices.metadata.palette
    if not palette or indices.shape[0] > 1 or indices.dtype.kind not in "iu":
        return indices
    colours = np.zeros((3, max(1 << 8 * min(indices.dtype.itemsize, 2), len(palette))), np.uint8)
    colours[:, : len(palette)] = np.array(palette)[:, :3].T

    def read(bands: Sequence[int], *window: slice) -> np.ndarray:
        stored = indices.read([0], *window)[0]
        return np.asarray(colours[list(bands)].take(stored, axis=1, mode="wrap"))

    def mask(_: np.ndarray, __: Sequence[int], *window: slice) -> np.ndarray:
        stored = indices.read([0], *window)
        return np.asarray(indices.unmasked(stored, [0], *window) & (stored != indices.fill))

    expanded = Raster(
        indices.name,
        (3, *indices.shape[1:]),
        colours.dtype,
        read,
        notes=(*indices.notes, EXPANDED),
        warnings=indices.warnings,
        metadata=replace(indices.metadata.without_bands(), colours=("red", "green", "blue")),
    ).warning(
        caution(
            "It is a palette image, so its colours are coded and not its indices",
            "`harness compress` at a lossless setting keeps the indices and their table",
        )
    )
    if indices.masks or indices.fill is not None:
        return expanded.masking(mask, "a mask: the palette's nodata")
    return expanded
