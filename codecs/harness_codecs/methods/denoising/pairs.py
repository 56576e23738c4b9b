"""Training examples from scenes that have a clean reference."""

import math

import numpy as np

from harness_codecs.core.contract import CodecError
from harness_codecs.learned.patches import (
    Corpus,
    crop,
    draw_picture,
    draw_window,
    mirror_padded,
    turned,
)
from harness_codecs.methods.denoising.noise import NoiseModel


def draw_pair(
    corpus: Corpus, noise: NoiseModel, size: int, rng: np.random.Generator
) -> tuple[np.ndarray, float]:
    """A noisy patch stacked on its clean one, and the mean of their band.

    The clean patch gets another exposure and contrast, and the scene's noise from another place,
    scaled to suit. So a few scenes give many pairs, and the noise stays the instrument's own.
    """
    picture = draw_picture(corpus, rng)
    if picture.reference is None:
        raise CodecError(
            "this method trains on clean and noisy pairs: use pleiades-noisy, or give --reference"
        )
    band = rng.integers(len(picture.pixels))
    clean = _filled(crop(picture.reference[band], size, rng), size, rng)
    there = band, *draw_window(picture.pixels, size, rng)
    signal = picture.reference[there].astype(np.float64)
    unit_noise = _filled((picture.pixels[there] - signal) / noise.deviation(signal), size, rng)
    exposure, contrast = math.exp(rng.uniform(-0.5, 0.7)), math.exp(rng.uniform(-0.5, 0.2))
    centre = exposure * picture.means[band]
    clean = centre + exposure * contrast * (clean - picture.means[band])
    noisy = np.rint(clean + rng.choice([-1, 1]) * unit_noise * noise.deviation(clean))
    return np.stack([noisy, clean]), float(centre)


def _filled(patch: np.ndarray, size: int, rng: np.random.Generator) -> np.ndarray:
    return turned(mirror_padded(patch, size), rng)
