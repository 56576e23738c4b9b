"""Entropy coding of latents under a prior that sends side information."""

from dataclasses import dataclass
from typing import Protocol

import numpy as np
import torch
from torch import Tensor

from harness_codecs.learned.entropy import Reader, Tables, Writer
from harness_codecs.learned.exact import ONE, ExactNetwork, fixed, nearest_table
from harness_codecs.learned.hyperprior import Hyperprior, by_channel
from harness_codecs.learned.tiling import in_tiles
from harness_codecs.learned.weights import Weights

Grid = tuple[int, int]  # the rows and columns of a latent

ROUNDING_WEIGHT = 14.0  # bits that one squared step of error is worth


class Prior(Protocol):
    """The encoder sends side symbols, from which both ends choose the latent's tables.

    Log gains here are integers, in units of 1 / ONE, so the choice is the same on every machine.
    """

    def side(self, latent: Tensor, log_gains: np.ndarray) -> np.ndarray: ...

    def side_tables(self, log_gains: np.ndarray, grid: Grid) -> np.ndarray: ...

    def latent_tables(self, side: np.ndarray, log_gains: np.ndarray, grid: Grid) -> np.ndarray: ...


class ExactHyperprior:
    """A trained hyperprior as a `Prior`. `narrowing` is taken off the latent's log scales."""

    def __init__(self, network: Hyperprior, narrowing: float = 0) -> None:
        self._network, self._stride, slopes = network, network.side_stride, network.slopes()
        self._hyper_synthesis = ExactNetwork(network.hyper_synthesis)
        self._side_log_scale = fixed(network.side_log_scale, ONE**2).view(-1, 1, 1)
        self._side_slope, self._latent_slope = fixed(slopes.side, ONE), fixed(slopes.latent, ONE)
        self._centre, self._narrowing = round(slopes.centre * ONE), round(narrowing * ONE**2)

    def side(self, latent: Tensor, log_gains: np.ndarray) -> np.ndarray:
        real = self._network.side_log_scale.new_tensor(log_gains / ONE)

        def hyper_analysis(tile: Tensor) -> Tensor:
            tile = tile.to(real.device, memory_format=torch.channels_last)
            return self._network.side_latent(tile, real).cpu()

        side = in_tiles(hyper_analysis, latent, cell_in=self._stride)
        return side.round().int().contiguous().numpy()

    def side_tables(self, log_gains: np.ndarray, grid: Grid) -> np.ndarray:
        tables = nearest_table(self._side_log_scale + self._shift(self._side_slope, log_gains))
        return tables.expand(-1, -1, *(-(-n // self._stride) for n in grid)).contiguous().numpy()

    def latent_tables(self, side: np.ndarray, log_gains: np.ndarray, grid: Grid) -> np.ndarray:
        shift = self._shift(self._latent_slope, log_gains) - self._narrowing

        def tables(side: Tensor) -> Tensor:
            return nearest_table(self._hyper_synthesis(side).add_(shift))

        whole = in_tiles(tables, torch.from_numpy(side), cell_out=self._stride)
        return whole[..., : grid[0], : grid[1]].contiguous().numpy()

    def _shift(self, slope: Tensor, log_gains: np.ndarray) -> Tensor:
        return by_channel(torch.tensor(log_gains).double() - self._centre, slope)


@dataclass(frozen=True)
class Side:
    """The side symbols of a batch of latents, and the tables of both."""

    symbols: np.ndarray
    tables: np.ndarray
    latent_tables: np.ndarray


@dataclass(frozen=True)
class LatentCoder:
    """Scaled latents to bytes, and back to the same integers on any machine."""

    prior: Prior
    tables: Tables

    @classmethod
    def of(cls, network: Hyperprior, weights: Weights) -> "LatentCoder":
        return cls(ExactHyperprior(network), Tables.of(weights))

    @torch.no_grad()
    def compress(self, latent: Tensor) -> bytes:
        """The stream of a (images, channels, rows, columns) latent, which is rounded."""
        writer, log_gains, latent = Writer(self.tables), np.zeros(len(latent), int), latent.cpu()
        self.write(
            writer,
            latent,
            self.side(self.prior.side(latent, log_gains), log_gains, grid_of(latent)),
        )
        return writer.finish()

    def decompress(self, data: bytes, images: int, grid: Grid) -> Tensor:
        """The rounded latent of `images` images, each of `grid` rows and columns."""
        reader = Reader(self.tables, data)
        symbols = self.read(reader, np.zeros(images, int), grid)
        reader.finish()
        return torch.from_numpy(symbols).float()

    def side(self, symbols: np.ndarray, log_gains: np.ndarray, grid: Grid) -> Side:
        tables = self.prior.side_tables(log_gains, grid)
        return Side(symbols, tables, self.prior.latent_tables(symbols, log_gains, grid))

    def write(self, writer: Writer, latent: Tensor, side: Side, exact: slice = slice(0)) -> None:
        """Values are rounded toward zero where that pays, except in the `exact` channels."""
        values = latent.numpy()
        symbols = self.tables.quantise(values, side.latent_tables, ROUNDING_WEIGHT)
        symbols[:, exact] = values[:, exact]
        writer.write(side.symbols, side.tables)
        writer.write(symbols, side.latent_tables)

    def read(self, reader: Reader, log_gains: np.ndarray, grid: Grid) -> np.ndarray:
        side = reader.read(self.prior.side_tables(log_gains, grid))
        return reader.read(self.prior.latent_tables(side, log_gains, grid))


def grid_of(latent: Tensor) -> Grid:
    return latent.shape[-2], latent.shape[-1]
