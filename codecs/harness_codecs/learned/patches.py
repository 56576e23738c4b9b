"""Random patches from training scenes, and the part set aside for validation."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

PATCH = 96
_FLAT_RETRIES = 3


@dataclass(frozen=True)
class Picture:
    """Part of a scene, with the mean and deviation of each whole band, and any clean version."""

    pixels: np.ndarray
    means: np.ndarray
    deviations: np.ndarray
    reference: np.ndarray | None = None

    @classmethod
    def of(cls, pixels: np.ndarray, reference: np.ndarray | None = None) -> "Picture":
        precise = np.result_type(pixels, np.float64)
        means = np.array([band.mean(dtype=precise) for band in pixels])
        deviations = np.array([band.astype(precise).std() for band in pixels])
        return cls(pixels, means, deviations, reference)

    def rows(self, part: slice) -> "Picture":
        reference = None if self.reference is None else self.reference[:, part]
        return replace(self, pixels=self.pixels[:, part], reference=reference)


Corpus = Sequence[Sequence[Picture]]  # the pictures of each dataset


def hold_out(corpus: Corpus) -> tuple[Corpus, Corpus]:
    """Split off the last rows of each tall scene, and every eighth of the other scenes."""
    training, validation = [], []
    for pictures in corpus:
        tall = [each for each in pictures if each.pixels.shape[1] >= 4 * PATCH]
        short = [each for each in pictures if each.pixels.shape[1] < 4 * PATCH]
        training.append(
            [each.rows(slice(-PATCH)) for each in tall]
            + [each for index, each in enumerate(short) if index % 8 != 3]
        )
        validation.append([each.rows(slice(-PATCH, None)) for each in tall] + short[3::8])
    return training, [pictures for pictures in validation if pictures]


def draw_patch(corpus: Corpus, rng: np.random.Generator, size: int = PATCH) -> np.ndarray:
    """Up to size x size samples in units of their band's deviation, flipped and turned.

    The band's mean is taken off. A patch is smaller only where its scene is.
    """
    picture = draw_picture(corpus, rng)
    band = rng.integers(len(picture.pixels))
    for _ in range(_FLAT_RETRIES):
        patch = crop(picture.pixels[band], size, rng)
        if patch.min() < patch.max():
            break
    patch = turned(patch, rng)
    normalised: np.ndarray = (patch - picture.means[band]) / (picture.deviations[band] or 1)
    return normalised


def stratified(count: int, low: float, high: float, rng: np.random.Generator) -> np.ndarray:
    """One draw from each of `count` equal intervals, so that every batch covers all rates."""
    return np.asarray(np.interp(np.arange(count) + rng.random(count), (0, count), (low, high)))


def turned(patch: np.ndarray, rng: np.random.Generator) -> np.ndarray:
    """One of the eight turns and flips of its last two axes."""
    return np.rot90(patch, int(rng.integers(4)), (-2, -1))[..., :: rng.choice([-1, 1]), :]


def mirror_padded(patch: np.ndarray, size: int) -> np.ndarray:
    """The patch, continued by its mirror image until its last two axes have this size."""
    padding = [(0, 0)] * (patch.ndim - 2) + [(0, size - length) for length in patch.shape[-2:]]
    return np.pad(patch, padding, "symmetric")


def draw_picture(corpus: Corpus, rng: np.random.Generator) -> Picture:
    """Datasets have equal shares; within one, a scene's share goes with the length of its side."""
    pictures = corpus[int(rng.integers(len(corpus)))]
    sides = np.sqrt([each.pixels[0].size for each in pictures])
    return pictures[int(rng.choice(len(pictures), p=sides / sides.sum()))]


def draw_window(pixels: np.ndarray, size: int, rng: np.random.Generator) -> tuple[slice, slice]:
    """The rows and columns of a random square. It is cut short only where the image is smaller."""
    top, left = (rng.integers(max(length - size, 0) + 1) for length in pixels.shape[-2:])
    return slice(top, top + size), slice(left, left + size)


def crop(
    pixels: np.ndarray, size: int, rng: np.random.Generator, halved: float = 0.2
) -> np.ndarray:
    """A random square. The share `halved` is shrunk from twice the size, as if it were sharper."""
    shrink = 2 if min(pixels.shape[-2:]) >= 2 * size and rng.random() < halved else 1
    rows, columns = draw_window(pixels, shrink * size, rng)
    patch = pixels[..., rows, columns].astype(np.float64)
    if shrink == 1:
        return patch
    return np.asarray(patch.reshape(*patch.shape[:-2], size, 2, size, 2).mean((-3, -1)))
