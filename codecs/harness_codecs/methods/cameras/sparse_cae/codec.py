import math
from pathlib import Path
from typing import TYPE_CHECKING, Any, Literal

import numpy as np

from harness_codecs.core.contract import About, Accepts, CodecError, Layout, Quality
from harness_codecs.core.search import search_rate
from harness_codecs.learned.codec import CodecWithCoders
from harness_codecs.learned.recipe import Recipe, Start
from harness_codecs.learned.weights import Weights, shipped

if TYPE_CHECKING:
    from harness_codecs.methods.cameras.sparse_cae.coder import Coder

Constraint = Literal["none", "l1", "l11", "l1inf", "magnitude", "no-residuals"]
_CONTROLS = "magnitude", "no-residuals"

COARSEST_STEP, FINEST_STEP = 256, 2  # in grey levels, at quality 0 and 100
DEFAULT_SPARSITY = 0.83


class SparseCae(CodecWithCoders["Coder"]):
    """A convolutional autoencoder whose encoder can be made sparse (Gille et al. 2022).

    `constraint` picks the shipped model: `none` is dense (the default); `l1` and `l11` have 83 %
    of their encoder's weights at zero, and `l1inf` 80 %. Dead filters, and the channels that they
    fed, are removed before the network runs. `l1inf` keeps only 6 of the 32 latent channels, so it
    is of use only at low rates.

    - The hidden layers are half as wide as the paper's. The decoder, which the paper does not
      describe, mirrors the encoder with sub-pixel convolutions.
    - One model serves all rates: `--quality` sets the quantiser's step. Each symbol is coded
      with a Laplacian whose scale follows from the channels before it, in exact arithmetic.
    - Training starts from a wavelet and minimises rate plus squared error with SOAP and weight
      decay, where the paper has a random start, the Huber loss and Adam. It lasted 24,000 steps
      of four small patches, on one processor core.
    - The projection takes all filters together, except those of the encoder's first layer and of
      the decoder's first and last. Weights that read or feed a dead filter are masked with it.
    - The dense model's training is the first descent of all three sparse ones. Each of these
      then took as many steps as it did, from the same initial weights.
    - It takes 8-bit images. The colour network also serves grey ones, as three equal bands.
    """

    about = About("Sparse CAE", "on board", "Gille et al. 2022")
    method = "sparse-cae"
    quality = Quality(worst=0, best=100)
    accepts = Accepts(bands=(1, 3), max_bit_depth=8, signed=False)

    def __init__(self, constraint: Constraint | None = None, weights: Path | None = None) -> None:
        if constraint in _CONTROLS and not weights:
            raise CodecError(f"no {constraint} model is shipped; train one, and give weights=FILE")
        super().__init__(weights or shipped(f"sparse-cae-{constraint or 'none'}-v2"))
        self.weights.check_option("constraint", constraint, self.weights.card.get("constraint"))

    def encode(self, pixels: np.ndarray, layout: Layout, quality: float) -> bytes:
        return self.stamp + self.coder.analyse(pixels)(_step_at(quality / 100))

    def encode_at_rate(self, pixels: np.ndarray, layout: Layout, bps: float) -> bytes:
        code = self.coder.analyse(pixels)
        return search_rate(
            lambda step: self.stamp + code(step),
            _step_at,
            bps=bps,
            samples=layout.samples,
            start=float(np.clip(0.53 + 0.24 * math.log(bps * layout.bands), 0.1, 0.9)),
        )

    def load_coder(self, weights: Weights) -> "Coder":
        from harness_codecs.methods.cameras.sparse_cae.coder import Coder

        return Coder(weights, self.device)

    @classmethod
    def recipe(
        cls,
        start: Start,
        *,
        constraint: Constraint | None = None,
        part: Literal["encoder", "decoder", "both"] | None = None,
        sparsity: float | None = None,
        dense: Path | None = None,
    ) -> Recipe[Any]:
        """`dense` names the weights of a first descent; without it, the run makes its own."""
        from harness_codecs.methods.cameras.sparse_cae import recipe
        from harness_codecs.methods.cameras.sparse_cae.masks import Sparsity
        from harness_codecs.methods.cameras.sparse_cae.network import Network

        if sparsity is not None and not 0 < sparsity < 1:
            raise CodecError(f"sparsity is a share between 0 and 1, such as 0.83, not {sparsity:g}")
        if start.weights:
            start.weights.check_option("constraint", constraint, start.weights.card["constraint"])
        constraint = constraint or "none"
        if (part or sparsity or dense) and (start.weights or constraint == "none"):
            raise CodecError(
                "part, sparsity and dense set up a double descent, which needs "
                "constraint=l1, l11, l1inf, magnitude or no-residuals, and no --fine-tune"
            )
        if start.weights:
            return recipe.FineTuning(start.weights)
        if constraint == "none":
            return recipe.Descent(start.network(Network), constraint)
        parts = ("encoder", "decoder") if part == "both" else (part or "encoder",)
        wanted = Sparsity(constraint, parts, sparsity or DEFAULT_SPARSITY)
        if dense:
            return recipe.SecondDescent(Weights.open(dense.expanduser(), "sparse-cae"), wanted)
        return recipe.BothDescents(start.network(Network), wanted)


def _step_at(share: float) -> float:
    return COARSEST_STEP * math.pow(FINEST_STEP / COARSEST_STEP, share)
