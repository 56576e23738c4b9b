"""ENVI: a binary, gzipped or not, and a header of `key = value` lines."""

import gzip
import math
import re
from collections.abc import Iterable, Iterator
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from harness_datasets.errors import DatasetError, caution
from harness_datasets.metadata import Metadata, finite
from harness_datasets.raster import Raster
from harness_datasets.readers.flat import INTERLEAVES, flat_raster
from harness_datasets.readers.headers import (
    Header,
    binaries_of,
    georeferenced,
    header_of,
    read_lines,
)

DATA_TYPES = {
    "1": "uint8",
    "2": "int16",
    "3": "int32",
    "4": "float32",
    "5": "float64",
    "6": "complex64",
    "9": "complex128",
    "12": "uint16",
    "13": "uint32",
    "14": "int64",
    "15": "uint64",
}
_PER_BAND = {
    "band names": "band_names",
    "data gain values": "scales",
    "data offset values": "offsets",
    "wavelength": "wavelengths",
    "fwhm": "fwhm",
    "bbl": "good_bands",
}
PLACE_KEYS = ("map info", "projection info", "coordinate system string", "geo points", "rpc info")
_PADDING = ("major frame offsets", "minor frame offsets")
_INTERPRETED = {
    *("samples", "lines", "bands", "header offset", "file type", "file compression", "data type"),
    *("interleave", "byte order", "data ignore value", "wavelength units", "read procedures"),
    *("reflectance scale factor", *_PER_BAND, *PLACE_KEYS, *_PADDING),
}
_ONE_BYTE = "ENVI\nsamples = 1\nlines = 1\nbands = 1\ndata type = 1\n"


def open_envi(binary: Path, header_path: Path, lines: Iterable[str]) -> Raster:
    header = parse_header(header_path, lines)
    bands, height, width = shape = (
        header.count("bands"),
        header.count("lines"),
        header.count("samples"),
    )
    dtype = np.dtype(header.choice("data type", DATA_TYPES))
    if dtype.itemsize > 1:
        big_endian = header.choice("byte order", {"0": False, "1": True})
        dtype = dtype.newbyteorder(">" if big_endian else "<")
    interleave_matters = bands > 1 and height * width > 1
    axes = header.choice("interleave", INTERLEAVES) if interleave_matters else "bhw"
    offset = header.count("header offset", default="0")
    plain_length = offset + math.prod(shape) * dtype.itemsize
    zipped = _looks_gzipped(binary) and (
        header.count("file compression", default="0") == 1 or binary.stat().st_size != plain_length
    )
    if not zipped and binary.stat().st_size > plain_length:
        header.refuse_padding(key for key in _PADDING if any(_numbers(header.text(key)) or ()))
    unpack = partial(gzip.open, binary) if zipped else None
    raster = flat_raster(binary, shape, dtype, axes, offset, unpack)
    return _described(raster, header)


def parse_header(path: Path, lines: Iterable[str]) -> Header:
    return Header(path, list(_entries(path, lines)))


def with_header_beside(raster: Raster, image: Path) -> Raster:
    """Add what an ENVI header says of an image in another format. The image's own tags win."""
    path = header_of(image)
    if path is None:
        return raster
    try:
        header = parse_header(path, read_lines(path))
        if binaries_of(path) and header.get("file type") != "tiff":
            return raster  # it describes a raw file of the same name
        if tuple(map(header.count, ("bands", "lines", "samples"))) != raster.shape:
            return raster.warning(f"The header {path.name} gives another size, so it is not used.")
        described = _described(replace(raster, metadata=Metadata()), header)
    except DatasetError as error:
        return raster.warning(
            caution(f"The header beside it is not used: {error.cause}", *error.remedies)
        )
    own = {key: value for key, value in vars(raster.metadata).items() if value is not None}
    own["tags"] = (*own.get("tags", ()), *(described.metadata.tags or ())) or None
    fill = described.fill if raster.fill is None else raster.fill
    return replace(described, fill=fill).describing(**own).noting(f"described by {path.name}")


def _described(raster: Raster, header: Header) -> Raster:
    count = raster.shape[0]
    fields: dict[str, Any] = {}
    for key, field in _PER_BAND.items():
        if not (text := header.text(key)):
            continue
        values = _names(text) if field == "band_names" else _numbers(text)
        if values and len(values) == count:
            fields[field] = tuple(map(bool, values)) if field == "good_bands" else values
        else:
            lack = f"The header's '{key}' does not give a value for each of the {count} bands"
            raster = raster.warning(f"{lack}, so it is not used.")
    if "wavelengths" in fields:
        fields["wavelength_units"] = header.text("wavelength units").strip("\"'") or None
    factor = _numbers(header.text("reflectance scale factor")) or (1,)
    if "scales" not in fields and factor[0] not in (0, 1):
        fields["scales"] = finite([1 / factor[0]] * count)
    if kind := re.search("classification|spectral library", header.text("file type").lower()):
        raster = raster.warning(f"The header calls it a {kind[0]}, which is not imagery.")
    place = "".join(f"{k} = {{{header.text(k)}}}\n" for k in PLACE_KEYS if header.text(k))
    if place:
        raster = georeferenced(raster, header.path, "ENVI", {".hdr": _ONE_BYTE + place})
    stated = {key: value for key, value in header.entries if value and is_free_key(key)}
    fields["tags"] = tuple(("ENVI", k.replace(" ", "_"), v) for k, v in stated.items()) or None
    return replace(raster.describing(**fields), fill=header.number("data ignore value"))


def is_free_key(key: str) -> bool:
    """Whether a key only informs, so that it can be carried as a tag."""
    return bool(re.fullmatch(r"[a-z0-9][a-z0-9 ()./-]*", key)) and key not in _INTERPRETED


def _names(text: str) -> tuple[str, ...]:
    return tuple(name.strip() for name in text.removesuffix(",").split(","))


def _numbers(text: str) -> tuple[float, ...] | None:
    try:
        return finite(map(float, text.replace(",", " ").split()))
    except ValueError:
        return None


def _entries(path: Path, lines: Iterable[str]) -> Iterator[tuple[str, str]]:
    remaining = iter(lines)
    for line in remaining:
        key, equals, value = (part.strip() for part in line.partition("="))
        if not equals or key.startswith(";"):
            continue
        key = " ".join(key.lower().replace("_", " ").split())
        value = re.sub("^[\"']{", "{", value)
        if not value.startswith("{"):
            yield key, value.partition(";")[0].strip()
            continue
        parts = [value[1:]]
        while "}" not in parts[-1]:
            if (following := next(remaining, None)) is None:
                raise DatasetError(f"{path}: the {{ of {key[:40]!r} is never closed", "add the }")
            parts.append(following)
        yield key, " ".join(parts).partition("}")[0].strip()


def _looks_gzipped(path: Path) -> bool:
    with path.open("rb") as file:
        return file.read(3) == b"\x1f\x8b\x08"
