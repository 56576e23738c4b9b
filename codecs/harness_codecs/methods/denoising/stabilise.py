import math
import struct
from collections.abc import Iterator
from functools import lru_cache

import numpy as np

from harness_codecs.core.by_band import ByBand, Listed, listed_bands
from harness_codecs.core.contract import About, Accepts, CodecError, Layout, Unsupported
from harness_codecs.core.error_limits import within_noise
from harness_codecs.core.reversible import Reversible
from harness_codecs.methods.denoising.noise import DEFAULT_A, DEFAULT_B, NoiseModel

_FIRST_STEP = struct.Struct("<d")
_STEPS = 2**16
_SAFETY = 0.99  # for the rounding of floats

_Band = tuple[NoiseModel, float, float]  # with its ratio and its limit


class Stabilise(Reversible):
    """Quantises each sample in steps that follow the noise: `stabilise:a=3,b=0.05+ccsds123`.

    The noise has variance `a`^2 + `b` x signal. The steps are even after the variance-stabilising
    transform of `nl-bayes`, so they widen with the signal. The codec gets each sample's step.

    - A codec that can be lossless is run so, and the chain has no `--quality`. No error then
      exceeds `ratio` deviations of the noise at that sample, on any scene. Any other codec keeps
      its setting, and nothing is promised.
    - `limits` bounds the error in sample units too. Every option may be a list by band.
    - Integers of up to 16 bits get the widest whole steps that keep the bounds, which on board is
      one table for each band. Wider samples may span 65,536 steps, and take no `limits`.
    - Nothing is estimated, so give your sensor's noise. The defaults are `pleiades-noisy`'s.
    """

    about = About("Stabilise", "on board", "This project's manual", lines=1)
    sets_the_error = True

    def __init__(
        self,
        a: Listed = DEFAULT_A,
        b: Listed = DEFAULT_B,
        ratio: Listed = 1,
        limits: Listed | None = None,
    ) -> None:
        given = {"a": a, "b": b, "ratio": ratio}
        self.options = [ByBand.of(value, name, whole=False) for name, value in given.items()]
        self.limits = None if limits is None else ByBand.of(limits)
        NoiseModel(min(self.options[0].values))  # for its refusal
        self.accepts = Accepts(listed_bands(*self.options, self.limits), 32, floats=True)

    def coded_layout(self, layout: Layout, side: bytes | None) -> Layout:
        if _is_wide(layout):
            return Layout(layout.shape, np.dtype(np.uint16), 16)
        steps = max(len(centres) for _, centres in self._tables(layout))
        depth = max((steps - 1).bit_length(), 2)
        return Layout(layout.shape, np.dtype(f"u{layout.dtype.itemsize}"), depth)

    def forward(
        self, pixels: np.ndarray, layout: Layout, budget: float
    ) -> tuple[bytes, np.ndarray]:
        if not _is_wide(layout):
            places = (band.astype(np.int32) - int(layout.limits[0]) for band in pixels)
            tables = zip(self._tables(layout), places, strict=True)
            return b"", np.stack([table.take(at, mode="clip") for (table, _), at in tables])
        pairs = zip(pixels, self._bands(layout), strict=True)
        steps = np.stack(
            [
                np.floor(noise.stabilised(band.astype(float)) / (2 * ratio))
                for band, (noise, ratio, _) in pairs
            ]
        )
        if not np.ptp(steps) < _STEPS:
            raise Unsupported(f"stabilise: the samples span more than {_STEPS:,} steps")
        return _FIRST_STEP.pack(first := steps.min()), steps - first

    def inverse(self, side: bytes, values: np.ndarray, layout: Layout) -> np.ndarray:
        if not _is_wide(layout):
            tables = zip(self._tables(layout), values, strict=True)
            return np.stack([centres.take(at, mode="clip") for (_, centres), at in tables])
        if len(side) != _FIRST_STEP.size or not abs(first := _FIRST_STEP.unpack(side)[0]) < 1e18:
            raise CodecError("the stream is damaged: it has no first step for stabilise")
        bands = []
        for band, (noise, ratio, _) in zip(values, self._bands(layout), strict=True):
            start = noise.unstabilised(2 * ratio * (band.astype(float) + first))
            bands.append(start + ratio * noise.deviation(start))  # the step's end is as far
        return np.stack(bands)

    def _tables(self, layout: Layout) -> Iterator[tuple[np.ndarray, np.ndarray]]:
        low, high = map(int, layout.limits)
        return (_table(*band, low, high) for band in self._bands(layout))

    def _bands(self, layout: Layout) -> Iterator[_Band]:
        options = (*self.options, self.limits or ByBand((math.inf,)))
        for a, b, ratio, limit in zip(
            *(each.for_bands(layout.bands) for each in options), strict=True
        ):
            usable = ratio
            if _is_wide(layout):
                usable = _SAFETY * ratio - (0.5 / a if layout.dtype.kind in "iu" else 0)
                if self.limits or usable <= 0:
                    raise Unsupported(
                        f"stabilise cannot keep such bounds on {layout.dtype} samples"
                    )
            yield NoiseModel(a, b), usable, limit


def _is_wide(layout: Layout) -> bool:
    return layout.dtype.kind == "f" or layout.dtype.itemsize > 2


@lru_cache(maxsize=256)
def _table(
    noise: NoiseModel, ratio: float, limit: float, low: int, high: int
) -> tuple[np.ndarray, np.ndarray]:
    """The step of each sample from `low` up, and the sample that stands for each step.

    A step is as wide as the error allowed at its darkest sample lets it be."""
    samples = np.arange(low, high + 1)
    allowed = np.minimum(within_noise(ratio, noise.deviation(samples)), min(limit, high - low))
    runs, start = [], 0
    while start < len(samples):
        width = 2 * int(allowed[start]) + 1
        runs.append(np.arange(start, np.searchsorted(allowed, allowed[start], "right"), width))
        start = runs[-1][-1] + width
    starts = np.concatenate(runs)
    steps = np.searchsorted(starts, samples - low, "right") - 1
    centres = np.minimum(low + starts + allowed[starts], high)
    return steps.astype(np.uint16), centres.astype(np.int32)
