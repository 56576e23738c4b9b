"""ERDAS 7 LAN and GIS: a 128-byte header, then bands interleaved by line."""

import struct
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path

import numpy as np

from harness_datasets.errors import DatasetError
from harness_datasets.raster import Raster
from harness_datasets.readers.flat import flat_raster

_HEADER_BYTES = 128
_PACKED_8, _PACKED_4, _PACKED_16 = range(3)


def open_lan(path: Path) -> Raster:
    with path.open("rb") as file:
        header = file.read(_HEADER_BYTES)
    if len(header) < _HEADER_BYTES:
        raise DatasetError(f"{path}: has {len(header)} bytes, less than a header; it is truncated")
    # Nothing states the byte order. The right one gives a known packing and the fewer bands.
    size = "ff" if header.startswith(b"HEADER") else "II"  # floats until version 7.4
    readings = {order: struct.unpack_from(f"{order}HH6x{size}", header, 6) for order in "<>"}
    order = min(readings, key=lambda order: (readings[order][0] > _PACKED_16, readings[order][1]))
    packing, bands, width, height = readings[order]
    if packing > _PACKED_16 or not all(0 < n < 1 << 31 and n == int(n) for n in (width, height)):
        raise DatasetError(f"{path}: its LAN header gives no valid packing and size; it is damaged")
    height, width = int(height), int(width)
    if packing == _PACKED_4:
        return _nibbles(path, bands, height, width)
    dtype = np.dtype("u1" if packing == _PACKED_8 else f"{order}i2")
    return flat_raster(path, (bands, height, width), dtype, "hbw", _HEADER_BYTES)


def _nibbles(path: Path, count: int, height: int, width: int) -> Raster:
    if width % 2:
        raise DatasetError(
            f"{path}: 4-bit lines of odd width have no agreed layout", "save as 8-bit"
        )
    pairs = flat_raster(path, (count, height, width // 2), np.dtype("u1"), "hbw", _HEADER_BYTES)

    def read(bands: Sequence[int], rows: slice, columns: slice) -> np.ndarray:
        packed = pairs.read(bands, rows, slice(columns.start // 2, (columns.stop + 1) // 2))
        samples = np.stack([packed >> 4, packed & 15], axis=-1).reshape(*packed.shape[:2], -1)
        return samples[..., columns.start % 2 :][..., : columns.stop - columns.start]

    return replace(pairs, shape=(count, height, width), read=read, bit_depth=4)
