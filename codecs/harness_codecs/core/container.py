"""The file that `harness compress` writes: a header, the coded tiles and a checksum.

docs/formats.md gives the layout. Nothing here holds more than one tile in memory.
"""

import hashlib
import json
import math
import os
import struct
import zlib
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field, replace
from itertools import chain, product
from typing import Any, BinaryIO

import numpy as np

from harness_codecs.core import framing
from harness_codecs.core.contract import CodecError, Layout
from harness_codecs.core.exact_samples import deflated_bits, inflated, inflated_bits

MAGIC, VERSION = b"RSCH", 3
MAX_TILE_SAMPLES = 2**27
MAX_HEADER_BYTES = 2**26
_MAX_SAMPLES_V1 = 2**31
_PREAMBLE = struct.Struct("<4sBQ")  # magic, version, length of the whole file
_LENGTH = struct.Struct("<I")
_CHECKSUM_BYTES = 8
# By name, since NumPy would parse any other text as a record type.
_TYPES = {np.dtype(code).name: np.dtype(code) for code in "bhiqBHIQefdgFDG"}

Window = tuple[slice, slice]


@dataclass(frozen=True)
class Header:
    codec: str
    options: dict[str, str]  # with files as their hashes
    weights_hash: str | None
    layout: Layout  # of the whole image, as it was read
    tile: tuple[int, int]  # rows and columns
    stored: np.dtype[Any]  # the sample type of the original file
    fill: float | None = None
    has_mask: bool = False
    is_split: bool = False  # in version 2, the codec was given each stored sample as 16-bit words
    metadata: dict[str, Any] = field(default_factory=dict)
    error_bound: float | None = None

    @property
    def tile_count(self) -> int:
        return -(-self.layout.height // self.tile[0]) * -(-self.layout.width // self.tile[1])

    def windows(self) -> Iterator[Window]:
        """In reading order."""
        spans = (
            [slice(start, min(start + side, length)) for start in range(0, length, side)]
            for length, side in zip(self.layout.shape[1:], self.tile, strict=True)
        )
        return ((rows, columns) for rows, columns in product(*spans))

    def layout_of(self, window: Window) -> Layout:
        """What the codec is given of a tile."""
        height, width = (each.stop - each.start for each in window)
        if self.is_split:
            words = self.layout.bands * self.stored.itemsize // 2
            return Layout((words, height, width), np.dtype(np.uint16), 16)
        return replace(self.layout, shape=(self.layout.bands, height, width))


@dataclass(frozen=True)
class CodedTile:
    """A codec's stream, and deflated samples that lossy coding must not change."""

    stream: bytes
    exact_where: bytes = b""  # a bit for each sample
    exact_values: bytes = b""  # in the stored type; one value stands for all
    masked: bytes = b""  # a bit for each sample


def write_container(file: BinaryIO, header: Header, tiles: Iterable[CodedTile]) -> None:
    checksum = hashlib.sha256(MAGIC + bytes([VERSION]))
    parts = (framing.join([t.exact_where, t.exact_values, t.masked, t.stream]) for t in tiles)
    file.seek(_PREAMBLE.size)
    for part in chain([_packed(header)], parts):
        for data in _LENGTH.pack(len(part)), part:
            checksum.update(data)
            file.write(data)
    file.write(checksum.digest()[:_CHECKSUM_BYTES])
    size = file.tell()
    file.seek(0)
    file.write(_PREAMBLE.pack(MAGIC, VERSION, size))


def read_container(file: BinaryIO) -> tuple[Header, Iterator[CodedTile]]:
    """A foreign, newer, cut or altered file is refused before its first tile is given."""
    version, end = _checked(file)
    try:
        if version == 1:
            text, mask, stream = framing.split(file.read(end - file.tell()), 3)
            header = _unpacked(json.loads(text), _MAX_SAMPLES_V1)
            return _from_version_1(header, mask, stream)
        header = _unpacked(
            json.loads(inflated(_part(file, end), MAX_HEADER_BYTES)), MAX_TILE_SAMPLES
        )
    except (KeyError, TypeError, ValueError, OverflowError, RecursionError) as error:
        cause = error if isinstance(error, CodecError) else repr(error)
        raise CodecError(f"its header is not valid: {cause}") from error
    if header.tile_count * _LENGTH.size > end - file.tell():
        raise CodecError(f"it claims {header.layout.samples:,} samples, and is far too short")
    return header, _tiles(file, header.tile_count, end)


def _checked(file: BinaryIO) -> tuple[int, int]:
    """The version, and where the checksum starts. The file is left just after the preamble."""
    start, file_size = file.read(_PREAMBLE.size), file.seek(0, os.SEEK_END)
    if not start or not MAGIC.startswith(start[: len(MAGIC)]):
        raise CodecError("it was not written by `harness compress`")
    if len(start) < _PREAMBLE.size:
        raise CodecError(f"it is truncated to {file_size} bytes")
    _, version, size = _PREAMBLE.unpack(start)
    if not 1 <= version <= VERSION:
        raise CodecError(
            f"it has format {version}, and this release reads up to {VERSION}; "
            "upgrade rs-codec-harness"
        )
    if size != file_size:
        how = "truncated" if file_size < size else "altered"
        raise CodecError(f"it is {how}: it has {file_size:,} bytes, and should have {size:,}")
    covered = {1: start, 2: b""}.get(version, MAGIC + bytes([version]))
    checksum, end = hashlib.sha256(covered), size - _CHECKSUM_BYTES
    file.seek(_PREAMBLE.size)
    while file.tell() < end:
        checksum.update(file.read(min(2**22, end - file.tell())))
    if checksum.digest()[:_CHECKSUM_BYTES] != file.read():
        raise CodecError("it was altered or damaged: its checksum does not match")
    file.seek(_PREAMBLE.size)
    return version, end


def _part(file: BinaryIO, end: int) -> bytes:
    length = int.from_bytes(file.read(_LENGTH.size), "little")
    if file.tell() + length > end:
        raise CodecError("it ends too soon")
    return file.read(length)


def _tiles(file: BinaryIO, count: int, end: int) -> Iterator[CodedTile]:
    for _ in range(count):
        *exact, stream = framing.split(_part(file, end), 4)
        yield CodedTile(stream, *exact)


def _packed(header: Header) -> bytes:
    layout = header.layout
    fields: dict[str, object] = {
        "codec": header.codec,
        "options": header.options,
        "weights": header.weights_hash,
        "shape": layout.shape,
        "dtype": layout.dtype.name,
        "bit_depth": layout.bit_depth,
        "fill": None if header.fill is None else repr(float(header.fill)),
    }
    unusual = {
        "tile": header.tile_count > 1 and header.tile,
        "stored": header.stored != layout.dtype and header.stored.name,
        "mask": header.has_mask,
        "metadata": header.metadata,
    }
    fields |= {key: value for key, value in unusual.items() if value}
    if header.error_bound is not None:
        fields["bound"] = header.error_bound
    return zlib.compress(json.dumps(fields, separators=(",", ":")).encode(), 9)


def _unpacked(fields: dict[str, Any], most_in_a_tile: int) -> Header:
    bands, height, width = map(int, fields["shape"])
    rows, columns = map(int, fields.get("tile", (height, width)))
    layout = Layout((bands, height, width), _TYPES[fields["dtype"]], fields["bit_depth"])
    stored = _TYPES[fields.get("stored", fields["dtype"])]
    if min(*layout.shape, rows, columns) < 1 or layout.bit_depth not in (None, *range(1, 65)):
        raise ValueError(layout)
    loses_phase = layout.dtype.kind == "c" and stored.kind != "c"
    if loses_phase or (fields.get("split") and stored.itemsize < 2):
        raise ValueError(stored)
    if (samples := bands * min(rows, height) * min(columns, width)) > most_in_a_tile:
        raise CodecError(f"it claims {samples:,} samples in one tile")
    return Header(
        str(fields["codec"]),
        {str(key): str(value) for key, value in dict(fields["options"]).items()},
        None if fields["weights"] is None else str(fields["weights"]),
        layout,
        (rows, columns),
        stored,
        fill=None if fields["fill"] is None else float(fields["fill"]),
        has_mask=bool(fields.get("mask")),
        is_split=bool(fields.get("split")),
        metadata=dict(fields.get("metadata", {})),
        error_bound=float(fields["bound"]) if "bound" in fields else None,
    )


def _from_version_1(
    header: Header, valid: bytes, stream: bytes
) -> tuple[Header, Iterator[CodedTile]]:
    """Version 1 has one tile, and a mask of valid samples. The others are the fill, or else NaN."""
    if header.tile_count > 1 or header.is_split:
        raise ValueError(header.tile)
    if not valid:
        return header, iter([CodedTile(stream)])
    fill = math.nan if header.fill is None else header.fill
    stored = np.result_type(header.stored, np.float32) if math.isnan(fill) else header.stored
    where = deflated_bits(~inflated_bits(valid, header.layout.shape))
    with np.errstate(all="ignore"):
        value = zlib.compress(np.array(fill).astype(stored.newbyteorder("<")).tobytes())
    return replace(header, stored=stored), iter([CodedTile(stream, where, value)])
