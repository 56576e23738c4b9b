"""The error against the instrument's own noise."""

import math
from collections.abc import Sequence

import numpy as np

from harness_metrics.arrays import Images, scenes
from harness_metrics.declaration import LOOSE_TOLERANCE, Metric
from harness_metrics.samples import amplitude, bands, strips

PerBand = float | Sequence[float] | np.ndarray


@Metric("Noise ratio", better="lower", over_scenes="worst", digits=3, tolerance=LOOSE_TOLERANCE)
def noise_ratio(
    original: Images,
    reconstruction: Images,
    a: PerBand,
    b: PerBand,
    valid: Images = None,
    *,
    axes: str | None = None,
) -> float:
    """Largest error, in standard deviations of the instrument's noise at that sample.

    The noise has variance `a`^2 + `b` x the original sample, where a negative sample counts as
    zero. `a` and `b` are for all bands, or one for each. The other arguments are those of `psnr`.
    """
    if not (np.all(np.greater(a, 0)) and np.all(np.greater_equal(b, 0))):
        raise ValueError("the noise needs a > 0 and b >= 0")
    ratios = []
    for scene in scenes(original, reconstruction, valid, axes):
        floors, gains = (np.broadcast_to(each, len(scene[0])) for each in (a, b))
        for (before, after, mask), floor, gain in zip(bands(*scene), floors, gains, strict=True):
            for rows in strips(*before.shape):
                kept = ... if mask is None else mask[rows]
                signal, decoded = (amplitude(each[rows][kept], None) for each in (before, after))
                if signal.size:
                    ratios.append((np.abs(decoded - signal) / deviation(signal, floor, gain)).max())
    return float(np.max(ratios)) if ratios else math.nan


def deviation(signal: np.ndarray, a: float | np.ndarray, b: float | np.ndarray) -> np.ndarray:
    return np.asarray(np.sqrt(a**2 + b * np.maximum(signal, 0.0)))
