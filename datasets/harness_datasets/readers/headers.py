"""Text headers that lie beside a binary: pairing the two, and reading the text."""

import re
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, replace
from pathlib import Path
from typing import TypeVar

from harness_datasets.errors import DatasetError, listing
from harness_datasets.metadata import Metadata
from harness_datasets.raster import Raster
from harness_datasets.readers import archives
from harness_datasets.readers.process import call
from harness_datasets.readers.text import decoded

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
    """Keys in lower case, and values as they are written."""

    def text(self, key: str) -> str:
        """The last value of a descriptive key. Unlike `get`, it accepts a key that is repeated."""
        return next((value for name, value in reversed(self.entries) if name == key and value), "")

    def get(self, key: str) -> str | None:
        given = {value.strip("\"'").lower() for name, value in self.entries if name == key}
        values = sorted(given - {""})
        if len(values) > 1:
            raise DatasetError(f"{self.path}: gives '{key}' as {listing(values)}", "keep one")
        return values[0] if values else None

    def require(self, key: str, default: str | None = None) -> str:
        if (value := self.get(key) or default) is None:
            raise DatasetError(
                f"{self.path}: does not give '{key}', which cannot be guessed", "add it"
            )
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

    def refuse_padding(self, keys: Iterable[str]) -> None:
        """`keys` are those that put bytes between the samples."""
        if key := next(iter(keys), None):
            raise DatasetError(
                f"{self.path}: '{key}' pads the samples, which is not supported",
                "convert it to GeoTIFF",
            )

    def _invalid(self, key: str, value: str, expected: str) -> DatasetError:
        return DatasetError(f"{self.path}: '{key}' is {value[:40]!r}, but must be {expected}")


def read_lines(path: Path) -> list[str]:
    data = archives.read_bytes(path, _MAX_HEADER_BYTES + 1)
    if len(data) > _MAX_HEADER_BYTES:
        raise DatasetError(f"{path}: is over {_MAX_HEADER_BYTES >> 20} MiB, so it is no header")
    return [line.strip() for line in re.split(r"\r\n?|\n", decoded(path, data))]


def georeferenced(raster: Raster, header: Path, driver: str, files: dict[str, str]) -> Raster:
    """Leave map projections to GDAL, which is shown those lines of a header and no others."""
    try:
        place = call("gdal:header_georeferencing", header, driver, files)
    except DatasetError:
        place = Metadata()
    if place == Metadata():
        return raster.warning("The header's georeferencing cannot be read, so it is not kept.")
    return replace(raster, metadata=place)


def is_header(path: Path) -> bool:
    return path.suffix.lower() == ".hdr"


def header_of(binary: Path) -> Path | None:
    """`x.img.hdr` or `x.hdr`. It asks for names, because listing a large folder is slow."""
    unzipped = binary.with_suffix("") if binary.suffix.lower() == ".gz" else binary
    stems = dict.fromkeys((binary.name, unzipped.name, unzipped.stem))
    names = (stem + suffix for stem in stems for suffix in (".hdr", ".HDR", ".Hdr"))
    return next(filter(archives.is_file, map(binary.with_name, names)), None)


def binaries_of(header: Path) -> list[Path]:
    """The files that this header may describe: those with a usual suffix, or else any."""
    suffixes = (*BINARY_SUFFIXES, ".img.gz", *(suffix.upper() for suffix in BINARY_SUFFIXES))
    if archives.is_file(exact := header.with_suffix("")) and not _NOT_BINARIES.search(exact.name):
        return [exact]
    usual = filter(
        archives.is_file, (header.with_name(header.stem + suffix) for suffix in suffixes)
    )
    # Where the file system ignores case, x.img and x.IMG are one file.
    found = {path.name.lower(): path for path in reversed(list(usual))}
    # x.img.hdr is x.img's own header, so x.hdr is then another binary's.
    unclaimed = [path for path in found.values() if (header_of(path) or header).stem != path.name]
    return sorted(unclaimed or found.values()) or [
        path
        for path in archives.namesakes(header)
        if path.stem == header.stem and not _NOT_BINARIES.search(path.name)
    ]


def tiffs_of(header: Path) -> list[Path]:
    """ENVI also writes a header beside a TIFF, for what TIFF has no tags for."""
    tiffs = (p for p in archives.namesakes(header) if p.suffix.lower() in (".tif", ".tiff"))
    return [tiff for tiff in tiffs if header.stem in (tiff.name, tiff.stem)]
