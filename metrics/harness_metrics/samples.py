"""What the metrics share: the check of their arguments, and the walk over an image's bands."""

import math
from collections.abc import Iterable, Iterator

import numpy as np

_STRIP_SAMPLES = 50_000  # with fewer, threads spend their time waiting for the interpreter

Band = tuple[np.ndarray, np.ndarray, np.ndarray | None]


def bands(
    original: np.ndarray, reconstruction: np.ndarray, valid: np.ndarray | None
) -> Iterator[Band]:
    """Each band's original, reconstruction and mask. A band without fill has no mask."""
    if original.ndim != 3:
        raise ValueError(f"expected an array of (bands, height, width), not {original.shape}")
    if reconstruction.shape != original.shape:
        raise ValueError(
            f"the reconstruction has shape {reconstruction.shape}, the original {original.shape}"
        )
    if valid is not None and (valid.shape != original.shape or valid.dtype != bool):
        raise ValueError(
            f"`valid` must be a bool array of shape {original.shape},"
            f" not {valid.dtype} of shape {valid.shape}"
        )
    for index in range(len(original)):
        mask = None if valid is None or valid[index].all() else valid[index]
        yield original[index], reconstruction[index], mask


def strips(height: int, width: int) -> Iterator[slice]:
    """Runs of rows whose float64 copies stay in the processor's cache."""
    rows = max(_STRIP_SAMPLES // max(width, 1), 1)
    return (slice(top, top + rows) for top in range(0, height, rows))


def amplitude(samples: np.ndarray, valid: np.ndarray | None) -> np.ndarray:
    """A float64 copy with zero at fill. Complex samples give their modulus."""
    real = (np.abs(samples) if samples.dtype.kind == "c" else samples).astype(np.float64, order="C")
    if valid is not None:
        real[~valid] = 0
    return real


def decibels(signal_power: float, noise_power: float) -> float:
    if noise_power == 0:
        return math.inf
    ratio = signal_power / noise_power
    return -math.inf if ratio == 0 else 10 * math.log10(ratio)


def mean_or_nan(values: Iterable[float]) -> float:
    listed = [float(value) for value in values]
    return sum(listed) / len(listed) if listed else math.nan


def over_scenes(figures: Iterable[float]) -> float:
    """The mean of the figures that are not NaN."""
    return mean_or_nan(figure for figure in figures if not math.isnan(figure))


def check_peak(peak: float) -> None:
    if not 0 < peak < math.inf:
        raise ValueError(f"the peak must be positive and finite, not {peak}")
