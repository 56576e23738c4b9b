import math
from functools import cached_property
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from harness_codecs.core.contract import About, Codec, Filter, Layout, Networks
from harness_codecs.learned.codec import Learned
from harness_codecs.learned.recipe import Recipe, Start
from harness_codecs.learned.weights import shipped
from harness_codecs.methods.denoising.brdnet_inputs import hints, planes
from harness_codecs.methods.denoising.noise import NoiseModel

if TYPE_CHECKING:
    from harness_codecs.methods.denoising.brdnet_network import Network

SHIPPED_WEIGHTS = shipped("brdnet-v1")
_CELL = 16  # two cells of tile overlap cover the network's reach of 31


class Brdnet(Learned, Filter):
    """A learned filter that removes instrument noise and coding artefacts (Tian et al. 2020).

    Put it after a codec, as Alves de Oliveira et al. (2022) do: `c-h+brdnet`. `a` and `b` give
    the instrument's noise, of variance a^2 + b x signal. It departs from the papers in these ways:

    - Both branches have 17 layers, as in the paper, but 16 channels in place of 64. The last layer
      merges the branches' noise estimates, where the paper's merges their denoised images.
    - One model serves every codec and rate, where the paper trains one for each. Two more input
      planes tell it the stream's rate, and whether the codec has already denoised.
    - The image first goes through a variance-stabilising transform, which the paper does not use.
    - It was trained briefly, from near the identity, on simulated noise after `c-h`, `c-l`, `cd-h`
      and `ccsds122` at 0.9 to 3.8 bps, and after no codec.
    """

    about = About("BRDNet", "ground", "Tian et al. 2020, Neural Networks 121")
    method = "brdnet"

    def __init__(
        self, weights: Path = SHIPPED_WEIGHTS, a: float | None = None, b: float | None = None
    ) -> None:
        super().__init__(weights)
        self.noise = NoiseModel.of(self.weights, a, b)

    def apply(self, pixels: np.ndarray, layout: Layout) -> np.ndarray:
        return self._denoised(pixels, layout, hints(None, math.inf))

    def restore(self, pixels: np.ndarray, layout: Layout, codec: Codec, data: bytes) -> np.ndarray:
        return self._denoised(pixels, layout, hints(codec, 8 * len(data) / layout.samples))

    def prepare(self) -> None:
        _ = self.network

    def networks(self, height: int, width: int) -> Networks:
        x = self.network.merge.weight.new_zeros(1, 3, height, width)
        return Networks(encode=lambda: None, decode=lambda: self.network(x))

    @cached_property
    def network(self) -> "Network":
        from harness_codecs.learned.networks import for_inference
        from harness_codecs.methods.denoising.brdnet_network import Network

        return for_inference(Network.load(self.weights), self.device)

    @classmethod
    def recipe(
        cls,
        start: Start,
        *,
        after: str = "c-h,c-l,cd-h,ccsds122",
        a: float | None = None,
        b: float | None = None,
    ) -> Recipe[Any]:
        """`after` names the codecs whose output it learns to restore."""
        from harness_codecs.methods.denoising.brdnet_network import Network
        from harness_codecs.methods.denoising.brdnet_recipe import BrdnetRecipe

        noise = NoiseModel.of(start.weights, a, b)
        return BrdnetRecipe(start.network(Network), noise, after.split(","))

    def _denoised(self, pixels: np.ndarray, layout: Layout, told: np.ndarray) -> np.ndarray:
        import torch

        from harness_codecs.learned.tiling import run_in_tiles

        result = np.empty(layout.shape, layout.dtype)
        for band, denoised in zip(pixels, result, strict=True):
            stable = self.noise.stabilised(band.astype(np.float32))
            x = torch.from_numpy(planes(stable - stable.mean(), told))[None]
            noise = run_in_tiles(self.network, x, cell_in=_CELL, cell_out=_CELL)[0, 0].numpy()
            denoised[:] = layout.cast(band - noise * self.noise.deviation(band))
        return layout.clipped(result)
