from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from harness_codecs.core.contract import About, Accepts, Layout, Quality
from harness_codecs.core.search import search_rate
from harness_codecs.learned.codec import CodecWithCoders
from harness_codecs.learned.recipe import Recipe, Start
from harness_codecs.learned.weights import Weights, shipped
from harness_codecs.methods.sar.preparation import require_complex

if TYPE_CHECKING:
    from harness_codecs.methods.sar.adam_coder import Coder

SHIPPED_WEIGHTS, UNLISTED_WEIGHTS = shipped("adam-v3"), shipped("adam-unlisted-v2")
LOG_GAINS = Quality(worst=-3, best=4)  # at quality 0 and 100


class Adam(CodecWithCoders["Coder"]):
    """Despeckles and compresses single-look complex SAR in one network (Amao-Oliva et al. 2025).

    The real and the imaginary part go through one autoencoder with no skip connection, and their
    latents are coded together under a hyperprior. It returns amplitude: the phase is lost. It is
    trained with no clean image, each part being the other's target.

    It departs from the paper in these ways:

    - Strong scatterers are listed in the stream, to half a decibel, and do not go through the
      autoencoder. They are the samples 10 dB over their local background, so the calibration does
      not matter. Below quality 23 the faintest are dropped. `scatterers=false` picks a model with
      no such list, as in the paper. The stage `scatterers` gives another method the same list.
    - With `scatterers=false`, training drew more patches around scatterers, and gave those samples
      more weight in the loss. Plain `adam` was fine-tuned from that model.
    - The layers have 32, 64, 80 and 96 channels, and the paper's have 128. The hyperprior has two
      layers, and the paper's has three.
    - Beside the log of a part's power, the network is given the logs of two local means of it.
    - One model serves all rates, through its quantiser step. The channel that holds local means
      is coded as differences, and the encoder rounds toward zero where that pays.
    - The spectrum is centred locally, by the mean phase step between neighbours.
    - It was trained on one processor core, on simulated scenes and four real sites. The paper
      trains on TerraSAR-X.
    - Its figures are not blind: see "Test-set exposure" in docs/claims.md.
    """

    about = About("ADAM", "on board", "Amao-Oliva et al. 2025, doi:10.1016/j.isprsjprs.2024.12.016")
    method = "adam"
    accepts = Accepts(floats=True, complex=True)
    quality = Quality(worst=0, best=100)

    def __init__(self, weights: Path | None = None, scatterers: bool | None = None) -> None:
        super().__init__(weights or (UNLISTED_WEIGHTS if scatterers is False else SHIPPED_WEIGHTS))
        is_listed = self.weights.card["architecture"]["lists_scatterers"]
        self.weights.check_option("scatterers", scatterers, is_listed)

    def output_layout(self, layout: Layout) -> Layout:
        return Layout(layout.shape, np.dtype(np.float32), None)

    def encode(self, pixels: np.ndarray, layout: Layout, quality: float) -> bytes:
        require_complex("adam", layout.dtype)
        return self.stamp + self.coder.analyse(pixels)(LOG_GAINS.at(quality / 100))

    def encode_at_rate(self, pixels: np.ndarray, layout: Layout, bps: float) -> bytes:
        require_complex("adam", layout.dtype)
        code = self.coder.analyse(pixels)
        return search_rate(
            lambda log_gain: self.stamp + code(log_gain),
            LOG_GAINS.at,
            bps=bps,
            samples=layout.samples,
        )

    def load_coder(self, weights: Weights) -> "Coder":
        from harness_codecs.methods.sar.adam_coder import Coder

        return Coder(weights, self.device)

    @classmethod
    def recipe(cls, start: Start, *, scatterers: bool | None = None) -> Recipe[Any]:
        """`scatterers` says whether the model's streams list them. By default the start decides."""
        from harness_codecs.methods.sar.adam_network import Network
        from harness_codecs.methods.sar.adam_recipe import AdamRecipe

        network = start.network(Network)
        if scatterers is not None:
            network.architecture = replace(network.architecture, lists_scatterers=scatterers)
        return AdamRecipe(network)
