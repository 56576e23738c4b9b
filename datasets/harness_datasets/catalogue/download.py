"""Fetching and verifying the files of a split. Nothing else in the package uses the network."""

import hashlib
from collections.abc import Callable, Iterator
from typing import Literal

from harness_datasets.catalogue.splits import RemoteFile, data_folder
from harness_datasets.errors import DatasetError
from harness_files.writing import write_atomically

_TIMEOUT_S = 30


def verify(file: RemoteFile) -> Literal["ok", "missing", "corrupt"]:
    if not file.local.is_file():
        return "missing"
    with file.local.open("rb") as stream:
        digest = hashlib.file_digest(stream, "sha256").hexdigest()
    return "ok" if digest == file.sha256 else "corrupt"


def fetch(file: RemoteFile, advance: Callable[[int], object] = lambda count: None) -> None:
    """Download one file, reporting bytes to `advance`. It appears verified, or not at all."""
    if verify(file) == "ok":
        return
    try:
        file.local.parent.mkdir(parents=True, exist_ok=True)
        write_atomically(file.local, _downloaded(file, advance))
    except OSError as error:
        raise DatasetError(
            f"{file.url}: cannot write in {data_folder()} ({error.strerror or error})",
            "set HARNESS_DATA to another folder",
        ) from error


def _downloaded(file: RemoteFile, advance: Callable[[int], object]) -> Iterator[bytes]:
    """The file in parts. The iterator raises, rather than ends, unless they were all of it."""
    import requests

    digest, size, remedy = hashlib.sha256(), 0, "run the command again"
    try:
        with requests.get(file.url, stream=True, timeout=_TIMEOUT_S) as response:
            if not response.ok:
                raise DatasetError(
                    f"{file.url}: the server answered {response.status_code} {response.reason}",
                    f"try later, or put the file at {file.local}",
                )
            for chunk in response.iter_content(1 << 16):
                digest.update(chunk)
                if (size := size + len(chunk)) > file.size:
                    break
                advance(len(chunk))
                yield chunk
    except (requests.ConnectionError, requests.Timeout):
        cause, remedy = "the server cannot be reached", f"check the network and {remedy}"
    except requests.RequestException:
        cause = "the download was interrupted"
    else:
        if digest.hexdigest() == file.sha256 and size <= file.size:
            return
        cause = "what arrived fails its checksum and was discarded"
    raise DatasetError(f"{file.url}: {cause}", remedy)
