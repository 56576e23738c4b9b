"""Bounds on a row's figures, such as `psnr>=50`, for `choose` and the gate."""

import math
import operator
import re
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from itertools import permutations

from harness.errors import UsageError
from harness.option_values import DECIMAL_POINT
from harness.run.conditions import Conditions
from harness.run.measure.chosen_metrics import metric_name
from harness.run.measure.link import IN_DECIBELS
from harness_leaderboard.columns import RATE_AND_COST, Form, split_form
from harness_leaderboard.ranking.cost import maccs_per_sample, network_cost
from harness_leaderboard.results import Result, Row
from harness_metrics import Metric
from harness_metrics.radiometric import SAR_METRICS
from harness_metrics.science import SCIENCE_METRICS

NETWORK_COSTS = {
    name: Metric(label, better="lower", digits=0, name=name)
    for name, label in (
        ("encoder_maccs", "encoder MACCs a pixel"),
        ("encoder_maccs_per_sample", "encoder MACCs a sample"),
        ("encoder_parameters", "encoder parameters"),
    )
}
_OPERATORS = {">=": operator.ge, "<=": operator.le, ">": operator.gt, "<": operator.lt}
_FORM = re.compile(r"\s*([^<>=\s]+)\s*(>=|<=|>|<)\s*(\S+)\s*")


@dataclass(frozen=True)
class Requirement:
    name: str
    operator: str
    limit: float

    def __str__(self) -> str:
        return f"{self.name}{self.operator}{self.limit:.12g}"

    @property
    def metric(self) -> str:
        """`psnr` for `psnr_worst` too."""
        return split_form(self.name)[0]

    @property
    def sign(self) -> int:
        """1 if the figure must be high, and -1 if it must be low."""
        return 1 if self.operator.startswith(">") else -1

    def allows(self, figure: float | None) -> bool:
        """A figure that could not be measured meets nothing."""
        return figure is not None and bool(_OPERATORS[self.operator](figure, self.limit))

    def applies_to(self, row: Row) -> bool:
        """A scene without the labels or bands that a metric needs is not held to that metric."""
        return self.metric in SAR_METRICS or self.metric not in (row.unmeasured or ())

    def figure(self, row: Row) -> float | None:
        if self.metric in IN_DECIBELS and row.max_error == 0:
            return math.inf
        return row.number(self.name)

    def worst(self, result: Result) -> tuple[float | None, Row | None]:
        """The worst figure of a result, and its row unless it is a figure of the networks."""
        if self.name == "encoder_maccs_per_sample":
            return maccs_per_sample(result), None
        if self.name in NETWORK_COSTS:
            key = "encoder_maccs_per_pixel" if self.name == "encoder_maccs" else self.name
            return network_cost(result.codec).get(key), None
        found = [(self.figure(row), row) for row in result.rows if self.applies_to(row)]
        return min(
            found,
            key=lambda each: -math.inf if each[0] is None else self.sign * each[0],
            default=(None, None),
        )


def read_requirements(
    texts: Iterable[str], conditions: Conditions
) -> tuple[list[Requirement], Conditions]:
    """The requirements, and the conditions with the science metrics that they name."""
    own = [spec.rpartition(":")[2] for spec in conditions.metric or () if ".py:" in spec]
    requirements = list(dict.fromkeys(_parse(text, own) for text in texts))
    for requirement in requirements:
        _require_measured(requirement.name, conditions)
    for low, high in permutations(requirements, 2):
        is_pair = low.name == high.name and low.sign > high.sign
        if is_pair and not (low.allows(high.limit) and high.allows(low.limit)):
            raise UsageError(f"nothing can meet both {low} and {high}")
    science = (each.metric for each in requirements if each.metric in SCIENCE_METRICS)
    metrics = dict.fromkeys([*(conditions.metric or ()), *science])
    return requirements, replace(conditions, metric=tuple(metrics))


def _parse(text: str, own_metrics: Sequence[str]) -> Requirement:
    if not (found := _FORM.fullmatch(text.replace("≥", ">=").replace("≤", "<="))):
        raise UsageError(
            f"a requirement is a name, >= or <=, and a number, in quotes as in 'psnr>=50';"
            f" {text!r} is not"
        )
    typed, sign, number = found.groups()
    try:
        limit = float(number)
    except ValueError:
        limit = math.nan
    if not math.isfinite(limit):
        hint = f"; {DECIMAL_POINT}" if "," in number else ""
        raise UsageError(f"the requirement {text!r} must end in a number, with no unit{hint}")
    metric, form = split_form(typed.lower())
    if form is Form.WORST_TRIAL:
        return Requirement(form.of(metric_name(metric, own_metrics)), sign, limit)
    others = *own_metrics, *RATE_AND_COST, *NETWORK_COSTS
    return Requirement(metric_name(typed, others), sign, limit)


def _require_measured(name: str, conditions: Conditions) -> None:
    if (name == "lost" or split_form(name)[1]) and not conditions.channel:
        raise UsageError(f"{name} is a figure of a noisy link; add --bit-errors or --packet-loss")
    if name == "largest_strip_bytes" and not conditions.strip:
        raise UsageError(f"{name} is a figure of strips; add --strip")
