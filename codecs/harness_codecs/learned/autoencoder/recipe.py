"""How the autoencoder is trained."""

import math
from typing import Any, ClassVar, Self

import numpy as np
import torch
from torch import Tensor

from harness_codecs.learned.autoencoder.augmentation import draw_varied_patch
from harness_codecs.learned.autoencoder.growing import grown
from harness_codecs.learned.autoencoder.network import DEVIATION, STRIDE, Architecture, Network
from harness_codecs.learned.autoencoder.similarity import dissimilarity
from harness_codecs.learned.layers import as_coded, laplace_bits, round_through
from harness_codecs.learned.means import differenced
from harness_codecs.learned.networks import low_precision
from harness_codecs.learned.patches import PATCH, Corpus, draw_patch, stratified
from harness_codecs.learned.recipe import Recipe, Start
from harness_codecs.learned.weights import Weights, shipped

BATCH = 8
ERROR_WEIGHT = 6  # bits per squared quantiser step
_USUAL_ERROR = 2  # the most that a patch which is coded well has, in bits a sample
PARENT = shipped("multirate-v2")  # that other methods' networks are grown from


class AutoencoderRecipe(Recipe[Network]):
    learning_rates: ClassVar = {"analysis": 3e-4, "synthesis": 3e-4, "hyper": 5e-4, "": 2e-3}
    grown_pace: ClassVar[float] = 0.1

    def __init__(self, network: Network, loss: str = "mse", *, augments: bool = False) -> None:
        super().__init__(network)
        self.loss, self.augments = loss, augments

    @classmethod
    def starting(cls, start: Start, architecture: Architecture, *, is_grown: bool) -> Self:
        """From the start's weights, or else from multirate's, or else from a wavelet."""
        if start.weights or not is_grown:
            return cls(Network.load(start.weights) if start.weights else Network(architecture))
        parent = Weights.open(PARENT, "multirate")
        recipe = cls(grown(Network.load(parent), architecture))
        recipe.parent, recipe.pace = parent, cls.grown_pace
        return recipe

    def losses(self, corpus: Corpus, rng: np.random.Generator) -> dict[str, Tensor]:
        examples = np.array([_padded(self.example(corpus, rng), rng) for _ in range(BATCH)])
        x, wanted, mask = self.network.side_slope.new_tensor(examples).chunk(3, dim=1)
        log_gains = x.new_tensor(stratified(BATCH, *self.network.architecture.log_gains, rng))
        reconstruction, bits = self._simulate(x, log_gains)
        bps = bits / PATCH**2
        if self.loss != "mse":
            distortion = dissimilarity(wanted, torch.lerp(wanted, reconstruction, mask), self.loss)
        else:
            distortion = ((reconstruction - wanted).square() * mask).mean((1, 2, 3))
        error = ERROR_WEIGHT * distortion * (2 * log_gains).exp()
        loss = bps + error
        if self.network.training:  # the emphasis moves with the network, so would hide progress
            loss = loss * self.emphasis(log_gains, bps.detach(), error.detach())
        return {"loss": loss.mean(), "bps": bps.mean(), "error": error.mean()}

    def example(self, corpus: Corpus, rng: np.random.Generator) -> np.ndarray:
        """A normalised patch, stacked on what it should decode to."""
        contrast = DEVIATION * math.exp(rng.uniform(-0.3, 0.4)) * (1 if rng.random() < 0.8 else -1)
        draw = draw_varied_patch if self.augments else draw_patch
        return np.stack([contrast * draw(corpus, rng)] * 2)

    def decoded(self, latent: Tensor) -> Tensor:
        x: Tensor = self.network.synthesis(latent)
        return x.float()

    def emphasis(self, log_gains: Tensor, bps: Tensor, error: Tensor) -> Tensor:
        """Each patch's weight in the loss, which keeps high rates from drowning out the low ones.

        BD-rate counts a share of the bits, not their number, and the error's gradient grows with
        the log gain.
        """
        weights = torch.exp(-0.5 * (log_gains - 2.5).relu()) / (0.4 + bps)
        # The few varied patches that the network fails on at first would dominate too.
        return weights / (error / _USUAL_ERROR).clamp(min=1) if self.augments else weights

    def card(self) -> dict[str, Any]:
        return {"loss": self.loss} | ({"start": self.parent.digest()} if self.parent else {})

    def _simulate(self, x: Tensor, log_gains: Tensor) -> tuple[Tensor, Tensor]:
        """The reconstruction, and each patch's bits."""
        network = self.network
        gain = network.gain(log_gains)
        with low_precision(x, enabled=network.training):
            latent = network.analysis(x) * gain
            reconstruction = self.decoded(round_through(latent) / gain)
        return reconstruction, self._bits(differenced(latent), log_gains)

    def _bits(self, latent: Tensor, log_gains: Tensor) -> Tensor:
        if self.network.architecture.hyper_layers:
            return self.network.bits(latent, log_gains)
        coded = as_coded(latent, is_training=self.network.training)
        scales = latent.detach().abs().mean((2, 3), keepdim=True)
        return laplace_bits(coded, scales.clamp(min=0.05)).sum((1, 2, 3))


def _padded(example: np.ndarray, rng: np.random.Generator) -> np.ndarray:
    """The example at full size, stacked on the mask of its real samples.

    Some are cut short and padded as the codec pads, so that it learns to spend little there.
    """
    height, width = (PATCH - rng.integers(STRIDE) * (rng.random() < 0.25) for _ in range(2))
    example = example[:, :height, :width]
    padding = [(0, 0), *((0, PATCH - size) for size in example.shape[1:])]
    return np.vstack([np.pad(example, padding, "edge"), np.pad(np.ones_like(example[:1]), padding)])
