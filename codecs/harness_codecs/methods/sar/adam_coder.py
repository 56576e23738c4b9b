"""Complex bands to streams and back with a trained network. docs/formats.md has the layout."""

import math
import struct
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
import torch
from torch import Tensor

from harness_codecs.core import framing
from harness_codecs.core.contract import CodecError, Layout, Networks
from harness_codecs.learned.entropy import Reader, Writer
from harness_codecs.learned.exact import ONE
from harness_codecs.learned.latent_coder import LatentCoder, grid_of
from harness_codecs.learned.means import differenced, scaled, summed
from harness_codecs.learned.networks import for_inference
from harness_codecs.learned.tiling import run_in_tiles
from harness_codecs.learned.weights import Weights
from harness_codecs.methods.sar.adam_network import STRIDE, Network, joined
from harness_codecs.methods.sar.borders import border_of, pack_border, unpack_border
from harness_codecs.methods.sar.preparation import (
    MAX_LOG_SCALE,
    UNIT,
    merged_amplitude,
    normalised,
    view_of,
)
from harness_codecs.methods.sar.scatterers import Scatterers, set_apart

CELL = 2  # latent positions a side; tiles overlap by two cells, and the transforms see 58 pixels
_LEAST_CONTRAST = 0.6  # at log gain 0; a fainter scatterer is not worth its bits


@dataclass(frozen=True)
class _Analysed:
    log_scale: float
    border: bytes
    scatterers: Scatterers
    latents: Tensor
    side: np.ndarray


class Coder:
    def __init__(self, weights: Weights, device: str | torch.device) -> None:
        self.device = torch.device(device)
        self.network = for_inference(Network.load(weights), device)
        self.latents = LatentCoder.of(self.network, weights)

    def analyse(self, pixels: np.ndarray) -> Callable[[float], bytes]:
        """Run the networks once; return what codes their result at a log gain."""
        bands = [self._analyse(band) for band in pixels]

        def code(real_log_gain: float) -> bytes:
            log_gain, writer = round(real_log_gain * ONE), Writer(self.latents.tables)
            for band in bands:
                self._write(writer, band, log_gain)
            header = _header(len(bands)).pack(log_gain, *(band.log_scale for band in bands))
            least = _LEAST_CONTRAST / math.exp(2 * real_log_gain)
            lists = [band.scatterers.above(least).pack() for band in bands]
            borders = [band.border for band in bands]
            return header + framing.join([*lists, *borders, writer.finish()])

        return code

    def decode(self, data: bytes, layout: Layout, version: int) -> np.ndarray:
        (bands, height, width), header = layout.shape, _header(layout.bands)
        if len(data) < header.size:
            raise CodecError("the stream is truncated")
        log_gain, *log_scales = header.unpack_from(data)
        if not all(each < MAX_LOG_SCALE for each in log_scales):
            raise CodecError("the stream is damaged")
        *lists, coded = framing.split(data[header.size :], 2 * bands + 1)
        reader, amplitude = Reader(self.latents.tables, coded), np.empty(layout.shape, np.float32)
        for band, log_scale in enumerate(log_scales):
            scatterers = Scatterers.unpack(lists[band], height * width)
            border = unpack_border(lists[bands + band], height, width)
            estimates = self._estimates(reader, log_gain, height, width)
            scatterers.set_in(estimates)
            amplitude[band] = np.where(border, 0, merged_amplitude(estimates, log_scale))
        reader.finish()
        return amplitude

    def networks(self, height: int, width: int) -> Networks:
        network = self.network
        views = torch.zeros(2, network.inputs, height, width, device=self.device)
        latents = network.analysis(views)
        log_gains = views.new_zeros(1)
        side = network.side_latent(joined(latents), log_gains)
        return Networks(
            lambda: network.hyper_synthesis(
                network.side_latent(joined(network.analysis(views)), log_gains)
            ),
            lambda: (network.hyper_synthesis(side), network.synthesis(latents)),
            network.analysis,
        )

    def _analyse(self, band: np.ndarray) -> _Analysed:
        network, (samples, log_scale) = self.network, normalised(band)
        border = pack_border(border_of(samples))
        samples, scatterers = set_apart(samples, listed=network.architecture.lists_scatterers)
        samples = np.pad(samples, [(0, -length % STRIDE) for length in band.shape], "symmetric")

        def latent(part: np.ndarray) -> Tensor:
            view = view_of(part, samples != 0, local_means=network.architecture.local_means)
            x = torch.from_numpy(view)[None]
            return run_in_tiles(network.analysis, x, cell_in=CELL * STRIDE, cell_out=CELL)

        latents = torch.cat([latent(samples.real), latent(samples.imag)])
        side = self.latents.prior.side(joined(differenced(latents)), np.zeros(1))
        return _Analysed(log_scale, border, scatterers, latents, side)

    def _write(self, writer: Writer, band: _Analysed, log_gain: int) -> None:
        side = self.latents.side(band.side, np.array([log_gain]), grid_of(band.latents))
        means = np.s_[:: band.latents.shape[1]]
        self.latents.write(writer, joined(scaled(band.latents, _gain(log_gain))), side, exact=means)

    def _estimates(self, reader: Reader, log_gain: int, height: int, width: int) -> np.ndarray:
        grid = -(-height // STRIDE), -(-width // STRIDE)
        symbols = self.latents.read(reader, np.array([log_gain]), grid)
        latents = summed(torch.from_numpy(symbols).view(2, -1, *grid)) / _gain(log_gain)
        parts = [
            run_in_tiles(self.network.synthesis, each, cell_in=CELL, cell_out=CELL * STRIDE)
            for each in latents[:, None]
        ]
        return torch.cat(parts).numpy()[:, 0, :height, :width]


def _header(bands: int) -> struct.Struct:
    """The log gain, and the log of each band's typical amplitude."""
    return struct.Struct(f"<h{bands}f")


def _gain(log_gain: int) -> float:
    return math.exp(log_gain / ONE) / UNIT
