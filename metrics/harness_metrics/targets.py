"""Where a SAR scene is measured: homogeneous regions and point reflectors, and how to find them.

The rule looks at the speckled input alone, so every method is measured in the same places.
"""

from dataclasses import dataclass

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

MOST_PER_BAND = 8
REGION_SIDES = (32, 16)  # the smaller only where no larger region passes
REACH = 15  # of a reflector's surroundings, in pixels each way
_CELLS = 4  # a candidate region is 4 x 4 cells
_TOLERANCE = 1.25  # over what pure speckle gives
_SIDELOBES = 3  # rows and columns this near to a reflector are not its background
_OVER_BACKGROUND, _OVER_RIVALS = 100, 10  # 20 dB and 10 dB


@dataclass(frozen=True)
class Region:
    """A rectangle, from its top left pixel. Bands, rows and columns count from 0."""

    row: int
    column: int
    height: int
    width: int
    band: int = 0

    def of(self, image: np.ndarray) -> np.ndarray:
        rows = slice(self.row, self.row + self.height)
        return image[self.band, rows, self.column : self.column + self.width]

    def overlaps(self, other: "Region") -> bool:
        return (
            self.band == other.band
            and -self.height < self.row - other.row < other.height
            and -self.width < self.column - other.column < other.width
        )


@dataclass(frozen=True)
class Reflector:
    """A point target's brightest pixel. Its background is by default the corners around it."""

    row: int
    column: int
    band: int = 0
    background: Region | None = None

    def background_of(self, image: np.ndarray) -> np.ndarray:
        if self.background:
            return self.background.of(image)
        steps = np.r_[-REACH:-_SIDELOBES, _SIDELOBES + 1 : REACH + 1]
        rows, columns = self.row + steps, self.column + steps
        rows = rows[(rows >= 0) & (rows < image.shape[1])]
        columns = columns[(columns >= 0) & (columns < image.shape[2])]
        return np.asarray(image[self.band][np.ix_(rows, columns)])


@dataclass(frozen=True)
class SarTargets:
    regions: tuple[Region, ...] = ()
    reflectors: tuple[Reflector, ...] = ()


def intensity(samples: np.ndarray) -> np.ndarray:
    """The squared modulus of complex samples or amplitudes, in float64; 0 where not finite."""
    power = np.square(np.abs(samples.astype(np.result_type(samples, np.float64))))
    return np.where(np.isfinite(power), power, 0.0)


def find_targets(speckled: np.ndarray, valid: np.ndarray | None = None) -> SarTargets:
    """The most homogeneous regions and the clearest reflectors of complex or amplitude bands."""
    regions: list[Region] = []
    reflectors: list[Reflector] = []
    for band, samples in enumerate(speckled):
        power = intensity(samples) if valid is None else intensity(samples) * valid[band]
        found = (_regions(power, side, band) for side in REGION_SIDES)
        regions += next(filter(None, found), [])
        reflectors += _reflectors(power, band)
    return SarTargets(tuple(regions), tuple(reflectors))


def _regions(power: np.ndarray, side: int, band: int) -> list[Region]:
    """Squares that vary no more than speckle does, pixel by pixel and cell by cell."""
    if min(power.shape) < side:
        return []
    cell = side // _CELLS

    def cells(values: np.ndarray) -> np.ndarray:
        return sliding_window_view(_cell_means(values, cell), (_CELLS, _CELLS))

    means = cells(power)
    mean = means.mean((2, 3))
    variance = cells(power**2).mean((2, 3)) - mean**2
    # Integer products hold the odd true zero; a row of them is fill.
    is_filled = cells(power == 0).max((2, 3)) >= 1 / cell
    is_speckle = ~is_filled & (variance > 1e-6 * mean**2) & (variance <= _TOLERANCE * mean**2)
    if not is_speckle.any():
        return []
    among_cells = means.var((2, 3), ddof=1)[is_speckle]
    expected = variance[is_speckle] * _speckle_area(power) / cell**2
    passes = among_cells <= _TOLERANCE * expected
    unevenness = (among_cells / mean[is_speckle] ** 2)[passes]
    chosen: list[Region] = []
    for row, column in np.argwhere(is_speckle)[passes][np.argsort(unevenness, kind="stable")]:
        region = Region(int(row) * cell, int(column) * cell, side, side, band)
        if not any(map(region.overlaps, chosen)):
            chosen.append(region)
        if len(chosen) == MOST_PER_BAND:
            break
    return chosen


def _cell_means(values: np.ndarray, side: int) -> np.ndarray:
    rows, columns = values.shape[0] // side, values.shape[1] // side
    whole = values[: rows * side, : columns * side]
    return np.asarray(whole.reshape(rows, side, columns, side).mean((1, 3)))


def _speckle_area(power: np.ndarray) -> float:
    """Pixels per independent sample: the sum of the speckle's correlation over lags up to 2.

    Neighbours are compared by their relative difference, which bright targets cannot dominate.
    """
    area = 1.0
    for image in (power, power.T):
        differences = []
        for lag in (1, 2, 4):
            first, second = image[lag:], image[:-lag]
            both = (first > 0) & (second > 0)
            relative = (first - second)[both] / (first + second)[both]
            differences.append(float(np.square(relative).sum()) / max(relative.size, 1))
        *near, far = differences
        area *= 1 + 2 * sum(1 - difference / far for difference in near if difference < far)
    return area


def _reflectors(power: np.ndarray, band: int) -> list[Reflector]:
    """Peaks far above their background, with no rival near them, and clear of edges and fill."""
    from scipy.ndimage import maximum_filter

    is_peak = (power == maximum_filter(power, 2 * REACH + 1)) & (power > 0)
    inner = np.argwhere(is_peak[REACH:-REACH, REACH:-REACH]) + REACH
    # A plateau is all peaks, and none of them is a point.
    inner = inner[power[tuple(inner.T)] > power[inner[:, 0] - REACH, inner[:, 1] - REACH]]
    contrasts: dict[Reflector, float] = {}
    for row, column in inner.tolist():
        peak, around = power[row, column], Reflector(row, column).background_of(power[None])
        is_clear = peak >= max(_OVER_BACKGROUND * around.mean(), _OVER_RIVALS * around.max())
        is_new = not is_peak[row - 1, column - 1 : column + 2].any() | is_peak[row, column - 1]
        if is_clear and is_new and np.mean(around == 0) < 0.02:
            contrasts[Reflector(row, column, band)] = peak / around.mean()
    return sorted(contrasts, key=lambda reflector: -contrasts[reflector])[:MOST_PER_BAND]
