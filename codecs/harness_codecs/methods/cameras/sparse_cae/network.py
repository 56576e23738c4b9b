"""The autoencoder: residual blocks at a quarter of the resolution, and a 32-channel latent."""

from dataclasses import dataclass
from typing import ClassVar

import torch
from torch import Tensor, nn

from harness_codecs.learned.networks import StoredNetwork
from harness_codecs.methods.cameras.sparse_cae.planes import LATENT, Differences, Subbands
from harness_codecs.methods.cameras.sparse_cae.prior import Prior
from harness_codecs.methods.cameras.sparse_cae.start import start_as_wavelet

STRIDE = 4
BLOCKS = 3


@dataclass(frozen=True)
class Architecture:
    half: int  # channels at half the resolution
    quarter: int
    has_subbands: bool = False  # or else the means are coded as differences


class Residual(nn.Module):
    def __init__(self, branch: nn.Sequential, skip: nn.Module) -> None:
        super().__init__()
        self.branch, self.skip = branch, skip

    def forward(self, x: Tensor) -> Tensor:
        return torch.add(self.skip(x), self.branch(x))


class Network(StoredNetwork):
    architecture: Architecture
    architectures: ClassVar = {
        "shipped": Architecture(32, 64, True),
        "paper": Architecture(64, 128, True),
    }

    def __init__(self, architecture: Architecture) -> None:
        super().__init__(architecture)
        self.encoder = nn.Sequential(
            nn.Conv2d(3, architecture.half, 5, stride=2, padding=2),
            nn.LeakyReLU(inplace=True),
            nn.Conv2d(architecture.half, architecture.quarter, 5, stride=2, padding=2),
            nn.LeakyReLU(inplace=True),
            *(_block(architecture.quarter) for _ in range(BLOCKS)),
            nn.Conv2d(architecture.quarter, LATENT, 5, padding=2),
        )
        self.decoder = nn.Sequential(
            nn.Conv2d(LATENT, architecture.quarter, 3, padding=1),
            nn.LeakyReLU(inplace=True),
            *(_block(architecture.quarter) for _ in range(BLOCKS)),
            nn.Conv2d(architecture.quarter, 4 * architecture.half, 3, padding=1),
            nn.LeakyReLU(inplace=True),
            nn.PixelShuffle(2),
            nn.Conv2d(architecture.half, 4 * 3, 3, padding=1),
            nn.PixelShuffle(2),
        )
        self.prior = Prior(Subbands() if architecture.has_subbands else Differences())
        start_as_wavelet(self.encoder, self.decoder)


def _block(width: int) -> Residual:
    """It starts as the identity."""
    first, last = (nn.Conv2d(width, width, 3, padding=1) for _ in range(2))
    for parameter in last.parameters():
        nn.init.zeros_(parameter)
    return Residual(nn.Sequential(first, nn.LeakyReLU(inplace=True), last), nn.Identity())
