"""MERLIN's residual U-Net, which despeckles one band."""

from dataclasses import dataclass
from itertools import pairwise
from typing import ClassVar

import cv2
import numpy as np
import torch
from torch import Tensor, nn
from torch.nn import functional as F

from harness_codecs.learned.networks import StoredNetwork
from harness_codecs.learned.tiling import run_in_tiles
from harness_codecs.methods.sar.borders import border_of
from harness_codecs.methods.sar.preparation import UNIT, merged_amplitude, normalised, view_of
from harness_codecs.methods.sar.scatterers import set_apart


@dataclass(frozen=True)
class Architecture:
    """The widths of the convolutions at each resolution, finest first."""

    down: tuple[tuple[int, ...], ...]
    up: tuple[tuple[int, ...], ...]
    local_means: bool
    evens_scatterers: bool = False  # gives both parts of a strong scatterer the same power
    corrects_estimate: bool = True  # removes its bias, and caps it at the brightest sample nearby


class UNet(StoredNetwork):
    architecture: Architecture
    architectures: ClassVar = {
        "shipped": Architecture(
            ((16,), (32,), (48,), (48, 48)),
            ((16,), (32, 16), (48, 32)),
            local_means=True,
            evens_scatterers=True,
        ),
        "paper": Architecture(
            ((48, 48), *[(48,)] * 5),
            ((64, 32), *[(96, 96)] * 4),
            local_means=False,
            corrects_estimate=False,
        ),
    }

    def __init__(self, architecture: Architecture) -> None:
        super().__init__(architecture)
        self.inputs = 3 if architecture.local_means else 1
        entering = [self.inputs, *(widths[-1] for widths in architecture.down)]
        self.down = nn.ModuleList(map(_convolutions, entering, architecture.down))
        below = [*(widths[-1] for widths in architecture.up[1:]), entering[-1]]
        joined = map(sum, zip(entering, below, strict=False))
        self.up = nn.ModuleList(map(_convolutions, joined, architecture.up))
        self.last = nn.Conv2d(architecture.up[0][-1], 1, 3, padding=1)
        for parameter in self.last.parameters():
            nn.init.zeros_(parameter)

    def forward(self, view: Tensor) -> Tensor:
        x, skips = view, []
        for layers in self.down[:-1]:
            skips.append(x)
            x = F.max_pool2d(layers(x), 2, ceil_mode=True)
        x = self.down[-1](x)
        for layers, skip in zip(reversed(self.up), reversed(skips), strict=True):
            x = F.interpolate(x, scale_factor=2)[..., : skip.shape[2], : skip.shape[3]]
            x = layers(torch.cat([x, skip.to(x.dtype)], 1))
        estimate: Tensor = view[:, :1] - self.last(x)
        return estimate

    def despeckle(self, band: np.ndarray) -> np.ndarray:
        samples, log_scale = normalised(band)
        if self.architecture.evens_scatterers:
            samples, _ = set_apart(samples, listed=False)
        valid = samples != 0
        cell = 3 << len(self.up)  # tiles overlap by two cells, which is more than it sees

        def estimate(part: np.ndarray) -> Tensor:
            view = view_of(part, valid, local_means=self.architecture.local_means)
            return run_in_tiles(self, torch.from_numpy(view)[None], cell_in=cell, cell_out=cell)

        estimates = torch.cat([estimate(samples.real), estimate(samples.imag)]).numpy()[:, 0]
        if not self.architecture.corrects_estimate:
            return np.where(border_of(samples), 0, merged_amplitude(estimates, log_scale))
        estimates -= UNIT * _excess(estimates / UNIT)
        # Where a point target's phase empties one part, the estimate can overshoot by 20 dB.
        brightest = cv2.dilate(np.abs(samples), np.ones((5, 5), np.uint8))
        ceiling = 2 * UNIT * np.log(np.maximum(brightest, 1e-9))
        amplitude, most = (merged_amplitude(each, log_scale) for each in (estimates, ceiling[None]))
        return np.where(border_of(samples), 0, np.minimum(amplitude, most))


def _excess(logs: np.ndarray) -> np.ndarray:
    """By how many nats the estimates lie too high. The loss asks for a mean ratio of 1 from each
    part, so each exceeds the truth by its own relative variance, which their difference tells."""
    variance = cv2.GaussianBlur(np.minimum(np.square(logs[0] - logs[1]) / 2, 1), (0, 0), 6)
    return np.asarray(np.minimum(variance, 0.1))


def _convolutions(inputs: int, widths: tuple[int, ...]) -> nn.Sequential:
    layers = nn.Sequential()
    for before, after in pairwise((inputs, *widths)):
        layers.extend([layer := nn.Conv2d(before, after, 3, padding=1), nn.LeakyReLU(0.1)])
        nn.init.kaiming_normal_(layer.weight, 0.1)
    return layers
