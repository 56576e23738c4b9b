"""The one range of rates over which a board compares all its codecs."""

import math
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from typing import Protocol

from harness_leaderboard.results import Result, Row

_ENOUGH = 0.95  # of a range, in log rate: a search that ends a little short still spans it
_FEWEST_RATES = 3


@dataclass(frozen=True)
class RateRange:
    """In bits per sample. It is empty, and false, unless `low` is under `high`."""

    low: float = math.inf
    high: float = 0

    def __bool__(self) -> bool:
        return self.low < self.high

    def __contains__(self, rate: float) -> bool:
        return self.low <= rate <= self.high

    def __str__(self) -> str:
        return f"{self.low:.3g} to {self.high:.3g} bps"

    @property
    def is_point(self) -> bool:
        return self.low == self.high

    def share_of(self, other: "RateRange") -> float:
        """How much of the other range it covers, in log rate."""
        if not (both := common([self, other])):
            return 0
        return math.log(both.high / both.low) / math.log(other.high / other.low)

    def spans(self, other: "RateRange") -> bool:
        return self.share_of(other) >= _ENOUGH


class Measured(Protocol):
    """A row, or the point that is made of one setting's rows."""

    @property
    def target_bps(self) -> float | None: ...
    @property
    def bps(self) -> float | None: ...
    @property
    def missed(self) -> int: ...


def common(ranges: Sequence[RateRange]) -> RateRange:
    if not ranges:
        return RateRange()
    return RateRange(max(each.low for each in ranges), min(each.high for each in ranges))


def reached(rows: Iterable[Measured]) -> RateRange:
    """A target that was met counts as the rate."""
    return _between([row.bps if row.missed else row.target_bps or row.bps for row in rows])


def asked(rows: Iterable[Measured]) -> RateRange:
    return _between(row.target_bps for row in rows)


def own_targets(result: Result) -> list[float]:
    """The rates that were asked for, without those that were added to extend an anchor."""
    bits = result.dataset.mean_bits
    settings = {result.setting_of(row, bits) for row in result.rows if not row.extra_rate}
    return sorted({rate for rate, _ in settings if rate})


def up_to(result: Result, rate: float) -> Result:
    """Without its higher targets, if that rate was one of them and enough are left for a curve."""
    targets = own_targets(result)
    if rate not in targets[_FEWEST_RATES - 1 : -1]:
        return result
    rows = [row for row in result.rows if (result.setting_of(row)[0] or 0) <= rate]
    return result.model_copy(update={"rows": rows})


def agreed_range(results: Sequence[Result], anchor: Result) -> RateRange:
    """What two thirds of the codecs were run over, so that no one of them can shrink or widen it.

    If at least two codecs were run at target rates, only those count, since a quality setting
    gives different rates on every scene.
    """
    at_targets = [each for each in results if len(own_targets(each)) >= _FEWEST_RATES]
    votes = list(filter(None, map(_run_over, at_targets if at_targets[1:] else results)))
    own, outvoted = _run_over(anchor), len(votes) // 3
    if not votes:
        return own
    agreed = RateRange(
        sorted((vote.low for vote in votes), reverse=True)[outvoted],
        sorted(vote.high for vote in votes)[outvoted],
    )
    has_majority = len(at_targets) > 2 and agreed
    return agreed if has_majority or not own or agreed.share_of(own) >= 0.5 else own


def _run_over(result: Result) -> RateRange:
    """Its targets, or else the rates that its knob gave on every scene."""
    if len(targets := own_targets(result)) >= _FEWEST_RATES:
        return _between(targets)
    by_scene: dict[str, list[Row]] = {}
    for row in result.rows:
        if row.psnr is not None and not row.extra_rate:
            by_scene.setdefault(row.scene, []).append(row)
    return common([reached(rows) for rows in by_scene.values() if len(rows) >= _FEWEST_RATES])


def _between(rates: Iterable[float | None]) -> RateRange:
    known = [rate for rate in rates if rate and rate > 0]
    return RateRange(min(known), max(known)) if known else RateRange()
