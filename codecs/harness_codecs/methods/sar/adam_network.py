"""ADAM's autoencoder, and the hyperprior over the latents of both parts.

The *log gain* is minus the log of the quantiser step, in nats of intensity.
"""

from dataclasses import dataclass, replace
from itertools import pairwise
from typing import ClassVar

import numpy as np
import torch
from torch import Tensor, nn

from harness_codecs.learned.hyperprior import Hyperprior, Slopes
from harness_codecs.learned.layers import GDN, downsampling, upsampling
from harness_codecs.learned.wavelet_start import HAAR, Convolution, splitting, start_as
from harness_codecs.methods.sar.preparation import UNIT

STRIDE = 16


@dataclass(frozen=True)
class Architecture:
    widths: tuple[int, ...]  # of the three hidden layers, and of one part's latent
    hyper_widths: tuple[int, ...]  # each after the first halves the size
    local_means: bool
    lists_scatterers: bool  # or else they go through the autoencoder


class Residual(nn.Sequential):
    """It starts as the identity."""

    def __init__(self, width: int) -> None:
        first, last = (nn.Conv2d(width, width, 3, padding=1) for _ in range(2))
        assert first.bias is not None
        for parameter in (first.bias, *last.parameters()):
            nn.init.zeros_(parameter)
        super().__init__(first, nn.ReLU(), last)

    def forward(self, x: Tensor) -> Tensor:
        first, activation, last = self
        change: Tensor = last(activation(first(x)))
        return x + change


class Network(Hyperprior):
    architecture: Architecture
    architectures: ClassVar = {
        "shipped": Architecture(
            (32, 64, 80, 96), (48, 16), local_means=True, lists_scatterers=True
        ),
        "paper": Architecture(
            (128, 128, 128, 128), (256, 256, 256), local_means=False, lists_scatterers=False
        ),
    }

    def __init__(self, architecture: Architecture) -> None:
        super().__init__(architecture)
        self.inputs = 3 if architecture.local_means else 1
        self.analysis, self.synthesis = nn.Sequential(), nn.Sequential()
        for depth, (fine, coarse) in enumerate(pairwise((1, *architecture.widths))):
            if depth:
                self.analysis.extend([GDN(fine), Residual(fine)])
                self.synthesis.insert(0, Residual(fine)).insert(0, GDN(fine, inverse=True))
            down = downsampling(fine if depth else self.inputs, coarse)
            self.analysis.append(_as_wavelet(down, depth))
            self.synthesis.insert(0, _as_wavelet(upsampling(coarse, fine), depth))
        both, hyper_widths = 2 * architecture.widths[-1], architecture.hyper_widths
        self.add_hyperprior(both, hyper_widths)
        self.side_log_scale = nn.Parameter(torch.zeros(hyper_widths[-1], 1, 1))  # as it is stored
        self.scale_slope = nn.Parameter(torch.ones(both, 1, 1))

    def side_latent(self, latent: Tensor, log_gains: Tensor) -> Tensor:
        """Of `joined` latents that are not yet scaled, so it serves every rate."""
        return super().side_latent(latent / UNIT, log_gains)

    def slopes(self) -> Slopes:
        return replace(super().slopes(), latent=self.scale_slope)


def joined(latents: Tensor) -> Tensor:
    """The latents of each real part and of the imaginary one after it, concatenated."""
    return latents.reshape(len(latents) // 2, -1, *latents.shape[2:])


@torch.no_grad()
def _as_wavelet(layer: Convolution, depth: int) -> Convolution:
    """Start as one level of a Haar wavelet that drops the finest details, which are speckle."""
    channels = max(4**depth // 4, 1)
    used = np.s_[: 4**depth] if isinstance(layer, nn.Conv2d) else np.s_[:, :channels]
    layer.weight[used] *= 0.05
    bases = [HAAR[: 4**depth]] + [torch.eye(4)] * (channels - 1)
    return start_as(layer, splitting(bases), rest=1)
