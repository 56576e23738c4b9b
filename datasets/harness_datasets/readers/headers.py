"""Text headers that lie beside a binary: pairing the two, and reading the text."""

import codecs
import re
from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import TypeVar

from harness_datasets.errors import DatasetError, listing

T = TypeVar("T")

BINARY_SUFFIXES = (".img", ".raw", ".bsq", ".bil", ".bip", ".dat", ".bin", ".gz")

_NOT_BINARIES = re.compile(
    r"\.(hdr|sta|stx|enp|roi|spc|prj|clr|aux|ovr|xml|txt|md|json|csv|kml|pdf|log|bak|md5"
    r"|wld|[tjpb][f2glq]w|png|jpe?g|tiff?|jp2|mat|np[yz]|h5|zip|tar)$",
    re.I,
)
_MAX_HEADER_BYTES = 1 << 22


@dataclass(frozen=True)
class Header:
    path: Path
    entries: list[tuple[str, str]]
    """Keys and values in lower case."""

    def get(self, key: str) -> str | None:
        values = sorted({value.strip("\"'") for name, value in self.entries if name == key} - {""})
        if len(values) > 1:
            raise DatasetError(f"{self.path}: gives '{key}' as {listing(values)}; keep one")
        return values[0] if values else None

    def require(self, key: str, default: str | None = None) -> str:
        if (value := self.get(key) or default) is None:
            raise DatasetError(f"{self.path}: does not give '{key}', which is not guessed; add it")
        return value

    def count(self, key: str, default: str | None = None) -> int:
        value = self.require(key, default)
        if not (digits := re.fullmatch(r"\+?([0-9]{1,18})(\.0*)?", value)):
            raise self._invalid(key, value, "a whole number, 0 or more")
        return int(digits[1])

    def choice(self, key: str, meanings: Mapping[str, T], default: str | None = None) -> T:
        value = self.require(key, default)
        if value not in meanings:
            raise self._invalid(key, value, f"one of {listing(meanings)}")
        return meanings[value]

    def number(self, key: str) -> float | None:
        value = self.get(key)
        try:
            return None if value is None else float(value)
        except ValueError:
            raise self._invalid(key, str(value), "a number") from None

    def _invalid(self, key: str, value: str, expected: str) -> DatasetError:
        return DatasetError(f"{self.path}: '{key}' is {value[:40]!r}, but must be {expected}")


def read_lines(path: Path) -> list[str]:
    """Lower-case lines. All that is used is ASCII, so the code page of the rest cannot matter."""
    if path.stat().st_size > _MAX_HEADER_BYTES:
        raise DatasetError(f"{path}: is over {_MAX_HEADER_BYTES >> 20} MiB, so it is no header")
    if not (data := path.read_bytes()):
        raise DatasetError(f"{path}: is empty (0 bytes); copy or download it again")
    for mark in (codecs.BOM_UTF8, codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE):
        data = data.removeprefix(mark)
    # Dropping the zero bytes leaves the ASCII of UTF-16, whichever its byte order.
    text = data.replace(b"\0", b"").replace(b"\xc2\xa0", b" ").replace(b"\xa0", b" ")
    return [line.decode("latin-1").strip() for line in text.lower().splitlines()]


def is_header(path: Path) -> bool:
    return path.suffix.lower() == ".hdr"


def header_of(binary: Path) -> Path | None:
    """`x.img.hdr` or `x.hdr`. It asks for names, because listing a large folder is slow."""
    unzipped = binary.with_suffix("") if binary.suffix.lower() == ".gz" else binary
    stems = dict.fromkeys((binary.name, unzipped.name, unzipped.stem))
    names = (stem + suffix for stem in stems for suffix in (".hdr", ".HDR", ".Hdr"))
    return next(filter(Path.is_file, map(binary.with_name, names)), None)


def binaries_of(header: Path) -> list[Path]:
    """The files that this header may describe: those with a usual suffix, or else any."""
    suffixes = (*BINARY_SUFFIXES, ".img.gz", *(suffix.upper() for suffix in BINARY_SUFFIXES))
    if (exact := header.with_suffix("")).is_file() and not _NOT_BINARIES.search(exact.name):
        return [exact]
    usual = filter(Path.is_file, (header.with_name(header.stem + suffix) for suffix in suffixes))
    # Where the file system ignores case, x.img and x.IMG are one file.
    found = {path.name.lower(): path for path in reversed(list(usual))}
    return sorted(found.values()) or sorted(
        path
        for path in header.parent.iterdir()
        if path.stem == header.stem and not _NOT_BINARIES.search(path.name) and path.is_file()
    )
