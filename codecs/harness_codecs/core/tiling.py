"""Overlapping tiles, for running a local operation over a large image with no seams."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from itertools import product
from types import EllipsisType

import numpy as np

FILTER_SIDE = 1280
# The halo covers two passes of a filter. It and the side are multiples of 8, a wavelet's grid.
FILTER_HALO = 56

Index = tuple[EllipsisType, slice, slice]


@dataclass(frozen=True)
class Tile:
    """`output[place] = operation(image[source])[kept]`, on the last two axes."""

    source: Index
    kept: Index
    place: Index


def halo_tiles(
    size: Sequence[int], side: int, halo: int, *, cell_in: int = 1, cell_out: int = 1
) -> Iterator[Tile]:
    """Tiles of `side` cells, each read with `halo` cells around it.

    A cell is `cell_in` positions of the input, whose height and width are `size`, and `cell_out`
    positions of the output.
    """

    def spans(length: int) -> Iterator[tuple[slice, slice, slice]]:
        for start in range(0, -(-length // cell_in), side):
            before = min(start, halo)
            yield (
                slice((start - before) * cell_in, (start + side + halo) * cell_in),
                slice(before * cell_out, (before + side) * cell_out),
                slice(start * cell_out, (start + side) * cell_out),
            )

    for rows, columns in product(*map(spans, size)):
        yield Tile(*((..., row, column) for row, column in zip(rows, columns, strict=True)))


def filter_in_tiles(
    function: Callable[[np.ndarray], np.ndarray], pixels: np.ndarray, out: np.ndarray
) -> np.ndarray:
    """Fill `out` with a patch-based filter of each band, in bounded working memory."""
    for band, filtered in zip(pixels, out, strict=True):
        for tile in halo_tiles(band.shape, FILTER_SIDE, FILTER_HALO):
            filtered[tile.place] = function(band[tile.source])[tile.kept]
    return out
