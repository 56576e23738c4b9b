"""Bounds on a row's figures, such as `psnr>=50`, for `choose` and the gate."""

import math
import operator
import re
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from itertools import permutations
from statistics import fmean

from harness.errors import UsageError
from harness.option_values import DECIMAL_POINT
from harness.run.conditions import Conditions
from harness.run.measure.chosen_metrics import is_measured_on_request, metric_name, split_bands
from harness.run.measure.link import is_infinite
from harness_leaderboard.columns import RATE_AND_COST, Form, split_form
from harness_leaderboard.ranking.cost import maccs_per_sample, network_cost
from harness_leaderboard.ranking.curves import rows_by_setting
from harness_leaderboard.ranking.link import hits_in_words, streams_hit
from harness_leaderboard.results import Result, Row
from harness_metrics import Metric
from harness_metrics.radiometric import SAR_METRICS

MEAN_BPS = Metric("Mean bps", better="lower", digits=3, name="mean_bps")
NETWORK_COSTS = {
    name: Metric(label, better="lower", digits=0, name=name)
    for name, label in (
        ("encoder_maccs", "encoder MACCs a pixel"),
        ("encoder_maccs_per_sample", "encoder MACCs a sample"),
        ("encoder_parameters", "encoder parameters"),
    )
}
_OPERATORS = {">=": operator.ge, "<=": operator.le, ">": operator.gt, "<": operator.lt}
_FORM = re.compile(r"\s*([^<>=\s\[]+)(?:\s*(\[[^\]]*\])(\w*))?\s*(>=|<=|>|<)\s*(\S+)\s*")


@dataclass(frozen=True)
class Requirement:
    name: str
    """The column that it bounds."""
    operator: str
    limit: float

    def __str__(self) -> str:
        name = re.sub(r"(\[.*\])(\w+)", r"\2\1", self.name)
        return f"{name}{self.operator}{self.limit:.12g}"

    @property
    def metric(self) -> str:
        """`psnr` for `psnr_worst` too."""
        return split_form(self.name)[0]

    @property
    def plain_metric(self) -> str:
        """`psnr` for `psnr[9-12]` too."""
        return split_bands(self.metric)[0]

    @property
    def is_of_link(self) -> bool:
        return self.name == "lost" or split_form(self.name)[1] is Form.WORST_TRIAL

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
        figure = row.number(self.name)
        return math.inf if figure is None and is_infinite(self.metric, row.max_error) else figure

    def is_untested(self, result: Result) -> bool:
        """A noisy link that happened to hit no stream says nothing of what an error does."""
        is_on_errors = self.is_of_link and bool(hits_in_words([result]))
        return is_on_errors and not streams_hit(result)

    def worst(self, result: Result) -> tuple[float | None, Row | None]:
        """The worst figure of a result, and its row if it is a figure of one scene."""
        if self.is_untested(result):
            return None, None
        if self.name == MEAN_BPS.name:
            means = [mean_bps(rows) for rows in rows_by_setting(result).values()]
            known = [mean for mean in means if mean is not None]
            is_whole = known and known == means
            return min(known, key=lambda mean: self.sign * mean) if is_whole else None, None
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


def mean_bps(rows: Sequence[Row]) -> float | None:
    rates = [row.bps for row in rows if row.bps is not None]
    return fmean(rates) if rates and len(rates) == len(rows) else None


def read_requirements(
    texts: Iterable[str], conditions: Conditions
) -> tuple[list[Requirement], Conditions]:
    """The requirements, and the conditions with the further metrics that they name."""
    own = [spec.rpartition(":")[2] for spec in conditions.metric or () if ".py:" in spec]
    requirements = list(dict.fromkeys(_parse(text, own) for text in texts))
    for requirement in requirements:
        _require_measured(requirement, conditions)
    for low, high in permutations(requirements, 2):
        is_pair = low.name == high.name and low.sign > high.sign
        if is_pair and not (low.allows(high.limit) and high.allows(low.limit)):
            raise UsageError(f"nothing can meet both {low} and {high}")
    named = (each.metric for each in requirements if is_measured_on_request(each.metric))
    metrics = dict.fromkeys([*(conditions.metric or ()), *named])
    return requirements, replace(conditions, metric=tuple(metrics))


def _parse(text: str, own_metrics: Sequence[str]) -> Requirement:
    if not (found := _FORM.fullmatch(text.replace("≥", ">=").replace("≤", "<="))):
        raise UsageError(
            f"a requirement is a name, >= or <=, and a number, in quotes as in 'psnr>=50';"
            f" {text!r} is not"
        )
    typed, bands, suffix, sign, number = found.groups("")
    typed += suffix
    try:
        limit = float(number)
    except ValueError:
        limit = math.nan
    if not math.isfinite(limit):
        hint = f"; {DECIMAL_POINT}" if "," in number else ""
        raise UsageError(f"the requirement {text!r} must end in a number, with no unit{hint}")
    metric, form = split_form(typed.lower())
    if form is Form.WORST_TRIAL:
        return Requirement(form.of(metric_name(metric + bands, own_metrics)), sign, limit)
    others = *own_metrics, *RATE_AND_COST, *NETWORK_COSTS, MEAN_BPS.name
    return Requirement(metric_name(typed + bands, others), sign, limit)


def _require_measured(requirement: Requirement, conditions: Conditions) -> None:
    name = requirement.name
    if requirement.is_of_link and not conditions.channel:
        raise UsageError(f"{name} is a figure of a noisy link; add --bit-errors or --packet-loss")
    if name == "largest_strip_bytes" and not conditions.strip:
        raise UsageError(f"{name} is a figure of strips; add --strip")
