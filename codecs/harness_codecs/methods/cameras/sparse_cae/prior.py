"""The entropy model: a Laplacian for each symbol, whose scale follows from the earlier planes.

A scale is a weighted sum of those planes' magnitudes, at the same place and in the 3 x 3 around it.
"""

from collections.abc import Callable

import numpy as np
import torch
from torch import Tensor, nn
from torch.nn import functional as F

from harness_codecs.methods.cameras.sparse_cae.planes import MEANS, Planes

MIN_SCALE, MAX_SCALE, TABLES = 0.06, 120.0, 64
MAX_CONTEXT = 255  # the largest magnitude that counts
ONE = 2**16  # exact scales are whole multiples of 1 / ONE
GAIN_UNIT = 256  # a stream's gain is a whole multiple of 1 / GAIN_UNIT


class Prior(nn.Module):
    """What is learned is the square root of each weight, which keeps it positive."""

    def __init__(self, planes: Planes) -> None:
        super().__init__()
        self.planes, order = planes, torch.arange(planes.count)
        earlier = order.clamp(min=1)[:, None].expand(planes.count, planes.count)
        self.root_here = nn.Parameter((0.15 / earlier).sqrt())
        self.root_around = nn.Parameter((0.03 / earlier).sqrt())
        # Luminance comes first in each level, and the coarsest levels are the strongest.
        typical = torch.where(order % MEANS == 0, 8.0, 1.0) / 6 ** (order // MEANS).clamp(max=9)
        self.root_of_gain = nn.Parameter(typical.sqrt().clamp(min=0.05))

    def forward(self, symbols: Tensor, gain: Tensor) -> Tensor:
        """The scale of each symbol of a batch."""
        planes = enumerate(symbols.abs().clamp(max=MAX_CONTEXT).unbind(1))
        magnitudes = torch.stack([self.planes.activity(*each) for each in planes], 1)
        here = F.conv2d(magnitudes, _causal(self.root_here))
        around = F.conv2d(magnitudes, _causal(self.root_around))
        floor = MIN_SCALE + self.root_of_gain.square()[:, None, None] * gain
        return floor + here + _sum_3x3(around)


class ExactPrior:
    """`Prior` on integers held in float64. No sum can round, so all machines pick one table."""

    def __init__(self, trained: Prior, thresholds: np.ndarray) -> None:
        self.trained = trained
        self._weights = _fixed(torch.stack([trained.root_here, trained.root_around], 1))
        self._of_gain = _fixed(trained.root_of_gain)
        self._thresholds = torch.tensor(thresholds.astype(np.float64))

    def walk(
        self,
        code: Callable[[int, Tensor, np.ndarray], np.ndarray],
        rows: int,
        columns: int,
        gain_code: int,
    ) -> Tensor:
        """All symbols. `code` gets each plane's number, its positions and their tables, and
        returns their symbols."""
        planes = self.trained.planes
        symbols = torch.zeros(planes.count, rows, columns)
        magnitudes = torch.empty(planes.count, rows * columns, dtype=torch.float64)
        floors = self._of_gain * gain_code // GAIN_UNIT
        for plane in range(planes.count):
            here, around = (self._weights[plane, :, :plane] @ magnitudes[:plane]).view(
                2, rows, columns
            )
            where = planes.positions(plane, rows, columns)
            scales = (floors[plane] + here + _sum_3x3(around))[where]
            tables = torch.bucketize(scales, self._thresholds).to(torch.uint8).numpy()
            symbols[plane][where] = torch.from_numpy(code(plane, where, tables)).float()
            capped = symbols[None, plane].abs().clamp(max=MAX_CONTEXT)
            magnitudes[plane] = planes.activity(plane, capped).flatten()
        return symbols


def laplace_tables() -> dict[str, np.ndarray]:
    """Made once and kept with the weights, since `exp` differs between platforms."""
    scales = np.geomspace(MIN_SCALE, MAX_SCALE, TABLES)
    radii = np.ceil(9 * scales).astype(int) + 2
    counts = []
    for scale, radius in zip(scales, radii, strict=True):
        edges = np.arange(-radius, radius) + 0.5
        mass = np.diff([-1, *(-np.sign(edges) * np.expm1(-np.abs(edges) / scale)), 1])
        counts.append(np.maximum(np.rint(65535 * mass / mass.max()), 1))
    between = np.sqrt(scales[:-1] * scales[1:]) - MIN_SCALE
    return {
        "radii": radii.astype(np.uint16),
        "counts": np.concatenate(counts).astype(np.uint16),
        "thresholds": np.rint(between * ONE).astype(np.uint32),
    }


def _causal(roots: Tensor) -> Tensor:
    """A 1 x 1 kernel through which each channel sees only those before it."""
    return roots.square().tril(-1)[..., None, None]


def _sum_3x3(x: Tensor) -> Tensor:
    x = F.pad(x, (1, 1, 1, 1))
    rows = x[..., :-2, :] + x[..., 1:-1, :] + x[..., 2:, :]
    return rows[..., :-2] + rows[..., 1:-1] + rows[..., 2:]


def _fixed(roots: Tensor) -> Tensor:
    """The weights whose square roots these are, in units of 1 / ONE."""
    return (roots.detach().cpu().double().square() * ONE).round()
