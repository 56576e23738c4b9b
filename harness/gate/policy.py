"""What a codec's results must meet, as a TOML file. See docs/gate.md."""

from collections.abc import Iterator
from typing import Annotated, Self

from pydantic import Field, model_validator

from harness.gate.regression import Baseline
from harness.gate.verdict import Verdict
from harness.run.benchmark import ConditionsTable
from harness.run.conditions import Conditions
from harness.run.requirements import Requirement, read_requirements
from harness.toml import Table, Versioned
from harness_leaderboard import Result, compare
from harness_leaderboard.ranking.cost import maccs_per_sample, network_cost, time_ratio

Limit = Annotated[float, Field(allow_inf_nan=False)]
Amount = Annotated[Limit, Field(ge=0)]


class Limits(Table):
    """A limit that is not set is not applied."""

    max_bd_rate: Limit | None = None
    max_regression: Limit = 1.0
    max_slowdown: Limit | None = None
    max_rate_error: Amount | None = None
    max_encoder_maccs: Amount | None = None
    max_encode_time_ratio: Amount | None = None
    max_decode_time_ratio: Amount | None = None


class Policy(ConditionsTable, Versioned):
    dataset: str = "aviris"
    anchor: str = "jpeg2000"
    baseline: str | None = None
    require: list[str] = Field(default_factory=list)
    limits: Limits = Limits()

    @model_validator(mode="after")
    def _makes_conditions(self) -> Self:
        read_requirements(self.require, Conditions(**self.options))
        return self


def judge(
    limits: Limits, result: Result, anchor: Result, baseline: Baseline | None
) -> Iterator[Verdict]:
    """A limit that cannot be measured fails: the gate vouches only for what it saw."""
    yield _every_case_ran("every case ran", result)
    yield _every_case_ran("the anchor ran", anchor)
    yield _bd_rate("BD-rate against the anchor", result, anchor, limits.max_bd_rate)
    if baseline:
        yield baseline.judge(result, limits.max_regression)
    yield _rate_accuracy(result, limits.max_rate_error)
    yield _maccs(result, limits.max_encoder_maccs)
    for stage, limit in (
        ("encode", limits.max_encode_time_ratio),
        ("decode", limits.max_decode_time_ratio),
    ):
        ratio = time_ratio(result, anchor, f"{stage}_s")
        yield _within(
            f"{stage} time", ratio, limit, "{:.3g} times the anchor's", "nothing was timed"
        )
        if baseline and baseline.like(result):
            slowdown = baseline.slowdown(result, anchor, f"{stage}_s")
            why = "the baseline was timed on another machine, and without the anchor"
            yield _within(f"{stage} slowdown", slowdown, limits.max_slowdown, "{:+.0f} %", why)


def judge_requirement(requirement: Requirement, result: Result) -> Verdict:
    figure, row = requirement.worst(result)
    detail = "it cannot be measured" if figure is None else f"at worst {figure:.6g}"
    if requirement.is_untested(result):
        detail = "the link hit no stream, so it is untested; raise the trials"
    if row:
        detail += f", on {row.scene}" + (f" at {row.bps:.3g} bps" if row.bps else "")
    return Verdict.of(str(requirement), requirement.allows(figure), detail)


def _within(name: str, value: float | None, limit: float | None, form: str, why: str) -> Verdict:
    figure = why if value is None else form.format(value)
    if limit is None:
        return Verdict(name, "skipped", f"{figure}; no limit is set")
    return Verdict.of(
        name, value is not None and value <= limit, f"{figure}; the limit is {limit:g}"
    )


def _every_case_ran(name: str, result: Result) -> Verdict:
    bad = [row for row in result.rows if row.status != "ok"]
    detail = f"{len(result.rows) - len(bad)} of {len(result.rows)}"
    if bad:
        detail += f"; {bad[0].scene} {bad[0].status}: {bad[0].reason}"
    return Verdict.of(name, not bad, detail)


def _bd_rate(name: str, result: Result, anchor: Result, limit: float | None) -> Verdict:
    found = compare(result, anchor)
    bd_rate = None if found.reason else found.bd_rate
    return _within(name, bd_rate, limit, "{:+.2f} %", f"no BD-rate: {found.reason}")


def _rate_accuracy(result: Result, limit: float | None) -> Verdict:
    errors = [abs(row.bps - row.target_bps) for row in result.rows if row.bps and row.target_bps]
    worst = max(errors, default=None)
    return _within("rate accuracy", worst, limit, "off by {:.4f} bps at most", "no target rates")


def _maccs(result: Result, limit: float | None) -> Verdict:
    """The limit is on one pass of the networks over a pixel, however many bands that takes."""
    cost = network_cost(result.codec)
    form = f"{{:,.0f}} a pixel, {maccs_per_sample(result) or 0:,.0f} a sample"
    if cost.get("partial"):
        form += " (a partial count)"
    why = "not counted: the codec must expose its networks()"
    return _within("encoder MACCs", cost.get("encoder_maccs_per_pixel") or None, limit, form, why)
