"""A cheap forecast of the quantiser step that a rate needs."""

import math
from collections.abc import Iterable
from dataclasses import dataclass

import cv2
import numpy as np

from harness_codecs.methods.spectral.basis import NOISE, Spectrum, costs

FINEST_STEP, COARSEST_STEP = 2.0**-3, 2.0**17
_STEPS = np.geomspace(COARSEST_STEP, FINEST_STEP, 81)
_BINS = np.geomspace(1e-4, 1e16, 134)  # of variance
_VARIANCES = np.sqrt(_BINS[1:] * _BINS[:-1])


@dataclass(frozen=True)
class Forecast:
    """Reverse water-filling over the local variances of each component's Haar subbands."""

    shares: np.ndarray  # of the coefficients, with a variance in each of _BINS

    @classmethod
    def of(cls, blocks: Iterable[tuple[np.ndarray, Spectrum]], most: int = 2**17) -> "Forecast":
        """It looks at no more than about `most` samples of each block."""
        shares, samples = np.zeros(len(_BINS) - 1), 0
        for block, spectrum in blocks:
            sample = _strips(block, most) - spectrum.means[:, None, None]
            for variances, size in _local_variances(np.tensordot(spectrum.axes, sample, 1)):
                weight = size / variances.size * block.size / sample.size
                shares += weight * np.histogram(variances, _BINS)[0]
            samples += block.size
        return cls(shares / samples)

    def step(self, bps: float) -> float:
        ratios = _VARIANCES / (NOISE * _STEPS[:, None] ** 2)
        rates = np.log2(ratios.clip(1)) / 2 @ self.shares
        rates += 1e-3 / _STEPS**0.25  # so that they rise even on a constant image
        return math.exp(np.interp(math.log(bps), np.log(rates), np.log(_STEPS)))

    def step_for_others(self, bps: float) -> float:
        """Most codecs leave more error than the forecast, so a coarser basis will do for them."""
        return 1.4 * self.step(bps)

    def cost(self, step: float) -> float:
        """Bits a sample at this step, with the error counted as the bits that it is worth."""
        return float(costs(_VARIANCES / (NOISE * step**2)) @ self.shares)


def _strips(block: np.ndarray, most: int) -> np.ndarray:
    """Evenly spaced strips of 16 rows."""
    return block[:, np.arange(block.shape[1]) // 16 % math.ceil(block.size / most) == 0]


def _local_variances(images: np.ndarray) -> Iterable[tuple[np.ndarray, int]]:
    """Mean squares over windows, and the number of coefficients that they stand for."""
    for level in range(8):
        if (length := images.shape[axis := 1 + level % 2] // 2) == 0:
            continue
        even, odd = (images.take(np.arange(length) * 2 + start, axis) for start in (0, 1))
        squares = ((even - odd) ** 2 / 2).reshape(-1, even.shape[2])
        yield cv2.blur(squares, (5, 5))[::2, ::2], squares.size
        images = (even + odd) / math.sqrt(2)
    yield images**2, images.size
