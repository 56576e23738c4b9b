"""The latent as the planes that are entropy-coded, one after the other.

Its last three channels are the picture at a quarter of its size. Those still hold most of the
bits at low rates, so they are decorrelated further.
"""

from typing import Protocol

import torch
from torch import Tensor
from torch.nn import functional as F

LATENT = 32
MEANS = 3
DETAILS = LATENT - MEANS
LEVELS = 4
_LIFTING = -1.586134342, -0.052980118, 0.882911076, 0.443506852  # of the 9/7 wavelet
_LOW_GAIN = 1.149604398  # which makes it nearly orthonormal


class Planes(Protocol):
    count: int
    exact: range
    """The planes whose values may only be rounded to the nearest integer."""

    def split(self, latent: Tensor) -> Tensor:
        """(..., count, rows, columns), from a latent in quantiser steps."""

    def merge(self, symbols: Tensor) -> Tensor:
        """The inverse of `split`."""

    def positions(self, plane: int, rows: int, columns: int) -> Tensor:
        """Where the plane has values."""

    def activity(self, plane: int, magnitudes: Tensor) -> Tensor:
        """What the plane tells later ones at every position, from its own magnitudes."""


class Subbands:
    """The means as a wavelet pyramid, coarsest level first, and then the details.

    Each coefficient stays where lifting leaves it, so a level is a plane that is mostly empty.
    """

    count = MEANS * (LEVELS + 1) + DETAILS
    exact = range(MEANS)

    def split(self, latent: Tensor) -> Tensor:
        details, means = latent[..., :DETAILS, :, :], latent[..., DETAILS:, :, :].clone()
        for level in range(LEVELS):
            lattice = ..., slice(None, None, 2**level), slice(None, None, 2**level)
            means[lattice] = _lifted(_lifted(means[lattice]).mT).mT
        masks = (self.positions(MEANS * n, *means.shape[-2:]) for n in range(LEVELS + 1))
        return torch.cat([*(means * mask.to(means.device) for mask in masks), details], -3)

    def merge(self, symbols: Tensor) -> Tensor:
        means = torch.unflatten(symbols[..., :-DETAILS, :, :], -3, (-1, MEANS)).sum(-4)
        for level in reversed(range(LEVELS)):
            lattice = ..., slice(None, None, 2**level), slice(None, None, 2**level)
            means[lattice] = _unlifted(_unlifted(means[lattice].mT).mT)
        return torch.cat([symbols[..., -DETAILS:, :, :], means], -3)

    def positions(self, plane: int, rows: int, columns: int) -> Tensor:
        if not (cell := self._cell(plane)):
            return torch.ones(rows, columns, dtype=torch.bool)
        offsets = torch.arange(rows)[:, None] | torch.arange(columns)
        is_low_pass = plane < MEANS
        return offsets % cell == (0 if is_low_pass else cell // 2)

    def activity(self, plane: int, magnitudes: Tensor) -> Tensor:
        """A level's three subbands are summed, over the cell that they share."""
        if not (cell := self._cell(plane)):
            return magnitudes
        rows, columns = magnitudes.shape[-2:]
        sums = F.avg_pool2d(magnitudes, cell, ceil_mode=True, divisor_override=1)
        spread = sums.repeat_interleave(cell, -1).repeat_interleave(cell, -2)
        return spread[..., :rows, :columns] * (plane >= MEANS)

    def _cell(self, plane: int) -> int:
        """The side of the block that a level's coefficients stand for; 0 for the details."""
        level = LEVELS + 1 - plane // MEANS
        return 1 << min(level, LEVELS) if level > 0 else 0


class Differences:
    """The details, and then the means less their prediction. The `-v1` weights code these."""

    count = LATENT
    exact = range(DETAILS, LATENT)

    def split(self, latent: Tensor) -> Tensor:
        return torch.cat([latent[:DETAILS], differences(latent[DETAILS:].round())])

    def merge(self, symbols: Tensor) -> Tensor:
        return torch.cat([symbols[:DETAILS], from_differences(symbols[DETAILS:])])

    def positions(self, plane: int, rows: int, columns: int) -> Tensor:
        return torch.ones(rows, columns, dtype=torch.bool)

    def activity(self, plane: int, magnitudes: Tensor) -> Tensor:
        return magnitudes


def differences(means: Tensor) -> Tensor:
    """Each value less its prediction from the three before it."""
    padded = F.pad(means, (1, 0, 1, 0))
    return means - _predicted(padded[..., 1:, :-1], padded[..., :-1, 1:], padded[..., :-1, :-1])


def from_differences(residuals: Tensor) -> Tensor:
    """The inverse of `differences`, a diagonal at a time."""
    height, width = residuals.shape[-2:]
    means = F.pad(residuals, (1, 0, 1, 0))
    for diagonal in range(height + width - 1):
        y = torch.arange(max(diagonal - width + 1, 0), min(diagonal + 1, height))
        x = diagonal - y
        neighbours = means[..., y + 1, x], means[..., y, x + 1], means[..., y, x]
        means[..., y + 1, x + 1] += _predicted(*neighbours)
    return means[..., 1:, 1:]


def _predicted(left: Tensor, above: Tensor, corner: Tensor) -> Tensor:
    """The median edge detector of JPEG-LS."""
    return (left + above - corner).maximum(left.minimum(above)).minimum(left.maximum(above))


def _lifted(x: Tensor) -> Tensor:
    """One level along the last axis, with the low band left on the even samples."""
    if x.shape[-1] < 2:
        return x.clone()
    for step, weight in enumerate(_LIFTING):
        x = _lifting_step(x, weight, 1 - step % 2)
    return x * _gains(x)


def _unlifted(x: Tensor) -> Tensor:
    if x.shape[-1] < 2:
        return x.clone()
    x = x / _gains(x)
    for step, weight in reversed(list(enumerate(_LIFTING))):
        x = _lifting_step(x, -weight, 1 - step % 2)
    return x


def _lifting_step(x: Tensor, weight: float, parity: int) -> Tensor:
    mirrored = torch.cat([x[..., 1:2], x, x[..., -2:-1]], -1)
    weights = weight * (torch.arange(x.shape[-1], device=x.device) % 2 == parity)
    return torch.addcmul(x, weights.to(x.dtype), mirrored[..., :-2] + mirrored[..., 2:])


def _gains(x: Tensor) -> Tensor:
    return x.new_tensor([_LOW_GAIN, 1 / _LOW_GAIN]).repeat(x.shape[-1])[: x.shape[-1]]
