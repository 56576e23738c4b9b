from pathlib import Path
from typing import TYPE_CHECKING, Any, Literal

import numpy as np

from harness_codecs.core.contract import About, Layout, Quality
from harness_codecs.learned.autoencoder import STREAM_VERSION
from harness_codecs.learned.codec import CodecWithCoders
from harness_codecs.learned.recipe import Recipe, Start
from harness_codecs.learned.weights import Weights, shipped

if TYPE_CHECKING:
    from harness_codecs.learned.autoencoder.analysis import Analysis
    from harness_codecs.learned.autoencoder.coder import Coder

Loss = Literal["mse", "ssim"]

MSE_WEIGHTS = shipped("multirate-v2")
SSIM_WEIGHTS = shipped("multirate-ssim-v1")
DARK_SSIM_WEIGHTS = shipped("multirate-dark-ssim-v1")


class Multirate(CodecWithCoders["Coder"]):
    """A learned codec for on-board use that meets any rate with one model (Mijares i Verdú 2023).

    It is a scale-hyperprior autoencoder, whose latent is scaled by a small network to set the rate.
    Bands are coded as images, with no spectral transform. A target rate needs only one analysis
    pass. Streams decode to the same latents on any machine.

    `loss=ssim` picks a model that was trained for SSIM. There is one for bright scenes, and one for
    scenes that use little of their range, where SSIM weighs errors in local means far more. If
    `weights` is given, `loss` has no effect on coding. Some of its figures are not blind: see
    "Test-set exposure" in docs/claims.md.

    It departs from the paper in these ways:

    - The encoder's layers have 24, 48, 96 and 256 channels, and the paper's have 64, 64, 64 and
      192. The hyperprior's have 64 and 32, and the paper's 192. So the latent has as many values as
      the image, and the encoder needs about half the operations.
    - Bands are normalised by mean and deviation, not by minimum and maximum. Only a band with
      samples beyond 16 deviations is scaled by its extremes. All bands of a scene share one step
      size, so the bits go where they lower the error most. Small bands are laid side by side,
      which saves their padding.
    - The hyperprior is told the rate setting. Its side latent is coded like the main one, with one
      of 80 scales of a distribution that has heavier tails than the Gaussian. The channel that
      holds local means is coded as differences.
    - The rate search starts from a guess and interpolates, where the paper's bisects. Small
      corrections change only the quantiser's step, and do not run the hyperprior again.
    - The encoder rounds toward zero where the bits saved outweigh the error.
    - At fine steps the decoder runs analysis and synthesis once more, to cancel their own error.
      That triples its cost, and is counted. Above about 4 bps in a band it makes a second such
      pass, which is not counted.
    - It started as a wavelet, and was trained on one processor core, on small public datasets.
      Training went up to about 3 bps, so it does not suit near-lossless coding.
    """

    about = About("Multirate", "on board", "Mijares et al. 2023, doi:10.1109/LGRS.2023.3325477")
    method = "multirate"
    quality = Quality(worst=0, best=100)
    stream_version = STREAM_VERSION

    def __init__(self, weights: Path | None = None, loss: Loss = "mse") -> None:
        if weights:
            super().__init__(weights)
        elif loss == "ssim":
            super().__init__(SSIM_WEIGHTS, DARK_SSIM_WEIGHTS)
        else:
            super().__init__(MSE_WEIGHTS)

    def encode(self, pixels: np.ndarray, layout: Layout, quality: float) -> bytes:
        stamp, analysis = self._analysed(pixels, layout)
        return stamp + analysis.at_quality(quality)

    def encode_at_rate(self, pixels: np.ndarray, layout: Layout, bps: float) -> bytes:
        stamp, analysis = self._analysed(pixels, layout)
        return analysis.at_rate(bps, stamp)

    def load_coder(self, weights: Weights) -> "Coder":
        from harness_codecs.learned.autoencoder.coder import Coder

        return Coder(weights, self.device)

    @classmethod
    def recipe(
        cls, start: Start, *, loss: Loss | Literal["dark-ssim"] | None = None, augment: bool = False
    ) -> Recipe[Any]:
        """`augment` varies the patches' scale, sharpness and contrast, for use on any sensor."""
        from harness_codecs.learned.autoencoder.network import Network
        from harness_codecs.learned.autoencoder.recipe import AutoencoderRecipe

        card = start.weights.card if start.weights else {}
        return AutoencoderRecipe(
            start.network(Network), loss or card.get("loss", "mse"), augments=augment
        )

    def _analysed(self, pixels: np.ndarray, layout: Layout) -> tuple[bytes, "Analysis"]:
        """The stamp of the model that suits the image, and that model's analysis of it."""
        from harness_codecs.learned.autoencoder.analysis import Analysis

        weights = self.models[-1] if self.models[1:] and _is_dark(pixels, layout) else self.weights
        return self.stamp_of(weights), Analysis(self.coder_of(weights), pixels)


def _is_dark(pixels: np.ndarray, layout: Layout) -> bool:
    """Whether, in the average band, SSIM's luminance term outweighs its contrast term."""
    means = pixels.mean((1, 2)) / 2 ** (layout.bit_depth or 16)
    return bool(np.mean(0.03**2 / (2 * means**2 + 0.01**2)) > 1)
