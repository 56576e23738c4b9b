"""Which probability table codes each symbol, in arithmetic that cannot round.

If the decoder's floats differed from the encoder's in the last bit, it could pick another table
and lose the rest of the stream. Here every value is an integer below 2^53 held in a float64, so
sums are exact in any order, on any processor and thread count. It always runs on the CPU, as GPU
convolutions may go through inexact transforms.
"""

import copy

import numpy as np
import torch
from torch import Tensor

from harness_codecs.learned.entropy import TABLES, TABLES_PER_NAT, UNIT_TABLE
from harness_codecs.learned.tiling import in_tiles
from harness_codecs.multirate.network import MIDDLE_LEVEL, Network

ONE = 4096  # weights, activations and levels are whole multiples of 1 / ONE
# With weights under 2^4, these keep every sum of up to 2^13 products under 2^53.
MAX_SIDE_SYMBOL = 2**11
MAX_ACTIVATION = 2**11 * ONE
# The scales were trained on noisy latents. Rounded toward zero, they are a table narrower.
NARROWING = ONE**2 // TABLES_PER_NAT


class ExactPrior:
    def __init__(self, network: Network) -> None:
        first, _, last = copy.deepcopy(network.hyper_synthesis).cpu().double()
        for layer, bias_unit in (first, ONE), (last, ONE * ONE):
            weight, bias = layer.parameters()
            weight.data, bias.data = _fixed(weight.clamp(-16, 16), ONE), _fixed(bias, bias_unit)
        self._first, self._last = first, last
        is_told = network.architecture.level_in_prior
        self._side_log_scale = _fixed(network.side_log_scale, ONE * ONE)[:, None, None]
        self._side_slope = _fixed(network.side_scale_slope, ONE) * is_told
        self._latent_slope = _fixed(network.latent_scale_slope, ONE) * is_told

    def side_tables(self, levels: np.ndarray, height: int, width: int) -> np.ndarray:
        """`levels` are integers, in units of 1 / ONE; the size is that of the latent."""
        tables = _table(self._side_log_scale + _level_term(self._side_slope, levels))
        return tables.expand(-1, -1, -(-height // 2), -(-width // 2)).contiguous().numpy()

    def latent_tables(
        self, side: np.ndarray, levels: np.ndarray, height: int, width: int
    ) -> np.ndarray:
        shift = _level_term(self._latent_slope, levels) - NARROWING

        def tables(side: Tensor) -> Tensor:
            hidden = self._first(side.double().clamp_(-MAX_SIDE_SYMBOL, MAX_SIDE_SYMBOL))
            return _table(self._last(hidden.clamp_(0, MAX_ACTIVATION)).add_(shift))

        whole = in_tiles(tables, torch.from_numpy(side), cell_out=2)
        return whole[..., :height, :width].contiguous().numpy()


def _fixed(values: Tensor, unit: int) -> Tensor:
    return (values.detach().cpu().double() * unit).round()


def _level_term(slope: Tensor, levels: np.ndarray) -> Tensor:
    return ((torch.tensor(levels).double()[:, None] - MIDDLE_LEVEL * ONE) * slope)[..., None, None]


def _table(log_scales: Tensor) -> Tensor:
    """The nearest table. Scaling by a power of two is exact."""
    index = log_scales.mul_(TABLES_PER_NAT / ONE**2).round_().add_(UNIT_TABLE)
    return index.clamp_(0, TABLES - 1).to(torch.uint8)
