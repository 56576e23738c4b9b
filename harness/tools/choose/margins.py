"""By how much a row meets a requirement, on a scale on which curves are nearly alike."""

import math

from harness.run.measure.link import IN_DECIBELS
from harness.run.requirements import MEAN_BPS, NETWORK_COSTS, Requirement
from harness_leaderboard.columns import RATE_AND_COST
from harness_metrics import Metric

_OF_RATE = {"bps": 1, "bpp": 1, "ratio": -1, "largest_strip_bytes": 1}


def is_budget(requirement: Requirement) -> bool:
    """Whether it bounds the size from above."""
    return requirement.sign == -(_OF_RATE | {MEAN_BPS.name: 1}).get(requirement.name, 0)


def needs_rate(requirement: Requirement, metric: Metric) -> bool:
    """Whether more bits help to meet it. Only such requirements steer the search; the others,
    such as a minimum ratio or a time limit, are checked at the rate that it finds."""
    if requirement.name in _OF_RATE:
        return requirement.sign == _OF_RATE[requirement.name]
    if requirement.name in (*NETWORK_COSTS, MEAN_BPS.name) or metric.name in RATE_AND_COST:
        return False
    return metric.sign in (0, requirement.sign)


def margin(requirement: Requirement, metric: Metric, figure: float | None, whole: bool) -> float:
    """In decibels, and positive where it is met. `whole` says that the samples are integers."""
    if figure is None:
        return math.nan
    limit = requirement.limit
    if (
        requirement.plain_metric in IN_DECIBELS
        or metric.unit == "dB"
        or metric.label.endswith("dB")
    ):
        return requirement.sign * (figure - limit)
    if whole and requirement.name.startswith("max_error"):
        # An error of e takes a step of 2e + 1. The limit lies between the last two errors.
        last = math.floor(limit) if requirement.operator == "<=" else math.ceil(limit) - 1
        return 2 * _decibels(last + 1, figure + 0.5)
    if requirement.sign > 0 and max(figure, limit) <= 1:  # a share, such as SSIM or an accuracy
        return _decibels(1 - limit, 1 - figure)
    return 2 * requirement.sign * _decibels(figure, limit)


def _decibels(above: float, below: float) -> float:
    return 10 * math.log10(above / below) if above > 0 and below > 0 else math.nan
