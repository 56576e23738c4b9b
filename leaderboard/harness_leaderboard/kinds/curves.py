"""The usual board, of rate-distortion curves. Another kind overrides what differs."""

from collections.abc import Sequence
from typing import ClassVar, Self

from harness_leaderboard.columns import beside_snr
from harness_leaderboard.ranking.boards import Board
from harness_leaderboard.ranking.bounds import is_lossless_only
from harness_leaderboard.results import Result
from harness_leaderboard.tables.bounds import bounds_table
from harness_leaderboard.tables.grid import Table
from harness_leaderboard.tables.ranking import ranking_table
from harness_leaderboard.tables.rate_distortion import quality_table


class CurvesBoard(Board):
    precedence: ClassVar[int] = 0
    """Of the kinds that fit the results, the highest is taken."""

    @classmethod
    def fits(cls, group: Sequence[Result]) -> bool:
        return True

    @property
    def label(self) -> str:
        """The name of the kind, and of its template."""
        return type(self).__module__.rpartition(".")[2]

    def ranking(self) -> Table:
        return ranking_table(self)

    def tables(self) -> dict[str, Table]:
        """Its main tables, by the name of their section. The first one leads."""
        return {"ranking": self.ranking()} | self.bounds()

    def bounds(self) -> dict[str, Table]:
        return {"error-bounds": bounds_table(self)} if self.bounded else {}

    def views(self) -> dict[float | None, Self]:
        """The board at each rate that its page offers. None is its range, and the first opens."""
        return dict([(None, self), *self.at_standard_rates.items()])

    def usual_tables(self, rates: Sequence[float], *, has_named_metrics: bool) -> list[Table]:
        """What `harness table` prints without `--by`."""
        return self.rankings(self.quality(rates, has_named_metrics) if rates else None)

    def rankings(self, lossy: Table | None = None) -> list[Table]:
        """The table of the lossy codecs, and that of sizes if any codec is only lossless."""
        if self.bounded and (not self.entries or is_lossless_only(self.anchor)):
            return [bounds_table(self)]
        return [lossy or self.ranking(), *([bounds_table(self)] if self.lossless_only else [])]

    def quality(self, rates: Sequence[float], has_named_metrics: bool) -> Table:
        metrics = self.metrics if has_named_metrics else beside_snr(self.metrics[0], self.anchor)
        return quality_table(self, metrics, rates)
