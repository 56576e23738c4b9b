"""A result against its baseline, which is an earlier result of the same codec."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from itertools import pairwise
from pathlib import Path
from statistics import fmean
from typing import Self

from harness.errors import UsageError
from harness.gate.verdict import Verdict
from harness_leaderboard import Result, compare, read_result, read_results
from harness_leaderboard.ranking.cost import time_ratio
from harness_leaderboard.ranking.curves import measured_rows
from harness_leaderboard.results import Row

NAME = "no regression from the baseline"
_PSNR_SLACK = 0.01  # dB, by which another processor's rounding may move it
_HEADINGS = "Setting", "bps before", "bps after", "PSNR before", "PSNR after", "Worst case"


@dataclass(frozen=True)
class Baseline:
    """What a file or a folder holds. It is read first, since the run may write to that folder."""

    own: Sequence[Result]
    others: Sequence[Result] = ()
    may_be_missing: bool = False

    @classmethod
    def read(cls, path: Path, spec: str, may_be_missing: bool) -> Self:
        if path.is_file():
            return cls([read_result(path)], (), may_be_missing)
        is_empty = not any([*path.glob("*.json"), *path.glob("results/*.json")])
        results = [] if is_empty else read_results([path])
        own = [each for each in results if each.codec.spec == spec]
        if not (own or may_be_missing):
            fault = f"holds no result of {spec}" if path.exists() else "does not exist"
            raise UsageError(
                f"the baseline {path} {fault}; for a first run, add --allow-missing-baseline"
            )
        return cls(own, results, may_be_missing)

    def like(self, result: Result) -> Result | None:
        """Of those on the same data, the one that shares most cases with it."""
        alike = (each for each in self.own if each.conditions == result.conditions)
        return max(alike, key=lambda each: len(_pairs(result, each)), default=None)

    def judge(self, result: Result, limit: float) -> Verdict:
        if before := self.like(result):
            return _compared(result, before, limit)
        why = "it was measured under other conditions" if self.own else "there is none yet"
        return Verdict(NAME, "skipped" if self.may_be_missing else "failed", why)

    def slowdown(self, result: Result, anchor: Result, column: str) -> float | None:
        """In per cent. If the baseline has the anchor's times too, the machines may differ."""
        if (before := self.like(result)) is None:
            return None
        spec = anchor.codec.spec
        anchors = (each for each in self.others if each.codec.spec == spec != result.codec.spec)
        then = next(filter(None, (time_ratio(before, each, column) for each in anchors)), None)
        now = time_ratio(result, anchor, column)
        ratio = now / then if now and then else time_ratio(result, before, column)
        return ratio and 100 * (ratio - 1)


def _compared(result: Result, before: Result, limit: float) -> Verdict:
    """Curves are held to their BD-rate too, so those at other rates can be compared."""
    pairs, overall = _pairs(result, before), compare(result, before)
    if overall.reason and (missing := len(measured_rows(before)) - len(pairs)):
        why = f"this run lacks {missing} of its cases, and no BD-rate stands for them"
        return Verdict(NAME, "failed", f"{why}: {overall.reason}")
    changes = {f"{old.scene} at {_setting(old)}": _change(new, old, before) for new, old in pairs}
    if overall.bd_rate is not None:
        changes["BD-rate"] = overall.bd_rate, f"{overall.bd_rate:+z.2f} %"
    if not changes:
        return Verdict(NAME, "failed", "it shares no case with this run")
    worst = max(changes, key=changes.__getitem__)
    failures = sum(growth > limit for growth, _ in changes.values())
    detail = f"at worst {changes[worst][1]} ({worst}); the limit is {limit:g} %"
    if failures > 1:
        detail += f", which {failures - 1} more exceed"
    table = [_HEADINGS, *_before_and_after(pairs, before)] if pairs else []
    return replace(Verdict.of(NAME, not failures, detail), table=table)


def _pairs(result: Result, before: Result) -> list[tuple[Row, Row]]:
    rows = {(row.scene, row.setting): row for row in measured_rows(result)}
    cases = (((old.scene, old.setting), old) for old in measured_rows(before))
    return [(rows[case], old) for case, old in cases if case in rows]


def _change(new: Row, old: Row, before: Result) -> tuple[float, str]:
    """The growth in per cent, which is infinite for a loss that has no size; and its words."""
    if old.lossless and not new.lossless:
        return math.inf, "no longer lossless"
    if new.missed and not old.missed:
        return math.inf, "the target rate is now missed"
    growth = new.bytes / old.bytes if new.bytes and old.bytes else 1
    loss = 0 if old.psnr is None or new.psnr is None else old.psnr - new.psnr
    # A rate search may end a little higher or lower on the same curve.
    if loss and old.target_bps and (slope := _slope(old, before)):
        growth = 100 * (growth * math.exp(min(loss / slope, 10)) - 1)
        return growth, f"{growth:+z.2f} % in size at equal PSNR"
    if loss > _PSNR_SLACK:
        return math.inf, f"{loss:.2f} dB of PSNR lost"
    return 100 * (growth - 1), f"{100 * (growth - 1):+z.2f} % in size"


def _slope(row: Row, result: Result) -> float | None:
    """The decibels that its scene gains for a factor of e in size, around this row."""
    own = (each for each in measured_rows(result) if each.scene == row.scene)
    points = sorted({(each.bytes, each.psnr) for each in own if each.bytes and each.psnr})
    slopes = [
        (b[1] - a[1]) / math.log(b[0] / a[0])
        for a, b in pairwise(points)
        if row.bytes in (a[0], b[0]) and a[0] < b[0] and a[1] < b[1]
    ]
    return fmean(slopes) if slopes else None


def _before_and_after(pairs: list[tuple[Row, Row]], before: Result) -> Iterator[Sequence[str]]:
    """Means over the scenes, at each setting."""
    for setting in dict.fromkeys(_setting(old) for _, old in pairs):
        alike = [(new, old) for new, old in pairs if _setting(old) == setting]
        sides = [old for _, old in alike], [new for new, _ in alike]
        rates = (f"{fmean(row.bps or 0 for row in rows):.4f}" for rows in sides)
        worst = max(_change(new, old, before) for new, old in alike)
        yield setting, *rates, *map(_mean_psnr, sides), worst[1]


def _mean_psnr(rows: list[Row]) -> str:
    figures = [row.psnr for row in rows if row.psnr is not None]
    return f"{fmean(figures):.2f}" if figures else "lossless"


def _setting(row: Row) -> str:
    if row.target_bps:
        return f"{row.target_ratio:g}:1" if row.target_ratio else f"{row.target_bps:g} bps"
    return "its one setting" if row.quality is None else f"quality {row.quality:g}"
