"""A small learned codec, made only of the public kit."""

import math
import struct

import numpy as np
import torch
from torch import nn

from harness_codecs import Accepts, Layout, Networks, Quality
from harness_codecs.learned import (
    GDN,
    STAMP_SIZE,
    Hyperprior,
    LatentCoder,
    LearnedCodec,
    Recipe,
    downsampling,
    draw_patch,
    round_through,
    start_as_haar,
    upsampling,
)

STRIDE, PATCH, BATCH = 4, 48, 8
DEVIATION = 0.2  # every band is scaled to this standard deviation
HEADER = struct.Struct("<fff")  # the band's mean and scale, and the gain


class TinyNetwork(Hyperprior):
    """It starts as a two-level Haar wavelet, so it is a fair codec before the first step."""

    def __init__(self):
        super().__init__()
        down = start_as_haar(downsampling(1, 16), 1), start_as_haar(downsampling(16, 16), 4)
        up = start_as_haar(upsampling(16, 16), 4), start_as_haar(upsampling(16, 1), 1)
        self.analysis = nn.Sequential(down[0], GDN(16), down[1])
        self.synthesis = nn.Sequential(up[0], GDN(16, inverse=True), up[1])
        self.add_hyperprior(latent=16, widths=(32, 16, 4))


class TinyRecipe(Recipe):
    def losses(self, corpus, rng):
        """Bits per sample plus the squared error in steps. Each patch gets a random gain."""
        network = self.network
        patches = [_padded(draw_patch(corpus, rng, PATCH), PATCH) for _ in range(BATCH)]
        x = DEVIATION * torch.stack(patches).to(network.device)
        gain = x.new_tensor(np.exp(rng.uniform(0, 3.5, (BATCH, 1, 1, 1))))
        latent = network.analysis(x) * gain
        error = (network.synthesis(round_through(latent) / gain) - x) * gain
        bps = network.bits(latent).mean() / PATCH**2
        return {"loss": bps + 6 * error.square().mean(), "bps": bps}


class Tiny(LearnedCodec):
    """A two-layer autoencoder with a hyperprior. One model serves all rates."""

    accepts = Accepts(bands=(1,))  # so the harness gives it one band at a time
    quality = Quality(worst=-1, best=4)  # the logarithm of the gain

    @classmethod
    def recipe(cls, start):
        return TinyRecipe(start.network(TinyNetwork))

    def prepare(self):
        self.network = TinyNetwork.load(self.weights).to(self.device).eval().requires_grad_(False)
        self.coder = LatentCoder.of(self.network, self.weights)

    def encode(self, pixels: np.ndarray, layout: Layout, quality: float) -> bytes:
        mean, scale, gain = pixels.mean(), max(pixels.std(), 1e-3) / DEVIATION, math.exp(quality)
        x = _padded((pixels[0] - mean) / scale, STRIDE)[None].to(self.device)
        latent = self.network.analysis(x) * gain
        return self.stamp + HEADER.pack(mean, scale, gain) + self.coder.compress(latent)

    def decode(self, data: bytes, layout: Layout) -> np.ndarray:
        self.check_stamp(data[:STAMP_SIZE])
        mean, scale, gain = HEADER.unpack_from(data, STAMP_SIZE)
        grid = math.ceil(layout.height / STRIDE), math.ceil(layout.width / STRIDE)
        latent = self.coder.decompress(data[STAMP_SIZE + HEADER.size :], 1, grid)
        x = self.network.synthesis(latent.to(self.device) / gain).cpu().numpy()
        return layout.clipped(layout.cast(mean + scale * x[0, :, : layout.height, : layout.width]))

    def networks(self, height: int, width: int) -> Networks:
        """One pass of each side, so that the harness can count its cost."""
        network, x = self.network, torch.zeros(1, 1, height, width, device=self.device)
        side = network.hyper_analysis(latent := network.analysis(x))
        return Networks(
            encode=lambda: network.hyper_synthesis(network.hyper_analysis(network.analysis(x))),
            decode=lambda: (network.hyper_synthesis(side), network.synthesis(latent)),
            transform=network.analysis,
        )


def _padded(band: np.ndarray, multiple: int) -> torch.Tensor:
    padding = [(0, -size % multiple) for size in band.shape]
    return torch.tensor(np.pad(band, padding, "edge")[None], dtype=torch.float32)
