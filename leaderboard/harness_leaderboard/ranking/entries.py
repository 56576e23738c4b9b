"""One codec's standing on a board."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace

from harness_leaderboard.ranking.comparison import Comparison
from harness_leaderboard.ranking.curves import Curves
from harness_leaderboard.ranking.gains import Scores, shared_ranks
from harness_leaderboard.ranking.marks import Mark
from harness_leaderboard.results import Result


@dataclass(frozen=True)
class Entry:
    result: Result
    comparisons: dict[str, Comparison] = field(default_factory=dict)
    """By metric name. A ranking at one rate has none."""
    marks: tuple[Mark, ...] = ()
    rank: int | None = None
    is_tied: bool = False
    scores: dict[str, Scores] = field(default_factory=dict)
    """By metric name, where it spans the board's range of rates."""
    curves: Curves | None = None
    """In the metric that ranks."""
    title: str = ""
    """Its display name, where tables are to show that."""

    @property
    def spec(self) -> str:
        return self.result.codec.spec

    @property
    def label(self) -> str:
        return self.title or self.spec

    @property
    def ran_all(self) -> bool:
        return Mark.FAILED not in self.marks

    @property
    def place(self) -> str:
        """Its rank as it is printed, such as `=2` in a tie."""
        return f"={self.rank}" if self.is_tied else str(self.rank or "")


def with_ranks(best_first: Sequence[tuple[Entry, Scores]]) -> list[Entry]:
    ranks = shared_ranks(scores for _, scores in best_first)
    return [
        replace(entry, rank=rank, is_tied=ranks.count(rank) > 1)
        for (entry, _), rank in zip(best_first, ranks, strict=True)
    ]


def faults_of(result: Result, *, has_one_sweep: bool = True) -> tuple[Mark, ...]:
    """With `has_one_sweep`, a scene that lacks another scene's setting has failed at it."""
    # A row of a scene that the dataset does not list is an unreadable file: no codec's fault.
    names, bits = {scene.name for scene in result.dataset.scenes}, result.dataset.mean_bits
    rows = [row for row in result.rows if row.scene in names and not row.extra_rate]
    cases = len(names) * len({result.setting_of(row, bits) for row in rows})
    done = [row.scene for row in rows if row.status == "ok"]
    applies = {
        Mark.MISSED: any(row.missed for row in rows),
        Mark.FAILED: set(done) != names or len(done) < (cases if has_one_sweep else len(rows)),
        Mark.SEEN: any(row.seen_in_training for row in result.rows),
        Mark.NOT_RUN: result.codec.run_elsewhere,
    }
    return tuple(mark for mark, present in applies.items() if present)
