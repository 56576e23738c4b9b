"""How the restoration network is trained, on patches that the codec has coded and decoded."""

import math
from functools import partial
from typing import ClassVar

import numpy as np
import torch
from torch import Tensor

from harness_codecs.core.range_coder import Channel
from harness_codecs.learned.networks import low_precision
from harness_codecs.learned.patches import Corpus, crop, draw_picture, turned
from harness_codecs.learned.recipe import Recipe
from harness_codecs.learned.weights import Weights
from harness_codecs.methods.spectral.basis import Spectrum
from harness_codecs.methods.spectral.components import RESTORED, ComponentCoder
from harness_codecs.methods.spectral.examples import Examples
from harness_codecs.methods.spectral.model import Model
from harness_codecs.methods.spectral.rates import Forecast
from harness_codecs.methods.spectral.restoration import INPUTS, OUTPUTS, cells_of, inputs_of
from harness_codecs.methods.spectral.restoration_network import RestorationNetwork

# A batch is BATCH squares of CELLS cells a side, cut from coded patches of PATCH pixels a side.
BATCH, CELLS, PATCH = 4, 40, 192
RATES = 0.07, 2.5


class RestorationRecipe(Recipe[RestorationNetwork]):
    """It leaves the context networks of the starting weights as they are."""

    optimiser = "soap"
    learning_rates: ClassVar = {"": 2e-3}
    fine_tuning_pace = 1

    def __init__(self, start: Weights, patches: int) -> None:
        super().__init__(RestorationNetwork.load(start))
        self.start = start
        self._examples = Examples(partial(_collect, Model.load(start)), patches)

    def losses(self, corpus: Corpus, rng: np.random.Generator) -> dict[str, Tensor]:
        """The share of the squared error that is left, and the gain in decibels."""
        examples = self._examples.of(corpus, is_training=self.network.training)
        chosen = rng.integers(len(examples), size=BATCH if self.network.training else 4 * BATCH)
        squares = np.stack([_square_of(examples[at], rng) for at in chosen])
        batch = torch.from_numpy(squares).to(self.network.device).float().movedim(3, 1)
        inputs, errors, mask = torch.split(batch, [INPUTS, OUTPUTS, 1], 1)
        with low_precision(inputs, enabled=self.network.training):
            guess = self.network(inputs)
        before, after = (
            (each.square() * mask).mean((1, 2, 3)) for each in (errors, errors - guess)
        )
        gain = 10 * (before.sum() / after.sum()).log10()
        return {"loss": (after / (before + 0.05)).mean(), "gain": gain}

    def arrays(self) -> dict[str, np.ndarray]:
        return self.start.arrays() | self.network.arrays()


def _collect(
    model: Model, corpus: Corpus, patches: int, rng: np.random.Generator
) -> list[np.ndarray]:
    return [_example(model, corpus, rng) for _ in range(patches)]


def _example(model: Model, corpus: Corpus, rng: np.random.Generator) -> np.ndarray:
    """The cells of a component of a patch: the inputs, the coding error, and a channel of ones."""
    patch = turned(crop(draw_picture(corpus, rng).pixels, PATCH, rng), rng)
    if len(patch) > 1 and rng.random() < 0.4:
        patch = patch[[rng.integers(len(patch))]]
    spectrum, bps = Spectrum.of(patch), math.exp(rng.uniform(*np.log(RATES)))
    step = Forecast.of([(patch, spectrum)]).step(bps / max(len(patch) / 8, 1))
    axis = spectrum.axes[rng.integers(min(len(patch), RESTORED))]
    component = np.tensordot(axis * np.sign(axis.sum()), patch - spectrum.means[:, None, None], 1)
    component *= rng.choice([-1, 1], p=[0.15, 0.85]) / step
    labels = np.arange(component.size).reshape(component.shape)
    coder = ComponentCoder(Channel(), model, model.counts.copy(), labels)
    decoded = coder.write(component, math.inf)
    errors = cells_of(decoded - component)
    parts = inputs_of(decoded, coder.surprises), errors, np.ones_like(errors[..., :1])
    return np.concatenate(parts, 2, dtype=np.float16)


def _square_of(example: np.ndarray, rng: np.random.Generator) -> np.ndarray:
    top, left = (rng.integers(max(side - CELLS, 0) + 1) for side in example.shape[:2])
    square = example[top : top + CELLS, left : left + CELLS]
    return np.pad(square, [*((0, CELLS - side) for side in square.shape[:2]), (0, 0)])
