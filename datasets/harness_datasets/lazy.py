"""Long sequences whose items are made when they are asked for, and so take no memory."""

from bisect import bisect_right
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass
from itertools import accumulate
from typing import TypeVar, overload

Item = TypeVar("Item")

MOST_HELD = 2000


@dataclass(frozen=True)
class _Lazy(Sequence[Item]):
    length: int
    make: Callable[[int], Item]

    def __len__(self) -> int:
        return self.length

    @overload
    def __getitem__(self, index: int) -> Item: ...
    @overload
    def __getitem__(self, index: slice) -> Sequence[Item]: ...
    def __getitem__(self, index: int | slice) -> Item | Sequence[Item]:
        chosen = range(self.length)[index]
        return self.make(chosen) if isinstance(chosen, int) else mapped(self.make, chosen)

    def __reduce__(self) -> tuple[object, ...]:
        return tuple, (tuple(self),)


Given = TypeVar("Given")


def mapped(make: Callable[[Given], Item], given: Sequence[Given]) -> Sequence[Item]:
    """`make` of each item: a tuple if there are few, and else a lazy sequence."""
    if len(given) <= MOST_HELD:
        return tuple(map(make, given))
    return _Lazy(len(given), lambda index: make(given[index]))


def chained(parts: Iterable[Sequence[Item]]) -> Sequence[Item]:
    parts = list(parts)
    starts = [0, *accumulate(map(len, parts))]

    def item(index: int) -> Item:
        part = bisect_right(starts, index) - 1
        return parts[part][index - starts[part]]

    return mapped(item, range(starts[-1]))
