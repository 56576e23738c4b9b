"""A board on which every codec was run at error bounds, so that its table of sizes leads."""

from collections.abc import Sequence

from harness_leaderboard.kinds.curves import Curves
from harness_leaderboard.results import Result
from harness_leaderboard.tables.grid import Table


class Bounded(Curves):
    precedence = 1

    @classmethod
    def fits(cls, group: Sequence[Result]) -> bool:
        return all(result.is_bounded for result in group)

    def tables(self) -> dict[str, tuple[str, Table]]:
        return self.bounds() | super().tables()
