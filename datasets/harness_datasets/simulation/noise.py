"""Simulated instrument noise, whose variance is a^2 + b x signal in sample units."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from harness_datasets.errors import DatasetError
from harness_datasets.raster import windows
from harness_datasets.samples import sample_range
from harness_datasets.scene import Scene
from harness_datasets.source import Source

_BLOCK_SIDE = 256


@dataclass(frozen=True)
class Noise:
    a: float = 3.3
    b: float = 0.1
    seed: int = 0

    def __post_init__(self) -> None:
        if not (0 <= self.a <= 2**32 and 0 <= self.b <= 2**32 and 0 <= self.seed < 2**64):
            raise DatasetError(f"--noise needs a, b and seed finite and not negative, not {self}")

    def __str__(self) -> str:
        a, b = (str(float(each)).removesuffix(".0") for each in (self.a, self.b))
        return f"a={a},b={b},seed={self.seed}"

    def changed(self, text: str) -> "Noise":
        """With the values that `a=2,b=0.2,seed=1`, or any part of it, gives."""
        try:
            pairs = [item.split("=") for item in text.split(",")]
            given = {key.strip(): value for key, value in pairs}
            if len(given) < len(pairs) or not set(given) <= {"a", "b", "seed"}:
                raise ValueError(text)
            a, b = float(given.get("a", self.a)), float(given.get("b", self.b))
            seed = int(given.get("seed", self.seed))
        except ValueError:
            raise DatasetError(f"cannot read --noise {text!r}", f"write it as in {self}") from None
        return Noise(a, b, seed)


def with_noise(source: Source, noise: Noise, bands: Sequence[int] | None) -> Source:
    """The source's scene becomes the reference. `bands` are the numbers of those it holds."""
    return replace(source, read=partial(_read_noisy, source, noise, bands))


def _read_noisy(source: Source, noise: Noise, bands: Sequence[int] | None) -> Scene:
    clean = source.read()
    if clean.bit_depth is None:
        raise DatasetError(f"{clean.name}: instrument noise is simulated on integer samples only")
    count, height, width = clean.pixels.shape
    low, high = sample_range(clean.pixels.dtype, clean.bit_depth)
    noisy, (top, left) = np.empty_like(clean.pixels), source.corner
    for index, band in enumerate(bands or range(1, count + 1)):
        for window in windows(height, width, _BLOCK_SIDE, _BLOCK_SIDE):
            signal, (rows, columns) = clean.pixels[index][window], np.ogrid[window]
            draws = _normal(noise.seed, band, top + rows, left + columns, signal)
            deviation = np.sqrt(noise.a**2 + noise.b * np.maximum(signal, 0.0))
            noisy[index][window] = np.rint(signal + deviation * draws).clip(low, high)
    if clean.fill is not None:  # noise must neither make fill nor disturb it
        noisy = np.where(noisy == clean.fill, clean.pixels, noisy)
    if clean.valid is not None:
        noisy = np.where(clean.valid, noisy, clean.pixels)
    note = f"simulated noise ({noise}); the clean scene is the reference"
    return replace(clean, pixels=noisy, reference=clean.pixels, notes=(*clean.notes, note))


def _normal(*keys: int | np.ndarray) -> np.ndarray:
    """Standard normal draws that are a hash of their keys.

    A sample's noise therefore does not depend on how the scene is tiled. Its value is among the
    keys, so different scenes do not share a noise pattern.
    """
    state = np.zeros(1, np.uint64)
    for key in keys:
        state = _mixed(state + np.asarray(key).astype(np.uint64))
    radius, turn = (((each >> 11) + 1) / 2.0**53 for each in (state, _mixed(state)))
    return np.asarray(np.sqrt(-2 * np.log(radius)) * np.cos(math.tau * turn))  # Box-Muller


def _mixed(state: np.ndarray) -> np.ndarray:
    """One step of SplitMix64."""
    state = state + 0x9E3779B97F4A7C15
    state = (state ^ state >> 30) * 0xBF58476D1CE4E5B9
    state = (state ^ state >> 27) * 0x94D049BB133111EB
    return np.asarray(state ^ state >> 31)
