"""What despeckling does to a SAR scene's radiometry, as Amao-Oliva et al. (2025) measure it.

Images are (bands, height, width), complex or amplitude. Every figure is taken on intensity. Where
the speckled input is zero or not finite it has no data, which regions and backgrounds leave out.
"""

import math
import statistics
from collections.abc import Iterable
from functools import partial

import numpy as np

from harness_metrics.arrays import Images, one_image
from harness_metrics.declaration import LOOSE_TOLERANCE, Metric, Tolerance
from harness_metrics.samples import decibels, mean_or_nan
from harness_metrics.targets import REACH, Reflector, Region, SarTargets, intensity

_of_regions = partial(Metric, better="neither", digits=2)
_contrast = partial(Metric, unit="dB", digits=2, tolerance=Tolerance(absolute=0.1))

OF_REGIONS = {
    "moi": _of_regions(
        "MoI",
        digits=4,
        notation="g",
        summary="Mean of image: the mean intensity of the homogeneous regions.",
    ),
    "mor": _of_regions(
        "MoR", summary="Mean of ratio (input over result) in those regions; 1 is unbiased."
    ),
    "vor": _of_regions(
        "VoR",
        tolerance=LOOSE_TOLERANCE,
        summary="Variance of ratio; on one look, below 1 leaves speckle and above 1 oversmooths.",
    ),
    "enl": _of_regions(
        "ENL",
        over_scenes="median",  # it spans orders of magnitude, so a mean is its largest scene's
        digits=1,
        tolerance=LOOSE_TOLERANCE,
        summary="Equivalent number of looks in those regions; blur raises it too.",
    ),
}
OF_REFLECTORS = {
    "c_nn": _contrast(
        "Cnn", better="neither", summary="Contrast of a reflector with its eight neighbours, in dB."
    ),
    "c_bg": _contrast(
        "Cbg", better="neither", summary="Contrast of a reflector with its background, in dB."
    ),
    "delta_c_nn": _contrast(
        "ΔCnn", better="lower", summary="How far c_nn is from the input's, in dB."
    ),
    "delta_c_bg": _contrast(
        "ΔCbg", better="lower", summary="How far c_bg is from the input's, in dB."
    ),
}
SAR_METRICS = OF_REGIONS | OF_REFLECTORS
MAX_RATIO = 1000  # far beyond any speckle; one black pixel must not make a mean infinite
_ROUNDING = 1e-20  # a relative variance below this is rounding error in a flat region


def radiometry(speckled: Images, result: Images, targets: SarTargets) -> dict[str, float]:
    """Each figure over all the targets; NaN where there is no target of its kind."""
    speckled, result = one_image(speckled), one_image(result)
    if result.shape != speckled.shape:
        raise ValueError(
            f"expected two images of one (bands, height, width), not {speckled.shape}"
            f" and {result.shape}"
        )
    pairs = [_kept(region.of(speckled), region.of(result)) for region in targets.regions]
    pairs = [(before, after) for before, after in pairs if before.size]
    ratios = [ratio_image(before, after) for before, after in pairs]
    scores = {
        "moi": mean_or_nan(intensity(after).mean() for _, after in pairs),
        "mor": mean_or_nan(ratio.mean() for ratio in ratios),
        "vor": mean_or_nan(ratio.var() for ratio in ratios),
        "enl": _looks(after for _, after in pairs),
    }
    contrasts = {
        "c_nn": [(c_nn(speckled, each), c_nn(result, each)) for each in targets.reflectors],
        "c_bg": [
            (c_bg(speckled, each), c_bg(result, each, speckled)) for each in targets.reflectors
        ],
    }
    for name, found in contrasts.items():
        scores[name] = mean_or_nan(after for _, after in found)
        scores[f"delta_{name}"] = mean_or_nan(abs(after - before) for before, after in found)
    return {name: scores[name] for name in SAR_METRICS}


def ratio_image(speckled: np.ndarray, result: np.ndarray) -> np.ndarray:
    """Input over resulting intensity: pure speckle, if nothing else was removed. NaN at zeros."""
    before, after = intensity(speckled), intensity(result)
    with np.errstate(divide="ignore", invalid="ignore", over="ignore"):
        return np.where(before > 0, np.minimum(before / after, MAX_RATIO), np.nan)


def enl(image: Images, regions: Iterable[Region]) -> float:
    """The equivalent number of looks: the squared mean of the intensity over its variance.

    It is the median over the regions, so that one flat region cannot dominate.
    """
    pixels = one_image(image)
    return _looks(region.of(pixels) for region in regions)


def c_nn(image: Images, reflector: Reflector) -> float:
    """The reflector over the mean of its eight neighbours, in dB."""
    around = Region(reflector.row - 1, reflector.column - 1, 3, 3, reflector.band)
    power = intensity(around.of(one_image(image))).ravel()
    if power.size != 9:
        raise ValueError(
            f"the reflector at row {reflector.row}, column {reflector.column} and its eight"
            " neighbours must lie inside the image"
        )
    return decibels(float(power[4]), float(np.delete(power, 4).mean()))


def c_bg(image: Images, reflector: Reflector, speckled: Images = None) -> float:
    """The reflector over the mean of its background, in dB."""
    image = one_image(image)
    peak = intensity(image[reflector.band, reflector.row, reflector.column])
    inputs = reflector.background_of(image if speckled is None else one_image(speckled))
    _, background = _kept(inputs, reflector.background_of(image))
    return (
        decibels(float(peak), float(intensity(background).mean())) if background.size else math.nan
    )


def range_profile(
    speckled: np.ndarray, result: np.ndarray, reflectors: Iterable[Reflector]
) -> list[float]:
    """The mean intensity along the reflectors' rows, `REACH` pixels each way, in dB over the
    input's peak. It is NaN off the image, and empty without a reflector."""
    lines = []
    for each in reflectors:
        row = np.pad(intensity(result[each.band, each.row]), REACH, constant_values=np.nan)
        if peak := intensity(speckled[each.band, each.row, each.column]):
            lines.append(row[each.column : each.column + 2 * REACH + 1] / peak)
    columns = zip(*lines, strict=True)
    return [decibels(mean_or_nan(power for power in each if power >= 0), 1) for each in columns]


def _kept(speckled: np.ndarray, result: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    has_data = intensity(speckled) > 0
    return speckled[has_data], result[has_data]


def _looks(areas: Iterable[np.ndarray]) -> float:
    spreads = [
        float((power / power.mean()).var()) for power in map(intensity, areas) if power.any()
    ]
    spread = statistics.median(spreads) if spreads else math.nan
    return math.inf if spread < _ROUNDING else 1 / spread
