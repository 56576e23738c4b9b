"""How the context networks are trained.

What a network sees depends on what the codec made of earlier samples. So the examples come from
real encodings of patches by the starting network, and a second run improves on the first.
"""

import math
from functools import partial
from typing import ClassVar

import numpy as np
import torch
from scipy.ndimage import gaussian_filter
from torch import Tensor

from harness_codecs.core.range_coder import Channel
from harness_codecs.learned.patches import Corpus, crop, draw_picture, turned
from harness_codecs.learned.recipe import Recipe, Start
from harness_codecs.methods.spectral import context
from harness_codecs.methods.spectral.basis import Spectrum
from harness_codecs.methods.spectral.blocks import Block, write_block
from harness_codecs.methods.spectral.examples import Examples
from harness_codecs.methods.spectral.model import NETWORKS, Model
from harness_codecs.methods.spectral.network import FLOOR, Network, as_prior, freedom
from harness_codecs.methods.spectral.rates import Forecast
from harness_codecs.methods.spectral.trellis import STEP

BATCH = 512  # for each network
EXAMPLES_PER_PATCH, TABLE_PATCHES = 16_000, 60
RATES = 0.08, 3.0


class SpectralRecipe(Recipe[Network]):
    optimiser = "soap"
    learning_rates: ClassVar = {"": 4e-3}
    fine_tuning_pace = 1

    def __init__(self, start: Start, patches: int) -> None:
        super().__init__(start.network(Network))
        self.kept = start.weights.arrays() if start.weights else {}  # for its restorer
        self._examples = Examples(partial(_collect, Model.of(self.network.arrays())), patches)
        self._validation: Corpus = ()

    def losses(self, corpus: Corpus, rng: np.random.Generator) -> dict[str, Tensor]:
        """Bits a sample under a Student distribution, less a constant."""
        if not self.network.training:
            self._validation = corpus
        examples = self._examples.of(corpus, is_training=self.network.training)
        rows = [each[rng.integers(len(each), size=BATCH)] for each in examples]
        batch = torch.from_numpy(np.stack(rows)).to(self.network.counts.device).float()
        features, taps, actual = torch.split(batch, [context.FEATURES, context.TAPS, 1], -1)
        weights, scale, shape = self.network(features).split([context.TAPS, 1, 1], -1)
        gain = 2.0 ** (context.OUTPUT_BITS - context.TAP_WEIGHT_BITS)
        error = actual - gain * (weights * taps).sum(-1, keepdim=True)
        octaves = scale + features[..., context.ANCHOR, None] / context.OCTAVE
        variance, nu = torch.exp2(2 * octaves.clamp(max=24)) + FLOOR, freedom(shape)
        nats = (nu + 1) / 2 * torch.log1p((error.square() + FLOOR) / (nu * variance))
        nats = nats + (nu * variance).log() / 2 + (nu / 2).lgamma() - ((nu + 1) / 2).lgamma()
        return {"loss": nats.mean() / math.log(2)}

    def arrays(self) -> dict[str, np.ndarray]:
        """The tables are those that the range coder arrives at on the validation imagery."""
        model, rng = Model.of(self.network.arrays()), np.random.default_rng(1)
        for _ in range(min(self._examples.patches, TABLE_PATCHES)):
            write_block(Channel(), model, model.counts, *_draw_block(self._validation, rng))
        counts = as_prior(model.counts).astype(np.int16)
        return self.kept | self.network.arrays() | {"counts": counts}


def _collect(
    model: Model, corpus: Corpus, patches: int, rng: np.random.Generator
) -> list[np.ndarray]:
    """Each network's rows of features, taps and true value. The last two are in steps."""
    blank = np.zeros((1, context.FEATURES + context.TAPS + 1), np.float32)
    examples: list[list[np.ndarray]] = [[] for _ in range(NETWORKS)]
    seen: list[tuple[int, np.ndarray, np.ndarray, np.ndarray]] = []
    for _ in range(patches):
        write_block(
            Channel(),
            model,
            model.counts.copy(),
            *_draw_block(corpus, rng),
            wavelet_bias=2 ** rng.normal(),  # so both transforms train on borderline cases
            observe=lambda *example: seen.append(example),
        )
        share = EXAMPLES_PER_PATCH / max(sum(len(each[1]) for each in seen), 1)
        for network, features, taps, actual in seen:
            if (kept := np.flatnonzero(rng.random(len(actual)) < share)).size:
                parts = features[kept], taps[kept] / STEP, actual[kept, None] / STEP
                examples[network].append(np.hstack(parts, dtype=np.float32))
        seen.clear()
    return [np.concatenate(each or [blank]) for each in examples]


def _draw_block(corpus: Corpus, rng: np.random.Generator) -> tuple[Block, float]:
    """A patch, with a step for it. Fewer bands, blur and noise stand in for other sensors."""
    pixels = draw_picture(corpus, rng).pixels
    if len(pixels) > 16:
        count = round(math.exp(rng.uniform(math.log(4), math.log(min(len(pixels), 128)))))
        pixels = pixels[np.sort(rng.choice(len(pixels), count, replace=False))]
    patch = turned(crop(pixels, 80 if len(pixels) > 16 else 160, rng), rng) * rng.choice([-1, 1])
    if is_blurred := len(patch) > 1 and rng.random() < 0.3:
        patch = gaussian_filter(patch, (0, *rng.uniform(0.4, 0.9, 2)))
    bps = math.exp(rng.uniform(*np.log(RATES)))
    step = Forecast.of([(patch, Spectrum.of(patch))]).step(bps)
    if rng.random() < (0.8 if is_blurred else 0.15):
        patch = patch + rng.normal(0, step * rng.uniform(0.3, 1.5), patch.shape)
    return Block.of(np.ascontiguousarray(patch)), step
