"""95 % intervals of a mean over scenes. Each value compares two codecs on one scene, so the
intervals are paired."""

import math
from collections.abc import Sequence
from statistics import fmean

import numpy as np

Interval = tuple[float, float]

FEWEST_SCENES = 3
_RESAMPLES = 2000
_WIDEST = 100  # in the exponent: as good as unbounded, and it cannot overflow


def t_interval(deltas: Sequence[float], scenes: Sequence[str] | None = None) -> Interval | None:
    """Student's 95 % interval of the mean; None under three scenes.

    Args:
        deltas: A figure for each scene or tile, such as its gain over the anchor.
        scenes: For tiles, the scene that each was cut from. Tiles of one scene are alike, so the
            error comes from leaving out a whole scene at a time (the jackknife), and scenes of
            unequal size count as fewer (Kish's effective number).
    """
    groups = np.arange(len(deltas)) if scenes is None else np.unique(scenes, return_inverse=True)[1]
    if (count := len(set(groups.tolist()))) < FEWEST_SCENES:
        return None
    from scipy.special import stdtrit  # slow to import

    mean, sizes = fmean(deltas), np.bincount(groups)
    shifts = np.bincount(groups, np.subtract(deltas, mean)) / (len(deltas) - sizes)
    effective_scenes = max(len(deltas) ** 2 / np.square(sizes).sum(), 2)
    margin = float(stdtrit(effective_scenes - 1, 0.975)) * math.sqrt((count - 1) * shifts.var())
    return mean - margin, mean + margin


def bd_rate_interval(
    bd_rates: Sequence[float], scenes: Sequence[str] | None = None
) -> Interval | None:
    """`t_interval` for BD-rates in percent, taken on the logarithm of the mean ratio of sizes.

    A ratio is skewed, and a symmetric interval would cover too seldom and could pass -100 %.
    """
    ratios = [1 + bd_rate / 100 for bd_rate in bd_rates]
    if (interval := t_interval(ratios, scenes)) is None or (mean := fmean(ratios)) <= 0:
        return None
    factor = math.exp(min(interval[1] / mean - 1, _WIDEST))
    return 100 * (mean / factor - 1), 100 * (mean * factor - 1)


def bootstrap_interval(deltas: Sequence[float]) -> Interval | None:
    """The 95 % percentile bootstrap interval of the mean of per-scene deltas; None under three.

    It is seeded, and does not depend on the order of the scenes. With few scenes it is too
    narrow, so the rankings use `t_interval`.
    """
    if len(deltas) < FEWEST_SCENES:
        return None
    values, random = np.sort(deltas), np.random.default_rng(0)
    batch = 100  # resamples at a time, so that many thousands of tiles need little memory
    means = [
        random.choice(values, (batch, len(values))).mean(axis=1) for _ in range(_RESAMPLES // batch)
    ]
    low, high = np.percentile(means, [2.5, 97.5])
    return float(low), float(high)
