"""The autoencoder of Ballé et al. (2018), with a modulator that scales the latent to set the rate.

The *log gain* is minus the log of the quantiser step, for samples normalised to DEVIATION.
"""

from dataclasses import asdict, dataclass
from itertools import pairwise
from typing import Any, ClassVar

import numpy as np
import torch
from torch import Tensor, nn

from harness_codecs.learned.entropy import LOG_SCALES, bell_tables
from harness_codecs.learned.hyperprior import Hyperprior, Slopes, by_channel
from harness_codecs.learned.layers import GDN, UpToOne, downsampling, upsampling
from harness_codecs.learned.wavelet_start import start_as_haar

STRIDE = 16
DEVIATION = 0.2
MIDDLE_LOG_GAIN = 2.5
# Rounded toward zero, latents are not the Gaussians that they are trained as. These fit them.
TABLE_SHAPE, TABLE_DEVIATIONS = 1.65, 0.04 + 1.13 * np.exp(LOG_SCALES)
_STORED_NAMES = {"tells_prior_the_gain": "level_in_prior", "log_gains": "levels"}


@dataclass(frozen=True)
class Widths:
    """Channels of the three hidden layers, the latent, the hyper-networks and the side latent."""

    hidden: tuple[int, int, int]
    latent: int
    hyper: int
    side: int


@dataclass(frozen=True)
class Architecture:
    widths: Widths
    tells_prior_the_gain: bool  # or else the side latent must carry it
    log_gains: tuple[float, float] = (0.3, 4.3)  # that it is trained on
    hyper_layers: int = 2  # with none, each channel has one Laplacian

    @property
    def is_modulated(self) -> bool:
        return self.log_gains[0] < self.log_gains[1]


class Network(Hyperprior):
    architecture: Architecture
    architectures: ClassVar = {
        "shipped": Architecture(Widths((24, 48, 96), latent=256, hyper=64, side=32), True),
        "paper": Architecture(Widths((64, 64, 64), latent=192, hyper=192, side=192), False),
    }

    def __init__(self, architecture: Architecture) -> None:
        super().__init__(architecture)
        widths, layers = architecture.widths, architecture.hyper_layers
        self.analysis, self.synthesis = nn.Sequential(), nn.Sequential()
        for depth, (fine, coarse) in enumerate(pairwise((1, *widths.hidden, widths.latent))):
            if depth:
                self.analysis.append(GDN(fine))
                self.synthesis.insert(0, GDN(fine, inverse=True))
            self.analysis.append(start_as_haar(downsampling(fine, coarse), 4**depth))
            up = upsampling(coarse, fine) if depth else UpToOne(coarse)
            self.synthesis.insert(0, start_as_haar(up, 4**depth))
        self.add_hyperprior(
            widths.latent, [*[widths.hyper] * (layers - 1), widths.side] if layers else []
        )
        self.modulator = _modulator(widths.latent) if architecture.is_modulated else None
        self.side_log_scale = nn.Parameter(torch.zeros(widths.side))  # stored even if unused
        # What the log gain adds to each channel of the side latent and of both log scales.
        self.side_slope = nn.Parameter(torch.zeros(widths.side))
        self.side_scale_slope = nn.Parameter(torch.zeros(widths.side))
        self.latent_scale_slope = nn.Parameter(torch.ones(widths.latent))

    @classmethod
    def architecture_from(cls, stored: dict[str, Any]) -> Architecture:
        names = {key: name for name, key in _STORED_NAMES.items()}
        fields = {names.get(key, key): value for key, value in stored.items()}
        fields["widths"] = Widths(**stored["widths"])
        return Architecture(**fields)

    def stored_architecture(self) -> dict[str, Any]:
        fields = asdict(self.architecture)
        return {_STORED_NAMES.get(name, name): value for name, value in fields.items()}

    def arrays(self) -> dict[str, np.ndarray]:
        shape = TABLE_SHAPE if self.architecture.hyper_layers else 1
        return super().arrays() | bell_tables(TABLE_DEVIATIONS, shape)

    def gain(self, log_gains: Tensor) -> Tensor:
        """Per band and channel. Outside the trained range only the step size goes on changing."""
        common = log_gains[:, None]
        if self.modulator is not None:
            common = common + self.modulator(common.clamp(*self.architecture.log_gains) - 2)
        return common.exp()[..., None, None]

    def gain_term(self, slope: Tensor, log_gains: Tensor) -> Tensor:
        is_told = self.architecture.tells_prior_the_gain
        return by_channel((log_gains - MIDDLE_LOG_GAIN) * is_told, slope)

    def side_latent(self, latent: Tensor, log_gains: Tensor) -> Tensor:
        return super().side_latent(latent, log_gains) + self.gain_term(self.side_slope, log_gains)

    def slopes(self) -> Slopes:
        is_told = self.architecture.tells_prior_the_gain
        side, latent = self.side_scale_slope * is_told, self.latent_scale_slope * is_told
        return Slopes(side, latent, MIDDLE_LOG_GAIN)


def _modulator(channels: int) -> nn.Sequential:
    last = nn.Linear(64, channels)
    nn.init.zeros_(last.weight)
    nn.init.zeros_(last.bias)
    return nn.Sequential(nn.Linear(1, 64), nn.ReLU(), last)
