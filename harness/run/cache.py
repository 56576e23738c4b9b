"""The cache of finished cases, which makes a run resumable.

Each entry is one file, put in place whole. So a killed run leaves no half entry, and runs that
share the folder, even over NFS, need no lock.
"""

from dataclasses import dataclass, field
from pathlib import Path
from typing import Generic, TypeVar

from pydantic import BaseModel

from harness_codecs.core.identity import hash_files
from harness_files.writing import write_atomically

Value = TypeVar("Value")


@dataclass(frozen=True)
class Outcome(Generic[Value]):
    """What a task gave, and the undeclared files that the codec had loaded by then."""

    value: Value
    loaded_files: dict[str, str] = field(default_factory=dict)


class _Entry(BaseModel, Generic[Value]):
    value: Value
    loaded_files: dict[str, str]
    folders: list[str]


@dataclass
class Cache:
    """One codec's view of the cache. With no folder, nothing is kept."""

    folder: Path | None
    codec_folders: list[str]
    _hashes: dict[str, str | None] = field(default_factory=dict)

    def recall(self, key: str, kind: type[Value]) -> Outcome[Value] | None:
        if self.folder is None:
            return None
        try:
            entry = _Entry[kind].model_validate_json(_file(self.folder, key).read_bytes())  # type: ignore[valid-type]
            # A copy of the codec elsewhere would load the files beside it, not these.
            if entry.loaded_files and entry.folders != self.codec_folders:
                return None
            if any(self._hash(path) != known for path, known in entry.loaded_files.items()):
                return None
        except (OSError, ValueError):
            return None
        return Outcome(entry.value, entry.loaded_files)

    def remember(self, key: str, outcome: Outcome[Value]) -> None:
        if self.folder is None:
            return
        entry = _Entry(
            value=outcome.value, loaded_files=outcome.loaded_files, folders=self.codec_folders
        )
        (file := _file(self.folder, key)).parent.mkdir(exist_ok=True)
        write_atomically(file, entry.model_dump_json().encode(), durable=False)

    def _hash(self, path: str) -> str | None:
        if path not in self._hashes:
            self._hashes[path] = hash_files([Path(path)])
        return self._hashes[path]


def _file(folder: Path, key: str) -> Path:
    return folder / key[:2] / f"{key[2:]}.json"
