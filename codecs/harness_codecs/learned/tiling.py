"""Run a convolutional network over a large image in overlapping tiles, with no seams."""

from collections.abc import Callable
from itertools import product

from torch import Tensor

TILE = 32  # cells a side
HALO = 2  # cells that any of the backbone's networks can see beyond the one it computes


def in_tiles(
    network: Callable[[Tensor], Tensor], x: Tensor, *, cell_in: int = 1, cell_out: int = 1
) -> Tensor:
    """`network(x)`, for a network that maps `cell_in` positions a side to `cell_out`."""
    rows, columns = (-(-size // cell_in) for size in x.shape[2:])
    if max(rows, columns) <= TILE + 2 * HALO:
        return network(x)
    output = None
    for row, column in product(range(0, rows, TILE), range(0, columns, TILE)):
        top, left = max(row - HALO, 0), max(column - HALO, 0)
        tile = network(x[_cells(top, row + TILE + HALO, left, column + TILE + HALO, cell_in)])
        if output is None:
            output = tile.new_empty(*tile.shape[:2], rows * cell_out, columns * cell_out)
        core = _cells(row - top, row - top + TILE, column - left, column - left + TILE, cell_out)
        output[_cells(row, row + TILE, column, column + TILE, cell_out)] = tile[core]
    assert output is not None
    return output


def _cells(top: int, bottom: int, left: int, right: int, size: int) -> tuple[slice, ...]:
    rows, columns = slice(top * size, bottom * size), slice(left * size, right * size)
    return slice(None), slice(None), rows, columns
