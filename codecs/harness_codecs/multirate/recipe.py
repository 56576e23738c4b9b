"""How the multirate network is trained."""

import math
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
import torch
from torch import Tensor

from harness_codecs.learned.backbone import STRIDE
from harness_codecs.learned.entropy import gaussian_tables
from harness_codecs.learned.layers import gaussian_bits, round_through
from harness_codecs.learned.networks import arrays_of, low_precision
from harness_codecs.learned.patches import PATCH, Corpus, draw_patch
from harness_codecs.learned.weights import write_weights
from harness_codecs.multirate.network import DEVIATION, TRAINED_LEVELS, Network, differenced

BATCH = 8
ERROR_WEIGHT = 6  # bits per squared quantiser step
LEARNING_RATES = {"analysis": 3e-4, "synthesis": 3e-4, "hyper": 5e-4, "": 2e-3}  # by name's start
FINE_TUNING_SLOWDOWN = 10


@dataclass(frozen=True)
class MultirateRecipe:
    network: Network
    is_fine_tuning: bool
    uses_plain_adam = True  # on a network this light, more steps beat better ones

    def learning_rate(self, parameter_name: str) -> float:
        rate = next(v for start, v in LEARNING_RATES.items() if parameter_name.startswith(start))
        return rate / (FINE_TUNING_SLOWDOWN if self.is_fine_tuning else 1)

    def losses(self, corpus: Corpus, rng: np.random.Generator) -> dict[str, Tensor]:
        device = self.network.side_log_scale.device
        patches, masks = zip(*(_padded_patch(corpus, rng) for _ in range(BATCH)), strict=True)
        # One level from each of BATCH equal intervals: every batch covers all rates.
        levels = np.interp(np.arange(BATCH) + rng.random(BATCH), (0, BATCH), TRAINED_LEVELS)
        x, mask, level = (
            torch.tensor(np.array(each), dtype=torch.float32, device=device)
            for each in (patches, masks, levels)
        )
        reconstruction, bits = self._simulate(x[:, None], level)
        bps = bits / PATCH**2
        error = ((reconstruction[:, 0] - x).square() * mask).mean((1, 2)) * (2 * level).exp()
        # High rates have larger losses and gradients, and would drown out the low ones.
        emphasis = torch.exp(-0.3 * (level - 2) - (level - 2.5).relu())
        return {"loss": (emphasis * (bps + ERROR_WEIGHT * error)).mean(), "bps": bps.mean()}

    def save(self, file: Path, card: dict[str, Any]) -> None:
        arrays = arrays_of(self.network) | gaussian_tables()
        write_weights(file, "multirate", arrays, self.network.description() | card)

    def _simulate(self, x: Tensor, levels: Tensor) -> tuple[Tensor, Tensor]:
        """The reconstruction, and each patch's bits: noise stands in for rounding in the rate."""
        network = self.network
        gain = network.gain(levels)
        with low_precision(x, enabled=network.training):
            latent = network.analysis(x) * gain
            side = network.side_latent(coded := differenced(latent), levels)
            log_scales = network.latent_log_scales(round_through(side), levels)
            reconstruction = network.synthesis(round_through(latent) / gain)
        bits = self._bits(coded, log_scales) + self._bits(side, network.side_log_scales(levels))
        return reconstruction.float(), bits

    def _bits(self, values: Tensor, log_scales: Tensor) -> Tensor:
        coded = values + torch.rand_like(values) - 0.5 if self.network.training else values.round()
        return gaussian_bits(coded, log_scales).sum((1, 2, 3))


def _padded_patch(corpus: Corpus, rng: np.random.Generator) -> tuple[np.ndarray, np.ndarray]:
    """A patch and the mask of its real samples.

    Some are cut short and padded as the codec pads, so that it learns to spend little there.
    """
    height, width = (PATCH - rng.integers(STRIDE) * (rng.random() < 0.25) for _ in range(2))
    contrast = DEVIATION * math.exp(rng.uniform(-0.3, 0.4)) * (1 if rng.random() < 0.8 else -1)
    patch = contrast * draw_patch(corpus, rng)[:height, :width]
    padding = [(0, PATCH - size) for size in patch.shape]
    return np.pad(patch, padding, "edge"), np.pad(np.ones_like(patch), padding)
