"""Images to entropy-coded latents and back with a trained network."""

import struct
from collections.abc import Callable

import numpy as np
import torch
from torch import Tensor

from harness_codecs.core.contract import CodecError, Layout, Networks
from harness_codecs.learned.entropy import Reader, Tables, Writer
from harness_codecs.learned.networks import for_inference
from harness_codecs.learned.tiling import run_in_tiles
from harness_codecs.learned.weights import Weights
from harness_codecs.methods.cameras.colour import PEAK, to_pixels, to_tensor
from harness_codecs.methods.cameras.sparse_cae.network import STRIDE, Network
from harness_codecs.methods.cameras.sparse_cae.prior import GAIN_UNIT, ExactPrior
from harness_codecs.methods.cameras.sparse_cae.pruning import pruned

CELL = 24  # pixels; two cells hold all that either network sees beyond a tile
ROUNDING_WEIGHT = 8.0  # bits that one squared step of error is worth
_GAIN = struct.Struct("<H")


class Coder:
    def __init__(self, weights: Weights, device: str | torch.device) -> None:
        network, arrays = Network.load(weights), weights.arrays()
        self.device, self.planes = device, network.prior.planes
        self.encoder = for_inference(pruned(network.encoder), device)
        self.decoder = for_inference(pruned(network.decoder), device)
        self.prior = ExactPrior(network.prior, arrays["thresholds"])
        self.tables = Tables.of(weights)

    def analyse(self, pixels: np.ndarray) -> Callable[[float], bytes]:
        """Run the encoder once; return what codes its result at a step, in grey levels."""
        x = to_tensor(pixels, STRIDE)
        batch = run_in_tiles(self.encoder, x, cell_in=CELL, cell_out=CELL // STRIDE)
        latent = batch[0].contiguous()

        def code(step: float) -> bytes:
            gain_code, writer = round(GAIN_UNIT * PEAK / step), Writer(self.tables)
            values = self.planes.split(latent * (gain_code / GAIN_UNIT))

            def write(plane: int, where: Tensor, tables: np.ndarray) -> np.ndarray:
                own = values[plane][where].numpy()
                if plane in self.planes.exact:
                    symbols = np.rint(own).astype(np.int32)
                else:
                    symbols = self.tables.quantise(own, tables, ROUNDING_WEIGHT)
                writer.write(symbols, tables)
                return np.asarray(symbols)

            self.prior.walk(write, latent.shape[1], latent.shape[2], gain_code)
            return _GAIN.pack(gain_code) + writer.finish()

        return code

    def decode(self, data: bytes, layout: Layout, version: int) -> np.ndarray:
        symbols, gain = self.read_latent(data, layout)
        latent = self.planes.merge(symbols)[None] / gain
        x = run_in_tiles(self.decoder, latent, cell_in=CELL // STRIDE, cell_out=CELL)
        return to_pixels(x, layout)

    def read_latent(self, data: bytes, layout: Layout) -> tuple[Tensor, float]:
        """The planes' integers and their gain: the same on every machine."""
        if len(data) < _GAIN.size or not (gain_code := _GAIN.unpack_from(data)[0]):
            raise CodecError("the stream is damaged")
        reader = Reader(self.tables, data[_GAIN.size :])
        rows, columns = -(-layout.height // STRIDE), -(-layout.width // STRIDE)
        symbols = self.prior.walk(lambda *given: reader.read(given[-1]), rows, columns, gain_code)
        reader.finish()
        return symbols, gain_code / GAIN_UNIT

    def networks(self, height: int, width: int) -> Networks:
        """Both sides run the entropy model."""
        x = torch.zeros(1, 3, height, width, device=self.device)
        latent = self.encoder(x)
        symbols, gain = self.planes.split(latent[0].cpu())[None], torch.ones(1)
        return Networks(
            encode=lambda: (self.encoder(x), self.prior.trained(symbols, gain)),
            decode=lambda: (self.prior.trained(symbols, gain), self.decoder(latent)),
            transform=self.encoder,
            bands=3,
        )
