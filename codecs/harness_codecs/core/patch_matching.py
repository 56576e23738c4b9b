"""Group similar patches, filter each group, and average the results where they overlap."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np

from harness_codecs.core import patch_kernels

_BATCH = 96  # groups filtered at once, which bounds the memory and keeps it in cache

Where = tuple[int, np.ndarray, np.ndarray, int]
"""The row, columns, offsets and size that the distances in `patch_kernels` take."""
Distances = Callable[[Sequence[np.ndarray], Where], np.ndarray]
Estimator = Callable[..., tuple[np.ndarray, np.ndarray]]
"""From each image's (groups, members, pixels) to filtered patches and a weight for each group."""


@dataclass(frozen=True)
class Search:
    """Every `step` pixels, a patch of side `size` finds its nearest `members` within `reach`."""

    size: int
    members: int
    reach: int
    step: int

    def offsets(self) -> np.ndarray:
        """Nearest first, so that a patch leads its own group and ties go to neighbours."""
        span = range(-self.reach, self.reach + 1)
        pairs = [(down, across) for down in span for across in span]
        return np.array(sorted(pairs, key=lambda pair: pair[0] ** 2 + pair[1] ** 2))

    def starts(self, length: int) -> np.ndarray:
        last = max(length - self.size, 0)
        return np.array([*range(0, last, self.step), last], np.int64) + np.int64(self.reach)


def filter_groups(
    images: Sequence[np.ndarray], search: Search, distances: Distances, estimate: Estimator
) -> np.ndarray:
    """One collaborative pass over images of one shape, which are mirrored at their edges."""
    height, width = images[0].shape
    reach, size, offsets = search.reach, search.size, search.offsets()
    margins = (reach, reach + size)
    padded = [np.pad(np.ascontiguousarray(i, np.float32), margins, "symmetric") for i in images]
    totals = np.zeros((2, *padded[0].shape))
    starts = search.starts(width)
    for row in search.starts(height):
        for columns in np.array_split(starts, -(-len(starts) // _BATCH)):
            found = distances(padded, (row, columns, offsets, size))
            corners = offsets[_nearest(found, search.members)]
            corners[..., 0] += row
            corners[..., 1] += columns[:, None]
            patches, weights = estimate(*(patch_kernels.gather(i, corners, size) for i in padded))
            patches = np.ascontiguousarray(patches, np.float32)
            patch_kernels.scatter(totals, corners, size, patches, weights.astype(np.float64))
    values, counts = totals[:, reach : reach + height, reach : reach + width]
    return np.asarray(values / counts, np.float32)


def _nearest(distances: np.ndarray, count: int) -> np.ndarray:
    """(columns, count) indices of the least distances, in order.

    Non-negative floats sort as their bits do. With the index in the low bits no two keys are
    equal, so the choice does not depend on the processor's sorting routine.
    """
    mask = (1 << len(distances).bit_length()) - 1
    distances[0] = 0  # a patch's own, whatever the rounding
    keys = np.ascontiguousarray(distances.T).view(np.uint32) & np.uint32(0x7FFFFFFF - mask)
    keys |= np.arange(len(distances), dtype=np.uint32)
    keys.partition(count - 1)
    return np.sort(keys[:, :count]) & mask
