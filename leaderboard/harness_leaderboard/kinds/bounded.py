"""A board whose codecs are lossless or ran at error bounds, so that its table of sizes leads."""

from collections.abc import Sequence

from harness_leaderboard.kinds.curves import CurvesBoard
from harness_leaderboard.ranking.bounds import is_lossless_only
from harness_leaderboard.results import Result
from harness_leaderboard.tables.grid import Table


class Bounded(CurvesBoard):
    precedence = 1

    @classmethod
    def fits(cls, group: Sequence[Result]) -> bool:
        return all(result.is_bounded or is_lossless_only(result) for result in group)

    def tables(self) -> dict[str, Table]:
        return self.bounds() if is_lossless_only(self.anchor) else self.bounds() | super().tables()
