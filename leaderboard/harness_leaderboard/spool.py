"""The rows and scenes of a long run, kept in a temporary file so that they take no memory."""

import copy
import os
import tempfile
from array import array
from collections import defaultdict
from collections.abc import Callable, Hashable, Iterable, Sequence
from pathlib import Path
from typing import Self, TypeVar, overload

from pydantic import BaseModel

Kind = TypeVar("Kind", bound=BaseModel)
Key = TypeVar("Key", bound=Hashable)

MOST_HELD = 2000
_SIZE_BITS = 24


class Spool(Sequence[Kind]):
    """Records are put in any order. With no folder, or if they are few, they stay in memory."""

    def __init__(self, kind: type[Kind], length: int, folder: Path | None) -> None:
        self._kind, self._held = kind, list[Kind]()
        is_held = folder is None or length <= MOST_HELD
        self._file = None if is_held else tempfile.TemporaryFile(dir=folder, buffering=0)  # noqa: SIM115
        # Each record's index in `_held`, or else its start and size in the file.
        self._places = array("q", bytes(8 * length))

    def __len__(self) -> int:
        return len(self._places)

    def __setitem__(self, position: int, record: Kind) -> None:
        if self._file is None:
            self._places[position] = len(self._held)
            self._held.append(record)
            return
        start, content = self._file.tell(), memoryview(record.model_dump_json().encode())
        self._places[position] = start << _SIZE_BITS | len(content)
        while content:
            content = content[self._file.write(content) :]

    @overload
    def __getitem__(self, index: int) -> Kind: ...
    @overload
    def __getitem__(self, index: slice) -> Sequence[Kind]: ...
    def __getitem__(self, index: int | slice) -> Kind | Sequence[Kind]:
        if isinstance(index, slice):
            return self.at(range(len(self))[index])
        if self._file is None:
            return self._held[self._places[index]]
        start, size = divmod(self._places[index], 1 << _SIZE_BITS)
        return self._kind.model_validate_json(os.pread(self._file.fileno(), size, start))

    def at(self, positions: Iterable[int]) -> Sequence[Kind]:
        """Some of the records: a plain list, if they are in memory."""
        return [self[at] for at in positions] if self._file is None else self._view(positions)

    def _view(self, positions: Iterable[int]) -> Self:
        view = copy.copy(self)
        view._places = array("q", (self._places[at] for at in positions))
        return view


def spooled(
    kind: type[Kind], parts: Sequence[Sequence[Kind]], folder: Path | None
) -> Sequence[Kind]:
    """The parts, one after another."""
    spool = Spool(kind, sum(map(len, parts)), folder)
    for position, record in enumerate(record for part in parts for record in part):
        spool[position] = record
    return spool[:]


def grouped(
    records: Sequence[Kind], key: Callable[[Kind], Key | None]
) -> dict[Key, Sequence[Kind]]:
    """Those whose key is None are left out. The groups of a spool stay in its file."""
    positions: dict[Key, array[int]] = defaultdict(lambda: array("I"))
    for position, record in enumerate(records):
        if (group := key(record)) is not None:
            positions[group].append(position)
    if isinstance(records, Spool):
        return {group: records.at(each) for group, each in positions.items()}
    return {group: [records[at] for at in each] for group, each in positions.items()}
