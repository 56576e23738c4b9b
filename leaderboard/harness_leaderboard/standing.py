"""Where a result would stand on a board that is published, with no baseline run again."""

from collections.abc import Sequence
from dataclasses import dataclass

from harness_leaderboard.kinds import make_boards
from harness_leaderboard.ranking.boards import DEFAULT_ANCHOR
from harness_leaderboard.ranking.bounds import is_lossless_only
from harness_leaderboard.ranking.entries import Entry
from harness_leaderboard.ranking.rate_range import own_targets
from harness_leaderboard.results import PUBLISHED, Result, read_results, result_files
from harness_leaderboard.tables.bounds import bounds_table
from harness_leaderboard.tables.grid import Table


@dataclass(frozen=True)
class Standing:
    table: Table
    entry: Entry

    def __str__(self) -> str:
        entry, ranked = self.entry, [each for each in self.table.entries if each.rank]
        if not entry.rank:
            return f"{entry.spec} would have no rank: {self._shortfall()}."
        at = next(index for index, each in enumerate(ranked) if each is entry)
        beside = [("behind", ranked[:at][-1:]), ("ahead of", ranked[at + 1 :][:1])]
        rivals = [
            f"{'tied with' if each.rank == entry.rank else word} {each.spec} ({self._figure(each)})"
            for word, found in beside
            for each in found
        ]
        place = f"{entry.spec} would rank {entry.place} of {len(ranked)}"
        return f"{place} with {self._figure(entry)} {self._measure()}, {' and '.join(rivals)}."

    @property
    def _is_by_size(self) -> bool:
        return self.table.own_entries is not None

    def _figure(self, entry: Entry) -> str:
        cell = next(cells[0] for each, cells in self.table.rows if each is entry)
        return f"{cell.text} {'bps' if self._is_by_size else self.table.board.metrics[0].unit}"

    def _measure(self) -> str:
        board = self.table.board
        gain = f"over {board.anchor_entry.spec} {board.scoring.span}"
        return "without loss" if self._is_by_size else gain

    def _shortfall(self) -> str:
        board = self.table.board
        if self._is_by_size:
            return "it was not lossless on every scene"
        rates = ",".join(f"{rate:g}" for rate in own_targets(board.anchor) if rate in board.rates)
        reason = board.why_unranked(self.entry) or "has no score"
        if gain := board.any_gain(self.entry):
            span = f"over {board.anchor_entry.spec} {gain.span or board.scoring.span}"
            reason += f", and gains {self._figure(self.entry)} {span}"
        return f"it {reason}. A rank needs {board.rates} on every scene, as with --rates {rates}"


def published_beside(result: Result) -> list[Result]:
    """The published results under the same conditions. Only its dataset's files are read."""
    start = f"{result.dataset.name}-{result.dataset.split}-"
    files = result_files(PUBLISHED) if result.dataset.split and PUBLISHED.is_dir() else []
    found = read_results(file for file in files if file.name.startswith(start))
    return [each for each in found if each.conditions == result.conditions]


def standings(results: Sequence[Result], rivals: Sequence[Result]) -> list[Standing]:
    """`results` are alike. Each takes the place of a rival of its own spec, but for the anchor."""
    rivals = [each for each in rivals if results and each.conditions == results[0].conditions]
    anchors = {each.codec.spec for each in rivals} & {DEFAULT_ANCHOR}
    own = [r for r in results if r.codec.spec not in anchors and not r.codec.filter_only]
    taken = {(each.codec.spec, each.is_bounded) for each in own}
    rivals = [each for each in rivals if (each.codec.spec, each.is_bounded) not in taken]
    if not (own and rivals):
        return []
    [board] = make_boards([*rivals, *own], metrics=["psnr"])
    tables = [bounds_table(board)] if board.bounded else []
    if board.has_ranks and not is_lossless_only(board.anchor):
        tables.append(board.ranking())
    published = set(map(id, rivals))
    tables = [t for t in tables if any(e.rank and id(e.result) in published for e in t.entries)]
    places = ([Standing(t, e) for t in tables for e in t.entries if e.result is r] for r in own)
    return [min(each, key=lambda place: not place.entry.rank) for each in places if each]
