"""Images to streams and back with a trained network. docs/formats.md gives the stream's layout."""

import struct
from collections.abc import Callable, Iterator

import numpy as np
import torch
from torch import Tensor

from harness_codecs.contract import CodecError, Layout, Networks
from harness_codecs.learned.backbone import STRIDE
from harness_codecs.learned.entropy import Reader, Tables, Writer
from harness_codecs.learned.networks import for_inference
from harness_codecs.learned.tiling import in_tiles
from harness_codecs.learned.weights import Weights
from harness_codecs.multirate.bands import CODES_PER_NAT, BandRanges
from harness_codecs.multirate.network import DEVIATION, Network, differenced, summed
from harness_codecs.multirate.prior import ONE, ExactPrior

SILENT_LEVEL = -1.0  # at or below it, a band is sent as its centre alone
REFINED_LEVEL = 2.0  # above it, the transforms' own error shows beside the quantiser's
ROUNDING_WEIGHT = 14.0  # bits that one squared step of error is worth
BATCH_SAMPLES = 2**18  # small bands go through together, up to what the cache holds
_HEADER = struct.Struct("<h")  # the level of the widest band


class Coder:
    def __init__(self, weights: Weights, device: str | torch.device) -> None:
        self.device = torch.device(device)
        self.network = for_inference(Network.load(weights), device)
        self.prior = ExactPrior(self.network)
        arrays = weights.arrays()
        self.tables = Tables(arrays["radii"], arrays["counts"])

    def analyse(self, pixels: np.ndarray) -> Callable[[float], bytes]:
        """Run the analysis once; return what codes its result with the widest band at a level."""
        ranges, layout = BandRanges.measure(pixels), Layout.of(pixels)
        padding = [(0, 0), (0, -layout.height % STRIDE), (0, -layout.width % STRIDE)]
        factors = (DEVIATION / ranges.spreads)[:, None, None]
        latents = torch.empty(layout.bands, self.network.architecture.widths.latent, *_grid(layout))
        for bands in _batches(np.flatnonzero(ranges.codes), layout):
            centred = pixels[bands].astype(np.float32) - ranges.centres[bands, None, None]
            x = torch.from_numpy(np.pad(centred * factors[bands], padding, "edge"))[:, None]
            latents[bands] = self._analysis(x)

        def code(level: float) -> bytes:
            top, writer = round(level * ONE), Writer(self.tables)
            for bands, levels in _coded_bands(ranges, top, layout):
                self._write(writer, latents[bands], levels)
            return _HEADER.pack(top) + ranges.pack() + writer.finish()

        return code

    def decode(self, data: bytes, layout: Layout) -> np.ndarray:
        ranges, _ = self._read_header(data, layout)
        pixels = np.empty(layout.shape, layout.dtype)
        pixels[:] = ranges.centres[:, None, None]
        factors = (ranges.spreads / DEVIATION)[:, None, None]
        for bands, levels, symbols in self.read_latents(data, layout):
            latent = summed(torch.from_numpy(symbols)) / self._gain(levels)
            x = self._synthesis(latent)
            if (is_fine := torch.from_numpy(levels > REFINED_LEVEL * ONE)).any():
                x[is_fine] = self._refined(x[is_fine])
            samples = x.numpy()[:, 0, : layout.height, : layout.width] * factors[bands]
            pixels[bands] = layout.cast(samples + ranges.centres[bands, None, None])
        return layout.clipped(pixels)

    def read_latents(
        self, data: bytes, layout: Layout
    ) -> Iterator[tuple[np.ndarray, np.ndarray, np.ndarray]]:
        """Each batch's band numbers, levels and integer latents: the same on every machine."""
        ranges, top = self._read_header(data, layout)
        reader = Reader(self.tables, data[_HEADER.size + BandRanges.packed_size(layout) :])
        for bands, levels in _coded_bands(ranges, top, layout):
            side = reader.read(self.prior.side_tables(levels, *_grid(layout)))
            yield bands, levels, reader.read(self.prior.latent_tables(side, levels, *_grid(layout)))
        reader.finish()

    def networks(self, height: int, width: int) -> Networks:
        network, level = self.network, torch.zeros(1, device=self.device)
        x = torch.zeros(1, 1, height, width, device=self.device)
        latent = network.analysis(x)
        side = network.side_latent(latent, level)

        def encode() -> object:
            side = network.side_latent(network.analysis(x) * network.gain(level), level)
            return network.hyper_synthesis(side)

        def decode() -> object:
            x = self._synthesis(latent / network.gain(level))
            return network.hyper_synthesis(side), self._refined(x)

        return Networks(encode, decode)

    def _analysis(self, x: Tensor) -> Tensor:
        return in_tiles(self._on_device(self.network.analysis), x, cell_in=STRIDE)

    def _synthesis(self, latent: Tensor) -> Tensor:
        return in_tiles(self._on_device(self.network.synthesis), latent, cell_out=STRIDE)

    def _refined(self, x: Tensor) -> Tensor:
        """The two transforms are not quite inverses, which would put a floor under the error.
        What they do to the decoded image, they did to the original too, so take that back."""
        return 2 * x - self._synthesis(self._analysis(x))

    def _write(self, writer: Writer, latent: Tensor, levels: np.ndarray) -> None:
        latent = latent * self._gain(levels)
        latent[:, 0].round_()  # before differencing, so that errors do not add up along a row
        latent = differenced(latent)
        grid, real_levels = latent.shape[2:], self._real(levels)
        hyper_analysis = self._on_device(lambda x: self.network.side_latent(x, real_levels))
        side = in_tiles(hyper_analysis, latent, cell_in=2).round().int().contiguous().numpy()
        writer.write(side, self.prior.side_tables(levels, *grid))
        tables = self.prior.latent_tables(side, levels, *grid)
        values = latent.contiguous().numpy()
        symbols = self.tables.quantise(values, tables, ROUNDING_WEIGHT)
        symbols[:, 0] = values[:, 0]
        writer.write(symbols, tables)

    def _read_header(self, data: bytes, layout: Layout) -> tuple[BandRanges, int]:
        if len(data) < _HEADER.size + BandRanges.packed_size(layout):
            raise CodecError("the stream is truncated")
        return BandRanges.unpack(data[_HEADER.size :], layout), _HEADER.unpack_from(data)[0]

    def _real(self, levels: np.ndarray) -> Tensor:
        return torch.tensor(levels / ONE, dtype=torch.float32, device=self.device)

    def _gain(self, levels: np.ndarray) -> Tensor:
        return self.network.gain(self._real(levels)).cpu()

    def _on_device(self, network: Callable[[Tensor], Tensor]) -> Callable[[Tensor], Tensor]:
        """Only one tile at a time is on the device."""
        return lambda x: network(x.to(self.device, memory_format=torch.channels_last)).cpu()


def _grid(layout: Layout) -> tuple[int, int]:
    return -(-layout.height // STRIDE), -(-layout.width // STRIDE)


def _batches(bands: np.ndarray, layout: Layout) -> list[np.ndarray]:
    rows, columns = _grid(layout)
    size = max(BATCH_SAMPLES // (rows * columns * STRIDE**2), 1)
    return [bands[start : start + size] for start in range(0, len(bands), size)]


def _coded_bands(
    ranges: BandRanges, top: int, layout: Layout
) -> list[tuple[np.ndarray, np.ndarray]]:
    """Batches of bands with their levels. All bands get one step size in sample units, which is
    what shares the bits among them at equal slope."""
    codes = ranges.codes.astype(np.int64)
    levels = top - (codes.max() - codes) * (ONE // CODES_PER_NAT)
    coded = np.flatnonzero((codes > 0) & (levels > SILENT_LEVEL * ONE))
    return [(bands, levels[bands]) for bands in _batches(coded, layout)]
