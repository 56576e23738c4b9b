from dataclasses import replace
from functools import cached_property
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from harness_codecs.core.contract import About, Accepts, Filter, Layout, Networks
from harness_codecs.learned.codec import Learned
from harness_codecs.learned.recipe import Recipe, Start
from harness_codecs.learned.weights import shipped
from harness_codecs.methods.sar.preparation import require_complex

if TYPE_CHECKING:
    from harness_codecs.methods.sar.unet import UNet

SHIPPED_WEIGHTS, PAPERS_WEIGHTS = shipped("merlin-v2"), shipped("merlin-paper-v1")


class Merlin(Learned, Filter):
    """A self-supervised despeckler for single-look complex SAR (Dalsasso et al. 2022).

    A residual U-Net estimates the intensity from the real part and from the imaginary part, and
    the root of their mean is returned. It is trained with no clean image, each part being the
    other's target.

    `aids=false` picks the paper's own network, which halves the size five times and has layers of
    32 to 96 channels. The default does so three times, with 16 to 48, but has aids that the paper's
    lacks:

    - Beside the log of a part's power, the network is given the logs of two local means of it.
    - Both parts of a strong scatterer are given the same power before the network sees them.
    - The estimate is lowered by its own local variance, which removes the loss's bias.
    - No result exceeds the brightest sample within two pixels. Without that limit, a point target
      can come out far too bright.

    Both centre the spectrum locally, by the mean phase step between neighbours. Both were trained
    on one processor core, on simulated scenes and four real sites. The paper trains on TerraSAR-X.
    """

    about = About("MERLIN", "ground", "Dalsasso et al. 2022, doi:10.1109/TGRS.2021.3128621")
    method = "merlin"
    accepts = Accepts(floats=True, complex=True)

    def __init__(self, weights: Path | None = None, aids: bool | None = None) -> None:
        super().__init__(weights or (PAPERS_WEIGHTS if aids is False else SHIPPED_WEIGHTS))
        self.weights.check_option("aids", aids, self.weights.card["architecture"]["local_means"])

    def output_layout(self, layout: Layout) -> Layout:
        return Layout(layout.shape, np.dtype(np.float32), None)

    def apply(self, pixels: np.ndarray, layout: Layout) -> np.ndarray:
        require_complex("merlin", layout.dtype)
        return np.stack([self.network.despeckle(band) for band in pixels])

    def prepare(self) -> None:
        _ = self.network

    def networks(self, height: int, width: int) -> Networks:
        network = self.network
        views = network.last.weight.new_zeros(2, network.inputs, height, width)
        return Networks(encode=lambda: None, decode=lambda: network(views))

    @cached_property
    def network(self) -> "UNet":
        from harness_codecs.learned.networks import for_inference
        from harness_codecs.methods.sar.unet import UNet

        return for_inference(UNet.load(self.weights), self.device)

    @classmethod
    def recipe(cls, start: Start) -> Recipe[Any]:
        from harness_codecs.methods.sar.merlin_recipe import MerlinRecipe
        from harness_codecs.methods.sar.unet import UNet

        network = start.network(UNet)
        if network.architecture.local_means:
            network.architecture = replace(network.architecture, evens_scatterers=True)
        return MerlinRecipe(network)
