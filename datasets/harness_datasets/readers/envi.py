"""ENVI: a binary, gzipped or not, and a header of `key = value` lines."""

import gzip
import math
from collections.abc import Iterable, Iterator
from dataclasses import replace
from functools import partial
from pathlib import Path

import numpy as np

from harness_datasets.errors import DatasetError
from harness_datasets.raster import Raster
from harness_datasets.readers.flat import INTERLEAVES, flat_raster
from harness_datasets.readers.headers import Header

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


def open_envi(binary: Path, header_path: Path, lines: Iterable[str]) -> Raster:
    header = Header(header_path, list(_entries(header_path, lines)))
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
    unpack = partial(gzip.open, binary) if zipped else None
    raster = flat_raster(binary, shape, dtype, axes, offset, unpack)
    return replace(raster, fill=header.number("data ignore value"))


def _entries(path: Path, lines: Iterable[str]) -> Iterator[tuple[str, str]]:
    remaining = iter(lines)
    for line in remaining:
        key, equals, value = (part.strip() for part in line.partition("="))
        if not equals or key.startswith(";"):
            continue
        key = " ".join(key.replace("_", " ").split())
        if not value.startswith("{"):
            yield key, value.partition(";")[0].strip()
            continue
        parts = [value[1:]]
        while "}" not in parts[-1]:
            if (following := next(remaining, None)) is None:
                raise DatasetError(f"{path}: the {{ of {key[:40]!r} is never closed; add the }}")
            parts.append(following)
        yield key, " ".join(parts).partition("}")[0].strip()


def _looks_gzipped(path: Path) -> bool:
    with path.open("rb") as file:
        return file.read(3) == b"\x1f\x8b\x08"
