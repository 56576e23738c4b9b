"""A Karhunen-Loève transform that costs few bits.

It is a product of reflections. Each turns one eigenvector onto the band axis nearest to it, and
that axis takes no further part, so every vector is one entry shorter than the last. A vector is
sent as integers, whose direction alone counts: however coarse they are, the transform is
orthonormal. Axes that are not worth a vector stay as they are.
"""

import math
from dataclasses import dataclass
from itertools import pairwise

import numpy as np

from harness_codecs.core.contract import CodecError
from harness_codecs.core.range_coder import Channel

MAX_BANDS = 512  # in one transform, whose cost grows with their cube
NOISE = 0.27  # the mean squared error of a quantiser, in squared steps
_WEAK_COMPONENTS = 8
_MEAN_PRECISION = 32  # parts of a step
_MAX_ORDER = 2
_MOST_OF_BUDGET, _ALWAYS_AFFORDABLE = 0.3, 32  # a share, and bytes


@dataclass(frozen=True)
class Spectrum:
    """The statistics of a block of (bands, height, width) samples."""

    pixels: int
    means: np.ndarray
    covariance: np.ndarray
    axes: np.ndarray  # the eigenvectors as rows, strongest first

    @classmethod
    def of(cls, block: np.ndarray) -> "Spectrum":
        means = block.mean((1, 2), dtype=np.float64)
        covariance = np.zeros((len(block), len(block)))
        for rows in np.array_split(block, math.ceil(block.size / 2**22), axis=1):
            centred = rows.reshape(len(block), -1) - means[:, None]
            covariance += centred @ centred.T / block[0].size
        return cls(block[0].size, means, covariance, np.linalg.eigh(covariance)[1].T[::-1])


@dataclass(frozen=True)
class Basis:
    """The transform as it is sent, for samples that are measured in quantiser steps."""

    means: np.ndarray
    vectors: list[np.ndarray]
    is_kept: np.ndarray  # of the axes that have no vector

    @classmethod
    def fit(cls, spectrum: Spectrum, step: float) -> "Basis":
        """The vectors, and the precision of each, that should make the whole stream smallest."""
        covariance, axes = spectrum.covariance / step**2, spectrum.axes
        variances = np.sum(axes @ covariance * axes, 1)
        floor = _least_variance(variances)
        variances = variances.clip(floor)
        vectors: list[np.ndarray] = []
        spent, choices = 0.0, []
        while True:
            left = covariance.diagonal() / floor
            choices.append((spent + spectrum.pixels * costs(left).sum(), len(vectors), left > 1.1))
            strongest, *others = variances[len(vectors) :]
            if not others or strongest <= floor:
                break
            # A tilt toward the others wastes more bits the more their variances differ.
            ratios = strongest / np.array(others)
            harm = spectrum.pixels * np.mean(ratios + 1 / ratios - 2)
            length = max(math.sqrt(harm / 10), 1 / np.abs(axes[0]).max())
            vectors.append(vector := np.rint(length * axes[0]).astype(np.int64))
            pivot, normal = _reflection(vector)
            covariance = _reflected(_reflected(covariance, normal).T, normal)
            spent += spectrum.pixels * float(costs(covariance[pivot, pivot] / floor))
            spent += _differenced(vector)[0]
            covariance = np.delete(np.delete(covariance, pivot, 0), pivot, 1)
            axes = np.delete(_reflected(axes[1:], normal), pivot, 1)
        _, count, is_kept = min(choices, key=lambda choice: choice[0])
        means = np.rint(spectrum.means / step * _MEAN_PRECISION).astype(np.int64)
        return cls(means, vectors[:count], is_kept)

    def write(self, channel: Channel) -> None:
        channel.number("count", len(self.vectors), most=len(self.means))
        for kind, values in [("means", self.means), *(("vector", each) for each in self.vectors)]:
            _, order, differences = _differenced(values)
            channel.number("order", order, most=_MAX_ORDER)
            channel.series(kind, differences)
        channel.series("kept", np.diff(self.is_kept.astype(int), prepend=0))

    @classmethod
    def read(cls, channel: Channel, bands: int) -> "Basis":
        def summed(kind: str, length: int) -> np.ndarray:
            order = channel.number("order", 0, most=_MAX_ORDER)
            values = channel.series(kind, [0] * length)
            for _ in range(order):
                values = values.cumsum()
            return values

        count = abs(channel.number("count", 0, most=bands))
        means = summed("means", bands)
        vectors = [summed("vector", bands - at) for at in range(count)]
        if not all(each.any() for each in vectors):
            raise CodecError("the stream is damaged")
        return cls(means, vectors, channel.series("kept", [0] * (bands - count)).cumsum() > 0)

    def matrix(self) -> np.ndarray:
        """Orthonormal rows, one for each component that is coded."""
        rows, free = [], np.eye(len(self.means))
        for vector in self.vectors:
            pivot, normal = _reflection(vector)
            free = _reflected(free, normal)
            # Signed so that its largest entry is positive, as brightness then keeps its sense.
            rows.append(-np.sign(vector[pivot]) * free[:, pivot])
            free = np.delete(free, pivot, 1)
        return np.vstack([*rows, free.T[self.is_kept]])

    def centre(self) -> np.ndarray:
        return np.asarray(self.means / _MEAN_PRECISION)

    def components(self, pixels: np.ndarray, step: float) -> np.ndarray:
        """In the samples' units. They are made a row at a time, to spare memory."""
        matrix, centre = self.matrix(), step * self.centre()[:, None]
        components = np.empty((len(matrix), *pixels.shape[1:]), np.float32)
        for row in range(pixels.shape[1]):
            components[:, row] = matrix @ (pixels[:, row] - centre)
        return components


