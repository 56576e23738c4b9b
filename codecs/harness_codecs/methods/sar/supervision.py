"""Self-supervision (Dalsasso et al. 2022): each part of a sample is the other's target."""

from dataclasses import dataclass
from itertools import permutations

import numpy as np
import torch
from torch import Tensor

from harness_codecs.learned.patches import Corpus, Picture, draw_picture, draw_window, turned
from harness_codecs.learned.recipe import Network, Recipe
from harness_codecs.methods.sar.preparation import UNIT, normalised, view_of
from harness_codecs.methods.sar.scatterers import Scatterers, set_apart

_TILE, _MARGIN = 32, 3
_FILL_SHARE = 0.08  # of the patches are given a border of fill
_MAX_SURPRISE = 5  # nats; no speckle lies this far above its mean


class SarRecipe(Recipe[Network]):
    optimiser = "soap"

    def prepare_scene(self, pixels: np.ndarray) -> np.ndarray:
        return np.stack([normalised(band)[0] for band in pixels])


@dataclass(frozen=True)
class Batch:
    """The real and the imaginary part of each patch follow one another."""

    views: Tensor
    log_others: Tensor
    valid: Tensor

    @classmethod
    def of(cls, patches: list[np.ndarray], device: torch.device, *, local_means: bool) -> "Batch":
        pairs = [(*pair, z != 0) for z in patches for pair in permutations((z.real, z.imag))]
        arrays = (
            [view_of(seen, valid, local_means=local_means) for seen, _, valid in pairs],
            [np.log(2 * other[None] ** 2 + 1e-12) for _, other, _ in pairs],
            [valid[None] for _, _, valid in pairs],
        )
        views, *rest = (torch.from_numpy(np.array(each, np.float32)).to(device) for each in arrays)
        return cls(views.contiguous(memory_format=torch.channels_last), *rest)

    def misfit(self, estimates: Tensor) -> Tensor:
        """Per pixel, minus the log likelihood of the other part, less that of a perfect fit.

        It is 0.5 ln r + b^2 / r up to a term that no estimate changes. Far out, where it would
        overflow, it goes on as a straight line.
        """
        surprise = self.log_others - estimates.float() / UNIT
        capped = surprise.clamp(max=_MAX_SURPRISE)
        return self.valid * (capped.exp() * (1 + surprise - capped) - surprise - 1) / 2


def draw_samples(corpus: Corpus, size: int, rng: np.random.Generator) -> np.ndarray:
    """A square patch, flipped and turned. A new phase splits it into two new parts."""
    pixels = draw_picture(corpus, rng).pixels
    band = pixels[rng.integers(len(pixels))]
    patch = band[draw_window(band, size, rng)]
    if rng.random() < _FILL_SHARE:
        patch = patch[rng.integers(len(patch) // 2 + 1) :]
    return _varied(patch, size, rng)


class Mosaics:
    """Patches made of small tiles, each around a scatterer. In a plain patch scatterers are so few
    that the speckle drowns their share of the gradient."""

    def __init__(self) -> None:
        self._found: dict[tuple[int, int], Scatterers] = {}

    def draw(self, corpus: Corpus, size: int, rng: np.random.Generator) -> np.ndarray:
        dataset, side = [corpus[int(rng.integers(len(corpus)))]], range(size // _TILE)
        return np.block([[self._tile(draw_picture(dataset, rng), rng) for _ in side] for _ in side])

    def _tile(self, picture: Picture, rng: np.random.Generator) -> np.ndarray:
        """A scatterer is drawn in proportion to its amplitude over the background."""
        band = picture.pixels[number := int(rng.integers(len(picture.pixels)))]
        if (key := (id(picture), number)) not in self._found:
            self._found[key] = set_apart(band, listed=True)[1]
        if not (found := self._found[key]).positions.size:
            return _varied(band[draw_window(band, _TILE, rng)], _TILE, rng)
        weights = np.sqrt(found.contrasts, dtype=np.float64)
        place = np.unravel_index(rng.choice(found.positions, p=weights / weights.sum()), band.shape)
        corner = place - rng.integers(_MARGIN, _TILE - _MARGIN, 2)
        top, left = np.minimum(corner, np.subtract(band.shape, _TILE)).clip(0)
        return _varied(band[top : top + _TILE, left : left + _TILE], _TILE, rng)


def _varied(patch: np.ndarray, size: int, rng: np.random.Generator) -> np.ndarray:
    patch = turned(np.pad(patch, [(0, size - length) for length in patch.shape]), rng)
    gain = np.exp(rng.normal(0, 0.35) + 2j * np.pi * rng.random())
    return np.ascontiguousarray(patch * np.complex64(gain))
