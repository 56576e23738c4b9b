from functools import cached_property
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np

from harness_codecs.contract import Layout, Networks, Quality
from harness_codecs.learned.codec import STAMP_SIZE, LearnedCodec
from harness_codecs.learned.weights import Weights
from harness_codecs.search import search_rate

if TYPE_CHECKING:
    from harness_codecs.learned.training import Recipe
    from harness_codecs.multirate.coder import Coder

STREAM_VERSION = 1
SHIPPED_WEIGHTS = Path(__file__).with_name("multirate-v1.safetensors")
LEVELS = Quality(worst=-1, best=7.5)  # of the widest band, at quality 0 and 100


class Multirate(LearnedCodec):
    """A learned codec for on-board use that meets any rate with one model (Mijares i Verdú 2023).

    A scale-hyperprior autoencoder whose latent is scaled by a small network to set the rate. Each
    band is normalised to its own range and coded as an image, with no spectral transform. A
    target rate is found on one analysis pass, by repeating only the scaling, the hyperprior and
    the entropy coding. Streams decode to the same latents on any machine.

    It departs from the paper in these ways:

    - The layers are 24, 48, 96 and 256 wide and the hyperprior 64 and 32, for 64, 64, 64, 192 and
      192. The transform is complete, and the encoder needs about half the operations.
    - Bands are normalised by mean and deviation, not by minimum and maximum. All bands of a scene
      share one step size, so the bits go where they lower the error most.
    - The hyperprior is told the rate setting, its side latent has a Gaussian prior, and there are
      80 scales for 64. The channel that holds local means is coded as differences.
    - The encoder rounds toward zero where the bits saved outweigh the error.
    - At fine steps the decoder runs analysis and synthesis once more, to cancel their own error.
      That triples its cost, which is counted at this worst case.
    - It was trained briefly on one processor core, from a wavelet, on small public datasets. It
      was trained up to about 3 bps, and is no choice for near-lossless coding.
    """

    quality = Quality(worst=0, best=100)

    def __init__(self, weights: Path = SHIPPED_WEIGHTS) -> None:
        super().__init__("multirate", weights, STREAM_VERSION)

    def encode(self, pixels: np.ndarray, layout: Layout, quality: float) -> bytes:
        return self.stamp + self.coder.analyse(pixels)(LEVELS.at(quality / 100))

    def encode_at_rate(self, pixels: np.ndarray, layout: Layout, bps: float) -> bytes:
        code = self.coder.analyse(pixels)
        return search_rate(
            lambda level: self.stamp + code(level),
            LEVELS.at,
            bps=bps,
            samples=layout.samples,
            start=float(np.clip(0.52 + 0.11 * np.log(bps), 0.1, 0.9)),
            log_span=7,
        )

    def decode(self, data: bytes, layout: Layout) -> np.ndarray:
        self.check_stamp(data[:STAMP_SIZE])
        return self.coder.decode(data[STAMP_SIZE:], layout)

    def prepare(self) -> None:
        _ = self.coder

    def networks(self, height: int, width: int) -> Networks:
        return self.coder.networks(height, width)

    @cached_property
    def coder(self) -> "Coder":
        from harness_codecs.multirate.coder import Coder

        return Coder(self.weights, self.device)

    @staticmethod
    def recipe(start: Weights | None, architecture: str) -> "Recipe":
        from harness_codecs.learned.networks import architecture_named
        from harness_codecs.multirate.network import ARCHITECTURES, Network
        from harness_codecs.multirate.recipe import MultirateRecipe

        if start:
            return MultirateRecipe(Network.load(start), is_fine_tuning=True)
        network = Network(architecture_named(architecture, ARCHITECTURES))
        return MultirateRecipe(network, is_fine_tuning=False)
