"""Multirate's baselines: one model for each rate."""

from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from harness_codecs.core.contract import About, Accepts, CodecError, Layout, Quality
from harness_codecs.learned.autoencoder import STREAM_VERSION
from harness_codecs.learned.codec import CodecWithCoders
from harness_codecs.learned.recipe import Recipe, Start
from harness_codecs.learned.weights import Weights, shipped

if TYPE_CHECKING:
    from harness_codecs.learned.autoencoder.coder import Coder
    from harness_codecs.learned.autoencoder.network import Architecture

LOG_GAINS = 1.5, 2.375, 3.25  # of the shipped models


class FixedRate(CodecWithCoders["Coder"]):
    stream_version = STREAM_VERSION
    accepts = Accepts(bands=(1,))

    def __init__(self, weights: Path | None = None) -> None:
        numbers = range(1, len(LOG_GAINS) + 1)
        files = [weights] if weights else [shipped(f"{self.method}-{n}-v1") for n in numbers]
        super().__init__(*files)
        if weights:
            self.about = replace(self.about, grown_from=None)
        self.quality = None if weights else Quality(worst=1, best=len(self.models), step=1)

    def encode(self, pixels: np.ndarray, layout: Layout, quality: float) -> bytes:
        from harness_codecs.learned.autoencoder.analysis import Analysis

        weights = self.models[round(quality) - 1 if self.quality else 0]
        coder = self.coder_of(weights)
        log_gain, _ = coder.network.architecture.log_gains
        return self.stamp_of(weights) + Analysis(coder, pixels).code(log_gain)

    def load_coder(self, weights: Weights) -> "Coder":
        from harness_codecs.learned.autoencoder.coder import Coder

        return Coder(weights, self.device)

    @classmethod
    def recipe(cls, start: Start, *, level: float | None = None, grown: bool = True) -> Recipe[Any]:
        """`level` is a new model's log gain: each unit more makes the step e times finer.

        A new model starts from `multirate`'s weights. With `grown=false` or the paper's
        architecture it starts as a wavelet, which a fair comparison with `multirate` needs.
        """
        from harness_codecs.learned.autoencoder.recipe import AutoencoderRecipe

        if start.weights and level is not None:
            raise CodecError("a fine-tuned model keeps its level; leave out level or --fine-tune")
        if not 0 <= (log_gain := LOG_GAINS[1] if level is None else level) <= 5:
            raise CodecError(f"level must be from 0 to 5, not {level:g}")
        shape = start.choose(cls.architectures())
        shape = replace(shape, tells_prior_the_gain=False, log_gains=(log_gain, log_gain))
        is_grown = grown and start.architecture == "shipped"
        return AutoencoderRecipe.starting(start, shape, is_grown=is_grown)

    @staticmethod
    def architectures() -> dict[str, "Architecture"]:
        from harness_codecs.learned.autoencoder.network import Network

        return Network.architectures


class Reduced(FixedRate):
    """`multirate` without its modulator: one model for each of 3 rates (Alves de Oliveira 2021).

    `--quality 1,2,3` picks the model; a target rate gets the nearest of the three. Each band is
    normalised and coded on its own, as in the multirate paper, whose baseline this is.

    The widths, the normalisation, the priors, the rounding and the decoder's refinement are
    `multirate`'s, whose card says how they depart from the paper.

    Each model began as `multirate` at its rate, and was then trained briefly for that rate alone.
    So the shipped models are no evidence on what `multirate` loses by serving all rates.
    """

    about = About(
        "Reduced",
        "on board",
        "Alves de Oliveira et al. 2021, Remote Sensing 13, 447",
        grown_from="multirate",
    )
    method = "reduced"


class Balle2018(FixedRate):
    """The scale-hyperprior autoencoder of Ballé et al. (2018), N = 128 and M = 192, at 3 rates.

    `--quality 1,2,3` picks the model; a target rate gets the nearest of the three. Each band is
    normalised and coded on its own, as in the multirate paper, whose Table I gives the layers.

    The normalisation, the priors, the rounding and the decoder's refinement are `multirate`'s.
    Each model began as `multirate`, with wider hidden layers and its latent cut to 192 channels,
    and was then trained briefly for one rate. Most of its width is therefore idle: it shows this
    architecture's cost, not the best that it can do.
    """

    about = About("Ballé 2018", "ground", "Ballé et al. 2018, ICLR", grown_from="multirate")
    method = "balle2018"

    @staticmethod
    def architectures() -> dict[str, "Architecture"]:
        from harness_codecs.learned.autoencoder.network import Architecture, Widths

        widths = Widths((128, 128, 128), latent=192, hyper=128, side=192)
        return dict.fromkeys(("shipped", "paper"), Architecture(widths, False, hyper_layers=3))
