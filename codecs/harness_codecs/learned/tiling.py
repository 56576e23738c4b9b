"""Run a convolutional network over a large image in overlapping tiles, with no seams."""

from collections.abc import Callable

import torch
from torch import Tensor, nn
from torch.nn import functional as F

from harness_codecs.core.tiling import halo_tiles

TILE = 32  # cells a side
HALO = 2  # cells of overlap; callers choose cells so large that their network sees no farther


def in_tiles(
    network: Callable[[Tensor], Tensor], x: Tensor, *, cell_in: int = 1, cell_out: int = 1
) -> Tensor:
    """`network(x)`, for a network that maps `cell_in` positions a side to `cell_out`."""
    rows, columns = (-(-size // cell_in) for size in x.shape[2:])
    if max(rows, columns) <= TILE + 2 * HALO:
        return network(x)
    output = None
    for tile in halo_tiles(x.shape[2:], TILE, HALO, cell_in=cell_in, cell_out=cell_out):
        part = network(x[tile.source])
        if output is None:
            output = part.new_empty(*part.shape[:2], rows * cell_out, columns * cell_out)
        output[tile.place] = part[tile.kept]
    assert output is not None
    return output


def run_in_tiles(network: nn.Module, x: Tensor, *, cell_in: int, cell_out: int) -> Tensor:
    """`in_tiles` for an image that may end within a cell. One tile at a time is on the device."""
    device = next(network.parameters()).device

    def whole_cells(tile: Tensor) -> Tensor:
        output = network(tile.to(device, memory_format=torch.channels_last)).cpu()
        return F.pad(output, (0, -output.shape[3] % cell_out, 0, -output.shape[2] % cell_out))

    height, width = (size * cell_out // cell_in for size in x.shape[2:])
    return in_tiles(whole_cells, x, cell_in=cell_in, cell_out=cell_out)[..., :height, :width]
