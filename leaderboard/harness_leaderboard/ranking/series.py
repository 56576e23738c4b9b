"""Boards that differ only in how noisy their link is, which give quality against error rate."""

import re
from collections.abc import Sequence
from dataclasses import dataclass

from harness_leaderboard.ranking.boards import Board

_TITLES = {"bit_errors": "Bit error rate", "packet_loss": "Packet loss"}


@dataclass(frozen=True)
class Series:
    option: str
    """The one that varies: `bit_errors` or `packet_loss`."""
    boards: dict[float, Board]
    """By its value, rising."""

    @property
    def title(self) -> str:
        return _TITLES[self.option]

    @property
    def middle(self) -> Board:
        return [*self.boards.values()][len(self.boards) // 2]

    def label(self, level: float) -> str:
        if self.option == "packet_loss":
            return f"{100 * level:g} %"
        return re.sub(r"\.?0*e-0?", "e-", f"{level:e}") if 0 < level < 1 else f"{level:g}"


def all_series(boards: Sequence[Board]) -> list[Series | None]:
    """The longest series that each board is in. A link without errors is in both kinds."""
    alike: dict[object, list[Board]] = {}
    keys = [{o: _held(board, o) for o in _TITLES if board.protocol.channel} for board in boards]
    for board, own in zip(boards, keys, strict=True):
        for key in own.values():
            alike.setdefault(key, []).append(board)
    found = (
        [_series(option, board, alike[key]) for option, key in own.items()]
        for board, own in zip(boards, keys, strict=True)
    )
    longest = (max(each, key=lambda series: len(series.boards), default=None) for each in found)
    return [series if series and len(series.boards) > 1 else None for series in longest]


def _series(option: str, board: Board, alike: Sequence[Board]) -> Series:
    sizes = [size for each in (board, *alike) if (size := _packet_size(each))]
    levels = {
        getattr(each.protocol.channel, option): each
        for each in (*alike, board)
        if _packet_size(each) in (None, *sizes[:1])
    }
    return Series(option, dict(sorted(levels.items())))


def _held(board: Board, option: str) -> object:
    """All the conditions but this option and the size of a packet."""
    protocol, (_, *scenes) = board.protocol, board.anchor.conditions
    free = {"channel": {option: True, "packet_size": True}, "fingerprint": True}
    return protocol.model_dump_json(exclude=free), *scenes  # type: ignore[arg-type]


def _packet_size(board: Board) -> int | None:
    channel = board.protocol.channel
    return channel.packet_size if channel and channel.packet_loss else None
