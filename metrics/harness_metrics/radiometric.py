"""What despeckling does to a SAR scene's radiometry, as Amao-Oliva et al. (2025) measure it.

Images are (bands, height, width), complex or amplitude. Every figure is taken on intensity.
"""

import math
import statistics
from collections.abc import Iterable

import numpy as np

from harness_metrics.samples import decibels
from harness_metrics.targets import REACH, Reflector, Region, Targets, intensity

OF_REGIONS = {
    "moi": "Mean of image: the mean intensity of the homogeneous regions.",
    "mor": "Mean of ratio (input over result) in those regions; 1 is unbiased.",
    "vor": "Variance of ratio; on one look, below 1 leaves speckle and above 1 oversmooths.",
    "enl": "Equivalent number of looks in those regions; blur raises it too.",
}
OF_REFLECTORS = {
    "c_nn": "Contrast of a reflector with its eight neighbours, in dB.",
    "c_bg": "Contrast of a reflector with its background, in dB.",
    "delta_c_nn": "How far c_nn is from the input's, in dB.",
    "delta_c_bg": "How far c_bg is from the input's, in dB.",
}
MAX_RATIO = 1000  # far beyond any speckle; one black pixel must not make a mean infinite
_ROUNDING = 1e-20


def radiometry(speckled: np.ndarray, result: np.ndarray, targets: Targets) -> dict[str, float]:
    """Each figure over all the targets; NaN where there is no target of its kind."""
    if speckled.ndim != 3 or result.shape != speckled.shape:
        raise ValueError(
            f"expected two images of one (bands, height, width), not {speckled.shape}"
            f" and {result.shape}"
        )
    regions, reflectors = targets.regions, targets.reflectors
    ratios = [_ratios(speckled, result, region) for region in regions]
    scores = {
        "moi": _mean(intensity(region.of(result)).mean() for region in regions),
        "mor": _mean(ratio.mean() for ratio in ratios if ratio.size),
        "vor": _mean(ratio.var() for ratio in ratios if ratio.size),
        "enl": enl(result, regions),
    }
    for name, contrast in (("c_nn", c_nn), ("c_bg", c_bg)):
        pairs = [(contrast(result, each), contrast(speckled, each)) for each in reflectors]
        scores[name] = _mean(after for after, _ in pairs)
        scores[f"delta_{name}"] = _mean(abs(after - before) for after, before in pairs)
    return {name: scores[name] for name in OF_REGIONS | OF_REFLECTORS}


def ratio_image(speckled: np.ndarray, result: np.ndarray) -> np.ndarray:
    """Input over resulting intensity: pure speckle, if nothing else was removed. NaN at zeros."""
    before, after = intensity(speckled), intensity(result)
    with np.errstate(divide="ignore", invalid="ignore", over="ignore"):
        return np.where(before > 0, np.minimum(before / after, MAX_RATIO), np.nan)


def enl(image: np.ndarray, regions: Iterable[Region]) -> float:
    """Squared mean over variance: the median over regions, so that one flat one cannot win."""
    powers = (intensity(region.of(image)) for region in regions)
    spreads = [float((power / power.mean()).var()) for power in powers if power.any()]
    spread = statistics.median(spreads) if spreads else math.nan
    return math.inf if spread < _ROUNDING else 1 / spread


def c_nn(image: np.ndarray, reflector: Reflector) -> float:
    """The reflector over the mean of its eight neighbours, in dB."""
    around = Region(reflector.row - 1, reflector.column - 1, 3, 3, reflector.band)
    power = intensity(around.of(image)).ravel()
    return decibels(float(power[4]), float(np.delete(power, 4).mean()))


def c_bg(image: np.ndarray, reflector: Reflector) -> float:
    """The reflector over the mean of its background, in dB."""
    peak = intensity(image[reflector.band, reflector.row, reflector.column])
    return decibels(float(peak), _mean(intensity(reflector.background_of(image)).flat))


def range_profile(image: np.ndarray, reflector: Reflector) -> list[float]:
    """Intensity in dB along the reflector's row, `REACH` pixels each way; NaN off the image."""
    row = np.pad(intensity(image[reflector.band, reflector.row]), REACH)
    powers = row[reflector.column : reflector.column + 2 * REACH + 1]
    return [10 * math.log10(power) if power else math.nan for power in powers]


def _ratios(speckled: np.ndarray, result: np.ndarray, region: Region) -> np.ndarray:
    ratio = ratio_image(region.of(speckled), region.of(result))
    return np.asarray(ratio[~np.isnan(ratio)])


def _mean(values: Iterable[float]) -> float:
    listed = [float(value) for value in values]
    return sum(listed) / len(listed) if listed else math.nan
