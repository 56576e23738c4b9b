"""The one way to write an output: a reader finds the old file or the whole new one, never a part.

A symbolic link is followed, the old file's permissions are kept, and a device or a pipe is
written to, not replaced.
"""

import os
import shutil
import tempfile
from collections.abc import Iterable, Iterator, Mapping
from contextlib import ExitStack, contextmanager, suppress
from errno import EACCES
from pathlib import Path
from typing import BinaryIO


class WriteError(OSError):
    """It names the output, since the draft's name would mean nothing to the user."""

    def __str__(self) -> str:
        return f"cannot write {self.filename}: {self.strerror}"


def write_atomically(file: Path, content: bytes | Iterable[bytes], *, durable: bool = True) -> None:
    """`durable` waits for the disk, which a file that can be made again need not."""
    with replacing(file, durable=durable) as draft:
        draft.writelines([content] if isinstance(content, bytes) else content)


def withdraw(file: Path) -> None:
    """Empty an old output. Unlike removing it, that keeps its link and its permissions."""
    if file.is_file():
        write_atomically(file, b"")


@contextmanager
def replacing(file: Path, *, durable: bool = True) -> Iterator[BinaryIO]:
    """A draft, which becomes `file` only if the block raises nothing."""
    with drafts_for(file) as drafts:
        with (drafts / "draft").open("wb") as stream:
            yield stream
        publish(drafts / "draft", file, durable=durable)


@contextmanager
def drafts_for(file: Path) -> Iterator[Path]:
    """An empty, private folder on the disk of `file`, which goes when the block ends."""
    with blaming(file):
        beside = None if _is_written_in_place(file) else _target(file).parent
        with tempfile.TemporaryDirectory(prefix=".writing-", dir=beside) as drafts:
            yield Path(drafts)


@contextmanager
def blaming(file: Path) -> Iterator[None]:
    """Whatever the system refuses within the block becomes a failure to write `file`."""
    try:
        yield
    except WriteError:
        raise
    except OSError as error:
        raise WriteError(error.errno, error.strerror or str(error), str(file)) from error


def publish(
    draft: Path,
    file: Path,
    *,
    durable: bool = True,
    sides: Mapping[Path, bytes] | None = None,
    stale: Iterable[Path] = (),
) -> None:
    """Give a finished draft from `drafts_for` the name of `file`.

    `sides` are the contents of files that describe it, and `stale` are files that described the
    old one. They go away first and the new ones come last, so none ever describes another file.
    """
    with ExitStack() as stack:
        drafts = {file: draft}
        for side, content in (sides or {}).items():
            drafts[side] = stack.enter_context(drafts_for(side)) / "draft"
            drafts[side].write_bytes(content)
        replaced = [name for name in drafts if not _is_written_in_place(name)]
        for name in replaced:
            _prepare(drafts[name], name, durable)
        for old in *stale, *(_target(name) for name in replaced if name != file):
            old.unlink(missing_ok=True)
        for name, each in drafts.items():
            if name in replaced:
                each.replace(_target(name))
                continue
            with each.open("rb") as source, name.open("wb") as sink:
                shutil.copyfileobj(source, sink)


def _prepare(draft: Path, file: Path, durable: bool) -> None:
    """All that may fail, before anything is changed."""
    if durable:
        with draft.open("rb") as source:
            os.fsync(source.fileno())
    target = _target(file)
    if target.exists():
        if not os.access(target, os.W_OK):
            raise WriteError(EACCES, os.strerror(EACCES), str(file))
        old = target.stat()
        for owner in (old.st_uid, -1), (-1, old.st_gid):
            with suppress(OSError):  # only root may give a file away, and not on every disk
                os.chown(draft, *owner)
        shutil.copymode(target, draft)


def _target(file: Path) -> Path:
    return Path(os.path.realpath(file))


def _is_written_in_place(file: Path) -> bool:
    return file.exists() and not _target(file).is_file()
