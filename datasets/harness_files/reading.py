"""Reading a whole file, within a stated limit."""

import os
from errno import EFBIG
from pathlib import Path

_CHUNK = 2**24


def read_at_most(file: Path, most_bytes: int) -> bytes:
    """A larger file is an OSError. It is refused unread, and a pipe as soon as it goes over."""
    with file.open("rb") as stream:
        size, chunks = os.fstat(stream.fileno()).st_size, list[bytes]()
        while size <= most_bytes and (chunk := stream.read(_CHUNK)):
            chunks.append(chunk)
            size = sum(map(len, chunks))
    if size > most_bytes:
        raise OSError(EFBIG, f"it is over the limit of {most_bytes / 2**20:,g} MiB", str(file))
    return b"".join(chunks)
