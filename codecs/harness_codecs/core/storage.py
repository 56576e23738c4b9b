"""Atomic writes, which leave either the old file or the whole new one."""

import uuid
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import BinaryIO


def write_atomically(file: Path, data: bytes) -> None:
    with replacing(file) as draft:
        draft.write(data)


@contextmanager
def replacing(file: Path) -> Iterator[BinaryIO]:
    """A temporary file, which is renamed to `file` only if the block raises nothing."""
    draft = file.with_name(f".{uuid.uuid4().hex}.part")
    try:
        with draft.open("wb") as stream:
            yield stream
        draft.replace(file)
    except OSError as error:
        raise OSError(f"cannot write {file}: {error.strerror}") from error
    finally:
        if draft.exists():
            draft.unlink()
