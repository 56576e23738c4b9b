"""The last few lines of every band, which is all of the image that the coder keeps."""

from collections.abc import Iterable
from typing import NamedTuple

import numpy as np

from harness_codecs.core.compiled import kernel

REACH = 3  # lines above a sample, and columns to either side, that it may be predicted from
EARLIER_BANDS = 24
# The planes: decoded samples, best estimates of the true ones, sizes of errors, and local means.
SAMPLES, ESTIMATES, ERRORS, MEANS = range(4)


class Place(NamedTuple):
    """Where a neighbour lies: so many bands before a sample, lines above it and columns right."""

    before: int
    above: int
    right: int


class Window:
    """Its last line is the one being coded. Blank bands and margins surround the real samples, so
    a neighbour is always at the same distance in the flattened planes."""

    def __init__(self, bands: int, width: int) -> None:
        self.blank_bands = min(bands - 1, EARLIER_BANDS)
        self.planes = np.zeros((4, REACH + 1, self.blank_bands + bands, width + 2 * REACH))
        self.flat = self.planes.reshape(len(self.planes), -1)
        first_samples = REACH, self.blank_bands + np.arange(bands), REACH
        self.starts = np.ravel_multi_index(first_samples, self.planes.shape[1:])

    @property
    def line(self) -> np.ndarray:
        """A view of the present line, as (planes, bands, width)."""
        return self.planes[:, -1, self.blank_bands :, REACH:-REACH]

    def distances(self, places: Iterable[Place], *, is_first_line: bool = False) -> np.ndarray:
        """How far back each place is. The first line has its left neighbour for all above it."""
        _, _, bands, width = self.planes.shape
        known = (Place(at.before, 0, -1) if at.above and is_first_line else at for at in places)
        return np.array([(at.above * bands + at.before) * width - at.right for at in known])

    def begin(self, first_pixel: np.ndarray, error: float) -> None:
        """Put the image's first pixel to its own left, with this as the usual size of an error."""
        self.planes[[SAMPLES, ESTIMATES], -1, self.blank_bands :, :REACH] = first_pixel[:, None]
        self.planes[ERRORS] = error

    def advance(self, *, is_first_line: bool) -> None:
        """Move the lines up. The first one is repeated, in place of those before it."""
        for _ in range(REACH if is_first_line else 1):
            _move_up(self.planes, self.blank_bands)


@kernel
def _move_up(planes: np.ndarray, blank_bands: int) -> None:
    for band in range(blank_bands, planes.shape[2]):
        planes[MEANS, -1, band] = 0
        for plane in SAMPLES, ESTIMATES, ERRORS:
            for row in range(REACH):
                upper, lower = planes[plane, row, band], planes[plane, row + 1, band]
                for column in range(len(upper)):
                    upper[column] = lower[column]
            planes[plane, -1, band, :REACH] = planes[plane, -1, band, REACH]
