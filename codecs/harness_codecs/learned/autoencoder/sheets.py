"""Small bands laid side by side: padding each to whole cells wastes up to a fifth of the bits."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from itertools import count, groupby

import numpy as np

from harness_codecs.core.contract import Layout
from harness_codecs.learned.autoencoder.bands import CODES_PER_NAT, BandRanges, spread_of
from harness_codecs.learned.autoencoder.network import DEVIATION, STRIDE

BATCH_SAMPLES = 2**18  # small sheets go through together, up to what the cache holds
_TOLERATED_PADDING = 1 / 48  # of each side


@dataclass(frozen=True, eq=False)
class Sheet:
    """One image for the network. Its bands share a spread, and are mirrored so that edges meet."""

    bands: np.ndarray  # their numbers, as (rows, columns)
    ranges: BandRanges
    layout: Layout

    @property
    def code(self) -> int:
        return int(self.ranges.codes[self.bands].sum(dtype=int)) // self.bands.size

    @property
    def size(self) -> tuple[int, int]:
        rows, columns = self.bands.shape
        return rows * self.layout.height, columns * self.layout.width

    @property
    def grid(self) -> tuple[int, int]:
        """The size of its latent."""
        height, width = self.size
        return -(-height // STRIDE), -(-width // STRIDE)

    def lay(self, pixels: np.ndarray) -> np.ndarray:
        """The normalised sheet, padded to whole cells."""
        tiles = pixels[self.bands].astype(np.float32) - self._centres
        image = _mirrored(tiles).swapaxes(1, 2).reshape(self.size)
        image *= DEVIATION / spread_of(self.code)
        return np.pad(image, [(0, -size % STRIDE) for size in self.size], "edge")

    def cut(self, image: np.ndarray) -> np.ndarray:
        """The inverse of `lay`: the samples of `pixels[self.bands]`."""
        (rows, columns), (height, width) = self.bands.shape, self.size
        image = image[:height, :width] * (spread_of(self.code) / DEVIATION)
        tiles = image.reshape(rows, self.layout.height, columns, self.layout.width).swapaxes(1, 2)
        return self.layout.cast(_mirrored(tiles) + self._centres)

    @property
    def _centres(self) -> np.ndarray:
        return np.asarray(self.ranges.centres[self.bands][..., None, None], np.float32)


def lay_out(ranges: BandRanges, layout: Layout, span: int = CODES_PER_NAT) -> list[Sheet]:
    """The bands that are not constant, with those of like spread together.

    A sheet's codes lie within `span`, since the networks saturate on a band far wider than it.
    """
    bands = np.argsort(ranges.codes, kind="stable")[np.count_nonzero(ranges.codes == 0) :]
    rows, most_columns = _tiles_along(layout.height), _tiles_along(layout.width)
    sheets = []
    while len(bands):
        alike = int(np.count_nonzero(ranges.codes[bands] - ranges.codes[bands[0]] <= span))
        columns = min(most_columns, alike)
        taken, bands = np.split(bands, [min(rows, alike // columns) * columns])
        sheets.append(Sheet(taken.reshape(-1, columns), ranges, layout))
    return sheets


def one_sheet_each(ranges: BandRanges, layout: Layout) -> list[Sheet]:
    """As streams of version 1 have them."""
    return [Sheet(np.array([[band]]), ranges, layout) for band in np.flatnonzero(ranges.codes)]


def batches(sheets: Sequence[Sheet]) -> Iterator[list[Sheet]]:
    for (rows, columns), group in groupby(sheets, lambda sheet: sheet.grid):
        alike, size = list(group), max(BATCH_SAMPLES // (rows * columns * STRIDE**2), 1)
        yield from (alike[start : start + size] for start in range(0, len(alike), size))


def _tiles_along(side: int) -> int:
    return next(n for n in count(1) if -n * side % STRIDE <= n * side * _TOLERATED_PADDING)


def _mirrored(tiles: np.ndarray) -> np.ndarray:
    tiles[1::2] = tiles[1::2, :, ::-1]
    tiles[:, 1::2] = tiles[:, 1::2, :, ::-1]
    return tiles
