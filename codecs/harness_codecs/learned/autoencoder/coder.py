"""A trained network made ready for coding, and the way from a stream back to an image."""

from collections.abc import Iterator

import numpy as np
import torch
from torch import Tensor

from harness_codecs.core.contract import Layout, Networks
from harness_codecs.learned.autoencoder import REFINED_ABOVE
from harness_codecs.learned.autoencoder.header import Header
from harness_codecs.learned.autoencoder.measured_scales import MeasuredScales
from harness_codecs.learned.autoencoder.network import STRIDE, Network
from harness_codecs.learned.autoencoder.sheets import Sheet
from harness_codecs.learned.entropy import TABLES_PER_NAT, Reader, Tables
from harness_codecs.learned.exact import ONE
from harness_codecs.learned.latent_coder import ExactHyperprior, LatentCoder, Prior
from harness_codecs.learned.means import summed
from harness_codecs.learned.networks import for_inference
from harness_codecs.learned.tiling import run_in_tiles
from harness_codecs.learned.weights import Weights

# The scales were trained on noisy latents. Rounded toward zero, they are a table narrower.
_NARROWING = 1 / TABLES_PER_NAT
_REFINED_ABOVE_V1 = (2.0,)  # so that streams of that version decode as they always did


class Coder:
    def __init__(
        self,
        weights: Weights,
        device: str | torch.device,
        refined_above: tuple[float, ...] = REFINED_ABOVE,
    ) -> None:
        self.device, self.refined_above = torch.device(device), refined_above
        self.network = network = for_inference(Network.load(weights), device)
        self.has_hyperprior, tables = network.architecture.hyper_layers > 0, Tables.of(weights)
        prior: Prior = (
            ExactHyperprior(network, _NARROWING)
            if self.has_hyperprior
            else MeasuredScales(network.architecture.widths.latent, tables)
        )
        self.latents = LatentCoder(prior, tables)

    def decode(self, data: bytes, layout: Layout, version: int) -> np.ndarray:
        header = Header.unpack(data, layout, version)
        pixels = np.empty(layout.shape, layout.dtype)
        pixels[:] = header.ranges.centres[:, None, None]
        for sheets, log_gains, symbols in self.read_latents(header, data[Header.size(layout) :]):
            x = self.synthesis(summed(torch.from_numpy(symbols)) / self.gain(log_gains))
            first = x.clone()
            for log_gain in _REFINED_ABOVE_V1 if version == 1 else self.refined_above:
                if (is_fine := torch.from_numpy(log_gains > log_gain * ONE)).any():
                    x[is_fine] = self._refined(x[is_fine], first[is_fine])
            for sheet, image in zip(sheets, x.numpy()[:, 0], strict=True):
                pixels[sheet.bands] = sheet.cut(image)
        return layout.clipped(pixels)

    def read_latents(
        self, header: Header, data: bytes
    ) -> Iterator[tuple[list[Sheet], np.ndarray, np.ndarray]]:
        """Each batch's sheets, log gains and integer latents: the same on every machine."""
        reader = Reader(self.latents.tables, data)
        for sheets, log_gains in header.coded():
            yield (
                sheets,
                log_gains + header.trim,
                self.latents.read(reader, log_gains, sheets[0].grid),
            )
        reader.finish()

    def networks(self, height: int, width: int) -> Networks:
        network, log_gain = self.network, torch.zeros(1, device=self.device)
        x = torch.zeros(1, 1, height, width, device=self.device)
        latent = network.analysis(x)
        side = network.side_latent(latent, log_gain) if self.has_hyperprior else latent

        def encode() -> object:
            scaled = network.analysis(x) * network.gain(log_gain)
            if self.has_hyperprior:
                return network.hyper_synthesis(network.side_latent(scaled, log_gain))
            return scaled

        def decode() -> object:
            x = self.synthesis(latent / network.gain(log_gain))
            return network.hyper_synthesis(side), self._refined(x, x)

        return Networks(encode, decode, network.analysis)

    def analysis(self, x: Tensor) -> Tensor:
        return run_in_tiles(self.network.analysis, x, cell_in=STRIDE, cell_out=1)

    def synthesis(self, latent: Tensor) -> Tensor:
        return run_in_tiles(self.network.synthesis, latent, cell_in=1, cell_out=STRIDE)

    def gain(self, log_gains: np.ndarray) -> Tensor:
        real = torch.tensor(log_gains / ONE, dtype=torch.float32, device=self.device)
        return self.network.gain(real).cpu()

    def _refined(self, x: Tensor, first: Tensor) -> Tensor:
        """The two transforms are not quite inverses, which would put a floor under the error.
        So move `x` toward the image that they turn into the `first` synthesis."""
        return x + first - self.synthesis(self.analysis(x))
