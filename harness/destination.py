"""The checks that a command's output can be written, and would destroy no input or imagery."""

import re
import tempfile
from collections.abc import Iterable, Sequence
from pathlib import Path

from harness.errors import UsageError
from harness_codecs.core.container import MAGIC
from harness_datasets.readers import formats, is_folder_image, is_image, parts_of
from harness_datasets.readers.archives import is_archive
from harness_datasets.readers.headers import binaries_of, header_of, is_header

# zip, gzip, bzip2, xz, Zstandard, 7-Zip, RAR and tar
_ARCHIVE = re.compile(
    rb"PK\x03\x04|\x1f\x8b\x08|BZh\d|\xfd7zXZ|\x28\xb5\x2f\xfd|7z\xbc\xaf|Rar!|.{257}ustar", re.S
)
_FIGURE = re.compile(rb"\x89PNG.*tEXtSoftware\0Matplotlib", re.S)
_SIDE_FILE = re.compile(r"(\.(hdr|xml|aux|prj|wld|[tjp][fg2]w|ovr|msk|rpb|imd)|_MTL\.txt)$", re.I)


def check_destination(out: Path, inputs: Iterable[Path], *, is_an_image: bool = False) -> None:
    """An image may replace another one. Nothing may replace an input or an archive."""
    if out.is_dir():
        raise UsageError(f"cannot write {out}: it is a folder")
    if not out.parent.is_dir():
        raise UsageError(f"cannot write {out}: there is no folder {out.parent}")
    if not out.is_file():
        return
    for path in filter(Path.is_file, inputs):
        companions = binaries_of(path) if is_header(path) else [header_of(path), *parts_of(path)]
        if any(each and each.exists() and out.samefile(each) for each in (path, *companions)):
            raise UsageError(f"{out} is the input, or part of it; name another file to write")
    if kind := _imagery_in(out.resolve(), only_archives=is_an_image):
        raise UsageError(f"{out} is {kind}, and would be lost; name another file to write")


def require_writable(folder: Path, option: str = "--out") -> None:
    try:
        folder.mkdir(parents=True, exist_ok=True)
        tempfile.TemporaryFile(dir=folder).close()
    except OSError as error:
        cause = "it is a file" if isinstance(error, FileExistsError) else error.strerror
        raise UsageError(
            f"cannot write to the folder {folder}: {cause}; choose another {option}"
        ) from error


def require_writable_file(
    file: Path, option: str, example: str, inputs: Sequence[Path] = ()
) -> None:
    if file.is_dir():
        raise UsageError(f"{option} {file} is a folder; name a file, such as {example}")
    require_writable(file.parent, option)
    check_destination(file, inputs)


def _imagery_in(file: Path, *, only_archives: bool) -> str | None:
    try:
        with file.open("rb") as stream:
            start = stream.read(512)
    except OSError as error:
        raise UsageError(f"cannot tell what {file} holds: {error.strerror}") from error
    if not start or start.startswith(MAGIC) or _FIGURE.match(start):
        return None
    # Raw samples may start like an archive.
    if is_archive(file) or (_ARCHIVE.match(start) and not header_of(file)):
        return "an archive"
    if only_archives:
        return None
    # Where a format has no signature, as raw samples have none, the name or a header must tell.
    named = formats.BY_SUFFIX.get(file.suffix.lower())
    if formats.by_signature(file) or (is_image(file) and not (named and named.needs_signature)):
        return "an image"
    is_part = _SIDE_FILE.search(file.name) or any(map(is_folder_image, file.parents))
    return "part of an image" if is_part else None