def affordable_bases(
    spectra: list[Spectrum], step: float, budget: float
) -> tuple[float, list[Basis]]:
    """A step that float32 holds, and the bases at it. The step is made coarser where they would
    take too many of a stream's `budget` bytes, as in a cube of few pixels."""
    for coarser in step * np.geomspace(1, 64, 13):
        step, channel = float(np.float32(coarser)), Channel()
        bases = [Basis.fit(spectrum, step) for spectrum in spectra]
        for basis in bases:
            basis.write(channel)
        if len(channel.finish()) <= max(_MOST_OF_BUDGET * budget, _ALWAYS_AFFORDABLE):
            break
    return step, bases


def even_parts(length: int, most: int) -> list[slice]:
    count = -(-length // most)
    return [slice(*ends) for ends in pairwise(length * at // count for at in range(count + 1))]


def costs(ratios: np.ndarray) -> np.ndarray:
    """Rate plus distortion, in bits a value, of Gaussians with these ratios of signal to noise."""
    return np.asarray((np.log(ratios.clip(1)) + ratios.clip(max=1)) / math.log(4))


def _least_variance(variances: np.ndarray) -> float:
    """The least variance of a component that is worth coding. The first few below the quantiser's
    noise are worth it, as their power sits in a few places. A plateau of sensor noise is not."""
    count = np.count_nonzero(variances > 1.3 * NOISE) + _WEAK_COMPONENTS
    if count < len(variances):
        return max(float(variances[count]), NOISE / 32)
    has_many_bands = len(variances) > 4 * _WEAK_COMPONENTS
    return NOISE if has_many_bands else NOISE / 32


def _reflection(vector: np.ndarray) -> tuple[int, np.ndarray]:
    """The axis nearest to `vector`, and the unit normal of the mirror between the two."""
    pivot = int(np.abs(vector).argmax())
    normal = vector / np.linalg.norm(vector)
    normal[pivot] += np.sign(vector[pivot])
    return pivot, normal / np.linalg.norm(normal)


def _reflected(rows: np.ndarray, normal: np.ndarray) -> np.ndarray:
    return np.asarray(rows - np.outer(rows @ normal, 2 * normal))


def _differenced(values: np.ndarray) -> tuple[float, int, np.ndarray]:
    """The cheapest way to difference the values: its estimated bits, its order and its result."""
    choices = []
    for order in range(_MAX_ORDER + 1):
        choices.append((float(np.log2(1 + 3 * np.abs(values)).sum() + len(values)), order, values))
        values = np.diff(values, prepend=0)
    return min(choices, key=lambda choice: choice[0])
