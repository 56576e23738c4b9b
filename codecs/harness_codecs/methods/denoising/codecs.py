"""The paper's three autoencoders for noisy imagery, on the network of `multirate`."""

import math
from pathlib import Path
from typing import TYPE_CHECKING, Any, ClassVar

import numpy as np

from harness_codecs.core.contract import About, Layout, Quality
from harness_codecs.learned.autoencoder import REFINED_ABOVE, STREAM_VERSION
from harness_codecs.learned.codec import CodecWithCoders
from harness_codecs.learned.recipe import Recipe, Start
from harness_codecs.learned.weights import Weights, shipped
from harness_codecs.methods.denoising.noise import NoiseModel

if TYPE_CHECKING:
    from harness_codecs.learned.autoencoder.analysis import Analysis
    from harness_codecs.learned.autoencoder.coder import Coder
    from harness_codecs.learned.autoencoder.network import Architecture

TRAINED_LOG_GAINS = 2.7, 4.9  # the noise is as strong as the quantiser's error at 3.8

_PAPER = "Alves de Oliveira et al. 2022, doi:10.1109/LGRS.2022.3145992"


class NoisyCodec(CodecWithCoders["Coder"]):
    quality = Quality(worst=0, best=100)
    stream_version = STREAM_VERSION
    refined_above = REFINED_ABOVE
    hyper_layers: ClassVar[int] = 2
    denoises: ClassVar[bool] = False

    def __init__(
        self, weights: Path | None = None, a: float | None = None, b: float | None = None
    ) -> None:
        super().__init__(weights or shipped(f"{self.method}-v1"))
        self.noise = NoiseModel.of(self.weights, a, b)

    def encode(self, pixels: np.ndarray, layout: Layout, quality: float) -> bytes:
        return self.stamp + self._analysed(pixels).at_quality(quality)

    def encode_at_rate(self, pixels: np.ndarray, layout: Layout, bps: float) -> bytes:
        return self._analysed(pixels).at_rate(bps, self.stamp)

    def load_coder(self, weights: Weights) -> "Coder":
        from harness_codecs.learned.autoencoder.coder import Coder

        return Coder(weights, self.device, self.refined_above)

    def _analysed(self, pixels: np.ndarray) -> "Analysis":
        from harness_codecs.learned.autoencoder.analysis import Analysis

        return Analysis(self.coder, pixels, self.noise.spread)

    @classmethod
    def architectures(cls) -> dict[str, "Architecture"]:
        from harness_codecs.learned.autoencoder.network import Architecture, Widths

        shipped, paper = Widths((24, 48, 96), 320, 64, 32), Widths((64, 64, 64), 320, 64, 64)
        return {
            "shipped": Architecture(shipped, True, TRAINED_LOG_GAINS, cls.hyper_layers),
            "paper": Architecture(paper, False, TRAINED_LOG_GAINS, cls.hyper_layers and 3),
        }

    @classmethod
    def recipe(cls, start: Start, *, a: float | None = None, b: float | None = None) -> Recipe[Any]:
        from harness_codecs.methods.denoising.recipe import NoisyRecipe

        architecture, is_grown = start.choose(cls.architectures()), start.architecture == "shipped"
        recipe = NoisyRecipe.starting(start, architecture, is_grown=is_grown)
        recipe.noise, recipe.denoises = NoiseModel.of(start.weights, a, b), cls.denoises
        return recipe


class CH(NoisyCodec):
    """A hyperprior autoencoder for noisy imagery, to pair with `brdnet` (Alves de Oliveira 2022).

    It codes the image as it is, noise included; denoising is left to the ground: `c-h+brdnet`.
    `a` and `b` give the instrument's noise, of variance a^2 + b x signal.

    - One modulated model serves all rates, where the paper trains one for each. It started from
      `multirate`, whose coding tools it shares, and was trained briefly on simulated noise at about
      1 to 3.7 bps. The decoder's refining pass is part of the training.
    - The latent has 320 channels, as in the paper. The hidden layers have 24, 48 and 96, and the
      paper's have 64. The hyperprior has two layers, and the paper's has three.
    - Bands are normalised by the noise's deviation at their mean, which the paper does not use.
      A band whose own deviation is over 96 times that is scaled down further.
    """

    about = About("C-H", "on board", _PAPER)
    method = "c-h"


class CL(NoisyCodec):
    """`c-h` with one Laplacian for each channel, not a hyperprior (Alves de Oliveira 2022).

    The 320 scales are measured on the image and sent, which takes about 250 bytes a band: it suits
    large images. Its options and its departures from the paper are those of `c-h`.
    """

    about = About("C-L", "on board", _PAPER)
    method = "c-l"
    hyper_layers = 0


class CDH(NoisyCodec):
    """One autoencoder that compresses and denoises on board (Alves de Oliveira 2022).

    It is `c-h`, with its options and its departures from the paper, trained to decode to the clean
    scene. So it does not converge to its input, and is for data with a clean reference. Beyond
    about 2.5 bps there is little left for more bits to buy.
    """

    about = About("CD-H", "on board", _PAPER)
    method = "cd-h"
    denoises = True
    refined_above = (-math.inf,)  # always once, as in training
