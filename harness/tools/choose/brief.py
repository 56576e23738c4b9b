"""What a mission asks for, and so what makes one answer better than another."""

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from harness.run.requirements import MEAN_BPS, Requirement
from harness.run.survey import Survey
from harness.tools.choose.allowance import Allowance, bounds_errors
from harness.tools.choose.choice import Choice
from harness.tools.choose.margins import is_budget, needs_rate
from harness_metrics import Metric

PSNR = Requirement("psnr", ">=", -math.inf)


@dataclass(frozen=True)
class Brief:
    survey: Survey
    requirements: list[Requirement]
    metrics: dict[str, Metric]
    """The declaration of PSNR, and of each figure that is required."""
    allowance: Allowance | None

    @cached_property
    def steering(self) -> list[Requirement]:
        return [each for each in self.requirements if needs_rate(each, self.metrics[each.name])]

    @property
    def budgets_alone(self) -> list[Requirement]:
        """The bounds on size, if none is on quality. The best quality that fits is then sought."""
        return [] if self.steering else list(filter(is_budget, self.requirements))

    @property
    def lists_rates(self) -> bool:
        return bool(self.survey.conditions.rates or self.survey.conditions.ratios)

    @property
    def has_mean_budget(self) -> bool:
        return any(each.name == MEAN_BPS.name for each in self.requirements)

    @property
    def quality(self) -> Requirement:
        """The figure that orders answers of one size."""
        return next(
            (each for each in self.steering if self.metrics[each.name].sign == each.sign), PSNR
        )

    @property
    def figures(self) -> list[Requirement]:
        """Those that an answer shows."""
        return [*self.requirements, PSNR] if self.budgets_alone else self.requirements

    def size(self, choice: Choice) -> float:
        """What answers are compared by. All that meet one listed rate have that size."""
        is_on_target = not any(row.missed for row in choice.result.rows)
        if self.lists_rates and is_on_target and choice.target_bps:
            return choice.target_bps
        return (choice.mean_bps if self.has_mean_budget else choice.bps) or math.inf

    def order(self, choice: Choice) -> tuple[bool, float, float, str]:
        """The best first, and last the codecs that cannot meet the requirements."""
        if not choice.meets:
            return True, 0, 0, choice.codec
        figure, size = self.quality.worst(choice.result)[0], self.size(choice)
        loss = math.inf if figure is None else -self.quality.sign * figure
        return False, *((loss, size) if self.budgets_alone else (size, loss)), choice.codec

    def promise(self, limits: np.ndarray | None) -> str:
        """What these error limits, or else the stage, guarantee beyond these scenes."""
        if limits is not None and not limits.any():
            return "It is lossless on any scene."
        assert self.allowance
        where = "on any scene"
        if limits is not None and np.isfinite(self.allowance.least_signal(limits)).any():
            where += " in which no band gets darker than it does in these"
        promised = list(filter(bounds_errors, self.steering))
        text = f"It guarantees {in_words(promised)} {where}."
        if others := [each for each in self.steering if each not in promised]:
            text += f" Only these scenes are known to meet {in_words(others)}."
        return text


def in_words(requirements: list[Requirement]) -> str:
    *others, last = map(str, requirements)
    return f"{', '.join(others)} and {last}" if others else last
