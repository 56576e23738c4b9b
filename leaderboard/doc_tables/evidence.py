"""A claim's evidence: a figure for each scene, its interval, and the verdict that they allow."""

from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass
from enum import Enum
from statistics import fmean
from typing import Self, TypeVar

from doc_tables.published import curves, known, signed
from harness_leaderboard import Result
from harness_metrics import t_interval
from harness_metrics.intervals import Interval, bd_rate_interval

Figure = TypeVar("Figure")


class Verdict(Enum):
    """From the least to the most damaging."""

    HOLDS = "Holds"
    INCONCLUSIVE = "Inconclusive"
    NOT_TESTED = "Not tested"
    TOO_SMALL = "Not reproduced at this size"
    FAILS = "Does not hold"

    @classmethod
    def of(cls, holds: bool) -> "Verdict":
        """For a count or a worst case, which has no interval."""
        return cls.HOLDS if holds else cls.FAILS

    @classmethod
    def of_all(cls, *verdicts: "Verdict") -> "Verdict":
        return max(verdicts, key=list(cls).index)

    def at_our_size(self, is_smaller: bool = True) -> "Verdict":
        """A network that is much smaller than the paper's cannot contradict it."""
        return Verdict.TOO_SMALL if is_smaller and self is Verdict.FAILS else self


@dataclass(frozen=True)
class Finding:
    mean: float
    interval: Interval | None
    scenes: int

    @classmethod
    def of(cls, values: Sequence[float]) -> Self:
        return cls(fmean(values), t_interval(values), len(values))

    @classmethod
    def of_bd_rates(cls, values: Sequence[float]) -> Self:
        return cls(fmean(values), bd_rate_interval(values), len(values))

    def within(self, low: float = -float("inf"), high: float = float("inf")) -> Verdict:
        if self.interval is None:
            return Verdict.INCONCLUSIVE
        least, most = self.interval
        if low < least and most < high:
            return Verdict.HOLDS
        return Verdict.FAILS if most < low or high < least else Verdict.INCONCLUSIVE

    def reaches(self, figure: float, no_gain: float = 0) -> Verdict:
        """For a claim of a gain's size. Asking the whole interval to pass the paper's own mean
        would fail an exact reproduction."""
        if self.mean >= figure:
            return self.within(low=no_gain)
        return self.within(low=figure)

    def text(self, unit: str, digits: int = 1) -> str:
        def number(value: float) -> str:
            return f"{value:.{digits}f}" if unit == "times" else signed(value, digits)

        ends = " to ".join(map(number, self.interval or ())) or f"{self.scenes} scenes"
        return f"{f'{number(self.mean)} {unit}'.strip()} ({ends})"


def by_scene(
    boards: Iterable[str], specs: Sequence[str], figure: Callable[..., Figure | None]
) -> list[Figure]:
    """`figure` of those codecs' results on each scene of the boards, where it has one."""
    found = (
        figure(*(_on_scene(curves(board)[spec], scene.name) for spec in specs))
        for board in boards
        for scene in curves(board)[specs[0]].dataset.scenes
    )
    return [value for value in found if value is not None]


def figure_at(result: Result, setting: float | None, metric: str = "psnr") -> float:
    """Of a result on one scene, at a target rate or a quality; at None for a single point."""
    (row,) = (row for row in result.rows if setting in row.setting)
    return known(row.number(metric))


def lead_at(setting: float, metric: str = "psnr") -> Callable[[Result, Result], float]:
    """The first result's figure less the second's."""
    return lambda a, b: figure_at(a, setting, metric) - figure_at(b, setting, metric)


def _on_scene(result: Result, name: str) -> Result:
    scenes = [scene for scene in result.dataset.scenes if scene.name == name]
    return result.holding(scenes, [row for row in result.rows if row.scene == name])
