"""One codec's answer to the requirements: a setting or a target rate, or why there is none."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from harness.isolation.portable import PortableCodec
from harness.run.measure.protocol import OperatingPoint
from harness.run.requirements import Requirement, mean_bps
from harness.tools.choose.trips import highest_rate
from harness_leaderboard.results import Result, Row


@dataclass(frozen=True)
class Choice:
    codec: str
    """As it was asked for. `portable` has the options that the answer adds."""
    portable: PortableCodec
    result: Result
    """The rows of the answer, one for each scene; or those that show why there is none."""
    reason: str | None
    """Why the codec cannot meet the requirements. None if it does."""
    worst_scene: str | None
    """The scene that sets the rate."""
    tried: list[Row]
    """Every round trip of the search."""
    limits: np.ndarray | None = None
    """The error limit of each band, where the setting promises what is required."""
    is_staged: bool = False
    """A stage that the search put before the codec keeps the promise."""
    promise: str | None = None
    gap_from: float | None = None
    """The highest rate that failed, if the search found none between it and the answer."""

    @property
    def meets(self) -> bool:
        return self.reason is None

    @property
    def bps(self) -> float | None:
        """The budget that every scene fits in."""
        return highest_rate(self.result.rows) if self.meets else None

    @property
    def mean_bps(self) -> float | None:
        return mean_bps(self.result.rows) if self.meets else None

    @property
    def target_bps(self) -> float | None:
        rows = self.result.rows if self.meets else []
        return max((row.target_bps for row in rows if row.target_bps), default=None)

    @property
    def ratio(self) -> float | None:
        return min(row.ratio or 0 for row in self.result.rows) if self.meets else None

    @property
    def point(self) -> OperatingPoint:
        row = self.result.rows[0]
        if row.target_ratio:
            return OperatingPoint(ratio=row.target_ratio)
        return OperatingPoint(row.target_bps, quality=row.quality)

    @property
    def limits_by_band(self) -> list[int] | None:
        if self.limits is None or not np.ptp(self.limits):
            return None
        return [int(limit) for limit in self.limits]

    def count(self, column: str) -> int | None:
        """Of the streams that went through a link, over all scenes and trials."""
        if not (self.result.protocol.channel and self.result.rows):
            return None
        return int(sum(row.number(column) or 0 for row in self.result.rows))

    def record(self, figures: Sequence[Requirement]) -> dict[str, Any]:
        """As JSON has it. A figure that is infinite, as PSNR is when lossless, is null."""
        rows = self.result.rows if self.meets else []
        worst = {each.name: each.worst(self.result)[0] for each in figures if self.meets}
        return {
            "codec": self.codec,
            "meets": self.meets,
            "spec": self.portable.label if rows else None,
            "quality": self.point.quality if rows else None,
            "limits": self.limits_by_band,
            "promise": self.promise,
            "bps": self.bps,
            "ratio": self.ratio,
            "mean_bps": self.mean_bps,
            "target_bps": self.target_bps,
            "lossless": bool(rows) and all(row.lossless for row in rows),
            "worst_scene": self.worst_scene,
            "figures": {name: None if v == math.inf else v for name, v in worst.items()},
            "streams_hit": self.count("strips_hit"),
            "streams_silent": self.count("strips_silent"),
            "reason": self.reason,
            "round_trips": len(self.tried),
            "command": self.result.command if rows else None,
        }
