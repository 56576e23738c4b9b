"""A hyper-synthesis in arithmetic that cannot round.

If the decoder's floats differed from the encoder's in the last bit, it could pick another table
and lose the rest of the stream. Here every value is an integer below 2^53 held in a float64, so
sums are exact in any order, on any processor and thread count. It always runs on the CPU, as GPU
convolutions may go through inexact transforms.
"""

import copy

import torch
from torch import Tensor, nn

from harness_codecs.learned.entropy import TABLES, TABLES_PER_NAT, UNIT_TABLE

ONE = 4096  # weights and activations are whole multiples of 1 / ONE
# With weights under 2^4, these keep every sum of up to 2^13 products under 2^53.
MAX_SIDE_SYMBOL = 2**11
MAX_ACTIVATION = 2**11 * ONE


class ExactNetwork:
    """Two or more convolutions with ReLUs between: integers in, multiples of 1 / ONE^2 out."""

    def __init__(self, network: nn.Sequential) -> None:
        self._layers = list(copy.deepcopy(network).cpu().double())[::2]
        for index, layer in enumerate(self._layers):
            weight, bias = layer.parameters()
            weight.data = fixed(weight.clamp(-16, 16), ONE)
            bias.data = fixed(bias, ONE**2 if index else ONE)

    def __call__(self, side: Tensor) -> Tensor:
        first, *middle, last = self._layers
        x = first(side.double().clamp_(-MAX_SIDE_SYMBOL, MAX_SIDE_SYMBOL))
        for layer in middle:
            x = layer(x.clamp_(0, MAX_ACTIVATION)).div_(ONE).round_()
        output: Tensor = last(x.clamp_(0, MAX_ACTIVATION))
        return output


def fixed(values: Tensor, unit: int) -> Tensor:
    return (values.detach().cpu().double() * unit).round()


def nearest_table(log_scales: Tensor) -> Tensor:
    """It overwrites `log_scales`, in units of 1 / ONE^2. Scaling by a power of two is exact."""
    index = log_scales.mul_(TABLES_PER_NAT / ONE**2).round_().add_(UNIT_TABLE)
    return index.clamp_(0, TABLES - 1).to(torch.uint8)
