"""The scale-hyperprior autoencoder of Ballé et al. (2018). Its hyperprior has three layers a side;
that of Alves de Oliveira et al. (2021) has two, or none."""

from dataclasses import dataclass
from itertools import pairwise

import torch
from torch import nn

from harness_codecs.learned.layers import GDN, UpToOne

STRIDE = 16

_HAAR = torch.tensor([[1, 1, 1, 1], [1, -1, 1, -1], [1, 1, -1, -1], [1, -1, -1, 1]]) / 2


@dataclass(frozen=True)
class Widths:
    """Channels of the three hidden layers, the latent, the hyper-networks and the side latent."""

    hidden: tuple[int, int, int]
    latent: int
    hyper: int
    side: int


class Backbone(nn.Module):
    def __init__(self, widths: Widths, hyper_layers: int = 2) -> None:
        super().__init__()
        self.analysis, self.synthesis = nn.Sequential(), nn.Sequential()
        for level, (fine, coarse) in enumerate(pairwise((1, *widths.hidden, widths.latent))):
            if level:
                self.analysis.append(GDN(fine))
                self.synthesis.insert(0, GDN(fine, inverse=True))
            self.analysis.append(_as_haar(_down(fine, coarse), level))
            self.synthesis.insert(0, _as_haar(_up(coarse, fine), level))
        self.hyper_analysis, self.hyper_synthesis = nn.Sequential(), nn.Sequential()
        if hyper_layers:
            self.hyper_analysis.append(nn.Conv2d(widths.latent, widths.hyper, 3, padding=1))
            self.hyper_synthesis.append(nn.Conv2d(widths.hyper, widths.latent, 3, padding=1))
            for fine, coarse in pairwise([widths.hyper] * (hyper_layers - 1) + [widths.side]):
                self.hyper_analysis.extend([nn.ReLU(), _down(fine, coarse)])
                self.hyper_synthesis.insert(0, nn.ReLU()).insert(0, _up(coarse, fine))


def _down(inputs: int, outputs: int) -> nn.Conv2d:
    return nn.Conv2d(inputs, outputs, 5, stride=2, padding=2)


def _up(inputs: int, outputs: int) -> nn.ConvTranspose2d:
    if outputs == 1:
        return UpToOne(inputs)
    return nn.ConvTranspose2d(inputs, outputs, 5, stride=2, padding=2, output_padding=1)


@torch.no_grad()
def _as_haar(layer: nn.Conv2d | nn.ConvTranspose2d, level: int) -> nn.Module:
    """Start as one level of an orthonormal Haar packet: a fair codec before the first step."""
    assert layer.bias is not None
    layer.bias.zero_()
    layer.weight.mul_(0.02)
    for band in range(min(4**level, len(layer.weight) // 4)):
        layer.weight[4 * band : 4 * band + 4, band, 2:4, 2:4] += _HAAR.view(4, 2, 2)
    return layer
