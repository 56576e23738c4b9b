"""Zip and tar archives. A member's path is `archive.zip/folder/member.tif`.

The functions that take any path treat members and plain files alike.
"""

import io
import os
import shutil
import struct
import tarfile
import tempfile
import threading
import weakref
import zipfile
from collections.abc import Iterable
from functools import lru_cache
from pathlib import Path, PurePosixPath
from typing import IO, Any

from harness_datasets.errors import DatasetError, reading

SUFFIXES = (".tar", ".tar.gz", ".tgz", ".tar.bz2", ".tar.xz", ".zip")


def is_archive(path: Path) -> bool:
    return path.name.lower().endswith(SUFFIXES)


def archive_of(path: Path) -> Path | None:
    """The archive that a path leads into."""
    return next((each for each in path.parents if is_archive(each) and each.is_file()), None)


def members(archive: Path) -> list[Path]:
    """Its files in order of name, less those that are hidden."""
    return [member for member in every_member(archive) if not _is_hidden(member, archive)]


def every_member(archive: Path) -> list[Path]:
    return list(_opened(archive).entries)


def is_file(path: Path) -> bool:
    archive = archive_of(path)
    return path in _opened(archive).entries if archive else path.is_file()


def namesakes(path: Path) -> list[Path]:
    """The files beside a path whose names are the same up to the first dot, itself among them."""
    if archive := archive_of(path):
        return _opened(archive).namesakes.get(_first_name(path), [])
    beside = (each for each in path.parent.iterdir() if _first_name(each) == _first_name(path))
    return sorted(filter(Path.is_file, beside))


def read_bytes(path: Path, most: int = -1) -> bytes:
    archive = archive_of(path)
    with reading(path, "a file"), _opened(archive).open(path) if archive else path.open("rb") as f:
        return f.read(most)


def stored_span(member: Path, archive: Path) -> tuple[int, int] | None:
    """The offset and length of a member that lies in its archive uncompressed."""
    entry = _opened(archive).entries[member]
    if isinstance(entry, tarfile.TarInfo):
        is_plain = (
            isinstance(_opened(archive).file.fileobj, io.BufferedReader) and not entry.issparse()
        )
        return (entry.offset_data, entry.size) if is_plain else None
    if entry.compress_type != zipfile.ZIP_STORED:
        return None
    with archive.open("rb") as file:
        file.seek(entry.header_offset)
        name_and_extra = struct.unpack("<26xHH", file.read(30))
        return file.tell() + sum(name_and_extra), entry.file_size


class Unpacked:
    """Members copied to a temporary folder, which lasts as long as this object."""

    def __init__(self, opened: "_Archive", wanted: Iterable[Path]) -> None:
        self.folder = Path(tempfile.mkdtemp(prefix="harness-"))
        weakref.finalize(self, shutil.rmtree, self.folder, ignore_errors=True)
        archive = opened.path
        entries = {member: opened.entries[member] for member in wanted}
        needed = sum(each.file_size if _is_zip(archive) else each.size for each in entries.values())
        if needed > (free := shutil.disk_usage(self.folder).free):
            raise DatasetError(
                f"{archive}: unpacks to {needed:,} bytes, but {self.folder.parent} has {free:,} "
                "free",
                "set TMPDIR to a larger disk",
            )
        # In the archive's order, as a compressed tar can only be read forwards.
        for member in sorted(entries, key=lambda member: getattr(entries[member], "offset", 0)):
            copy = self.folder / member.relative_to(archive)
            with reading(member, "an archive's member"):
                copy.parent.mkdir(parents=True, exist_ok=True)
                with opened.open(member) as source, copy.open("wb") as target:
                    shutil.copyfileobj(source, target)


def unpacked(archive: Path, wanted: Iterable[Path]) -> Unpacked:
    return _kept_unpacked(_opened(archive), tuple(wanted))


class _Archive:
    def __init__(self, path: Path) -> None:
        self.path = path
        opener: Any = zipfile.ZipFile if _is_zip(path) else tarfile.open
        self.file = opener(path)
        weakref.finalize(self, self.file.close)
        if _is_zip(path):
            named = {each.filename: each for each in self.file.infolist() if not each.is_dir()}
        else:
            named = {each.name: each for each in self.file if each.isfile()}
            # tarfile takes a cut between two members for the end, which is marked by zeros.
            if not self.file.fileobj.read(1):
                raise DatasetError(f"{path}: has no end mark, so it is truncated", "get it again")
        inner = {PurePosixPath(name.replace("\\", "/").lstrip("/")): e for name, e in named.items()}
        self.entries = {path / name: inner[name] for name in sorted(inner) if _stays_inside(name)}
        self.namesakes: dict[Path, list[Path]] = {}
        for member in self.entries:
            self.namesakes.setdefault(_first_name(member), []).append(member)

    def open(self, member: Path) -> IO[bytes]:
        if member not in self.entries:
            raise DatasetError(f"{member}: is not in the archive")
        extract = self.file.open if _is_zip(self.path) else self.file.extractfile
        stream: IO[bytes] = extract(self.entries[member])
        return stream


def _opened(archive: Path) -> _Archive:
    with reading(archive, "a zip archive" if _is_zip(archive) else "a tar archive"):
        state = archive.stat()
        return _kept_open(
            archive, (state.st_mtime_ns, state.st_size, os.getpid(), threading.get_ident())
        )


@lru_cache(maxsize=4)
def _kept_open(archive: Path, state: object) -> _Archive:
    """Once for each `state`: a file may change, and threads and forks cannot share a handle."""
    return _Archive(archive)


_kept_unpacked = lru_cache(maxsize=1)(Unpacked)  # for the next variable or image among them


def _is_zip(path: Path) -> bool:
    return path.suffix.lower() == ".zip"


def _stays_inside(name: PurePosixPath) -> bool:
    return bool(name.parts) and ".." not in name.parts and not Path(name).drive


def _is_hidden(member: Path, archive: Path) -> bool:
    return any(part.startswith((".", "__MACOSX")) for part in member.relative_to(archive).parts)


def _first_name(path: Path) -> Path:
    return path.parent / path.name.partition(".")[0].lower()
