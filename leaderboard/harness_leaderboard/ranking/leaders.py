"""The front page's answers: which codecs lead on each kind of imagery, at each rate."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property

from harness_leaderboard.ranking.at_rate import STANDARD_RATES
from harness_leaderboard.ranking.boards import Board
from harness_leaderboard.ranking.bounds import ranked_by_size, size_scores
from harness_leaderboard.ranking.entries import Entry
from harness_leaderboard.ranking.gains import Gain
from harness_leaderboard.ranking.pooling import IMAGERY, distinct, imagery_of, pooled

LOSSLESS = 0.0
"""In place of a rate."""
SPECTRAL_ANCHOR = "klt-jpeg2000"
_FIRST = 3


@dataclass(frozen=True)
class Dissent:
    """A dataset on which another codec comes before the leader."""

    board: Board
    first: Entry
    lead: Gain


@dataclass(frozen=True)
class Answer:
    imagery: str
    rate: float
    board: Board
    """Of all the members' scenes."""
    members: list[Board]

    def entries_of(self, board: Board) -> list[Entry]:
        return board.entries if self.rate else ranked_by_size(board.bounded, [0])

    @cached_property
    def entries(self) -> list[Entry]:
        return [e for e in self.entries_of(self.board) if not e.result.codec.filter_only]

    @property
    def ranked(self) -> list[Entry]:
        return [entry for entry in self.entries if entry.rank]

    def best(self, use: str) -> Entry | None:
        return next((entry for entry in self.ranked if entry.result.codec.facts.use == use), None)

    @property
    def leaders(self) -> list[Entry]:
        """The first three, the best that is proposed for use on board, and the best standard."""
        best = [entry.spec for use in ("on board", "flight standard") if (entry := self.best(use))]
        return [e for at, e in enumerate(self.ranked) if at < _FIRST or e.spec in best]

    @property
    def spectral_anchor(self) -> Entry | None:
        """On cubes, any codec with a transform across the bands is far ahead of the anchor."""
        found = (entry for entry in self.entries if entry.spec == SPECTRAL_ANCHOR)
        return next(found, None) if self.rate and self.imagery == IMAGERY[0] else None

    @property
    def further_ties(self) -> list[Entry]:
        """Those that share the third codec's rank, but are not among the leaders."""
        shown, last = {entry.spec for entry in self.leaders}, self.ranked[:_FIRST][-1].rank
        return [entry for entry in self.ranked if entry.rank == last and entry.spec not in shown]

    @property
    def unranked(self) -> list[Entry]:
        return [entry for entry in self.entries if not entry.rank]

    @property
    def underspent(self) -> list[Entry]:
        """Those below the leaders that are ranked with less than the whole rate."""
        shown = {entry.spec for entry in self.leaders}
        return [e for e in self.ranked if e.spec not in shown and self.board.caveat(e)]

    @property
    def notable(self) -> list[Entry]:
        """The unranked codecs that beat the best of their own use, where they can be compared."""

        def would_lead(entry: Entry) -> bool:
            rival = self.best(entry.result.codec.facts.use)
            gain = self.board.any_gain(entry, rival) if self.rate and rival else None
            return rival is None or bool(gain and gain.value > 0)

        return list(filter(would_lead, self.unranked))

    def lead(self, board: Board, entry: Entry, rival: Entry) -> Gain | None:
        """In decibels, or without loss in the bits per sample that it saves."""
        if self.rate:
            return board.gain(entry, rival)
        ours, theirs = size_scores(entry), size_scores(rival)
        return theirs.over(ours) if ours and theirs else None

    @property
    def dissents(self) -> Iterator[Dissent]:
        for board in self.members if self.members[1:] else ():
            first, *others = self.entries_of(board)
            for own in (entry for entry in others if entry.spec == self.ranked[0].spec):
                if first.rank and (lead := self.lead(board, first, own)):
                    yield Dissent(board, first, lead)


def answers(boards: Sequence[Board]) -> dict[str, dict[float, Answer]]:
    """By kind of imagery and by rate, wherever at least two codecs can be ranked."""
    plain = [(imagery_of(board), board) for board in boards]
    found = {
        imagery: _by_rate(imagery, [board for kind, board in plain if kind == imagery])
        for imagery in IMAGERY
    }
    return {imagery: by_rate for imagery, by_rate in found.items() if by_rate}


def nearest(by_rate: dict[float, Answer], rate: float) -> Answer | None:
    """A lossy answer stands in for another, and says that it does."""
    lossy = [each for each in by_rate if each and rate]
    return by_rate.get(min(lossy, key=lambda r: abs(math.log(r / rate)), default=rate))


def _has_field(board: Board) -> bool:
    """Where only the anchor and one stray codec reach a rate, neither leads the others."""
    rivals = [entry for entry in board.entries if not entry.result.codec.filter_only]
    return sum(bool(entry.scores) for entry in rivals) >= min(len(rivals) / 2, _FIRST)


def _by_rate(imagery: str, boards: list[Board]) -> dict[float, Answer]:
    at_rates = [{r: at for r, at in b.at_standard_rates.items() if _has_field(at)} for b in boards]
    members = {r: distinct(each[r] for each in at_rates if r in each) for r in STANDARD_RATES}
    members[LOSSLESS] = distinct(board for board in boards if board.bounded)
    found = (
        Answer(imagery, r, pooled(imagery, own).titled(), own) for r, own in members.items() if own
    )
    return {answer.rate: answer for answer in found if answer.ranked[1:]}
