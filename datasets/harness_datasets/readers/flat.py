"""Windows of an uncompressed array in a file, for ENVI, LAN, FITS, npy and other raw formats."""

import math
import tempfile
import weakref
from collections.abc import Callable, Sequence
from contextlib import AbstractContextManager, nullcontext
from dataclasses import replace
from functools import cache, lru_cache
from pathlib import Path
from typing import IO, Any

import numpy as np

from harness_datasets.errors import DatasetError, reading
from harness_datasets.raster import Raster, size_text
from harness_datasets.readers.arrays import Shape, Slicer, array_raster

Opener = Callable[[], AbstractContextManager[Any]]
"""Opens a binary stream."""

INTERLEAVES = {"bsq": "bhw", "bil": "hbw", "bip": "hwb"}

_CHEAPER_THAN_A_SEEK = 4096  # bytes
_BEST_DEFLATE_RATIO = 1032


def flat_raster(
    path: Path,
    shape: tuple[int, int, int],
    dtype: np.dtype,
    axes: str = "bhw",
    offset: int = 0,
    unpack: Opener | None = None,
) -> Raster:
    """A file of (bands, height, width) samples, which must be exactly as long as that implies."""
    stored = tuple(shape["bhw".index(axis)] for axis in axes)
    return array_raster(path, stored, dtype, axes, flat_slicer(path, stored, dtype, offset, unpack))


def flat_slicer(
    path: Path,
    shape: Shape,
    dtype: np.dtype,
    offset: int,
    unpack: Opener | None = None,
    padded: bool = False,
) -> Slicer:
    """Slice a C-ordered array at `offset` in a file, or in the stream that `unpack` opens.
    Unless it is `padded`, the file must end with the array."""
    expected = offset + math.prod(shape) * dtype.itemsize
    layout = f"{size_text(shape)} {dtype.name}" + (f" after {offset} bytes" if offset else "")
    if unpack is None and not padded:
        _check_length(path, path.stat().st_size, expected, layout)
    opener = _unpacked(path, unpack, expected, layout) if unpack else lambda: path.open("rb", 0)

    def slicer(index: tuple[slice, ...]) -> np.ndarray:
        window = np.empty([part.stop - part.start for part in index], dtype)
        with reading(path, "raw samples"), opener() as file:
            _read_into(window, file, offset, shape, index)
        return window

    return slicer


def spooled(raster: Raster, most_bytes: int) -> Raster:
    """For a file that is decoded in whole lines, whose cache holds `most_bytes`.

    Each tile of a row would decode that row's lines again. If they do not fit in the cache, the
    first tile spools them to a temporary file for the others.
    """
    width = raster.shape[2]

    @lru_cache(maxsize=2)  # the bands that are wanted, and the alpha that masks them
    def lines(bands: tuple[int, ...], top: int, bottom: int) -> IO[bytes]:
        spool = tempfile.TemporaryFile()  # noqa: SIM115 (closed when the cache drops it)
        step = max(1, most_bytes // (4 * raster.shape[0] * width * raster.dtype.itemsize))
        for row in range(top, bottom, step):
            block = raster.read(bands, slice(row, min(row + step, bottom)), slice(0, width))
            spool.write(np.ascontiguousarray(block.transpose(1, 0, 2), raster.dtype).data)
        return spool

    def read(bands: Sequence[int], rows: slice, columns: slice) -> np.ndarray:
        height, part = rows.stop - rows.start, columns.stop - columns.start
        if part == width or height * width * raster.shape[0] * raster.dtype.itemsize <= most_bytes:
            return raster.read(bands, rows, columns)
        window = np.empty((height * len(bands), part), raster.dtype)
        with reading(raster.name, "an image"):
            spool = lines(tuple(bands), rows.start, rows.stop)
            _read_into(window, spool, 0, (len(window), width), (slice(0, len(window)), columns))
        return window.reshape(height, len(bands), part).transpose(1, 0, 2)

    return replace(raster, read=read)


def _check_length(path: Path, found: int, expected: int, layout: str) -> None:
    if found != expected:
        cause = "it is truncated, or" if found < expected else "it has extra bytes, or"
        raise DatasetError(
            f"{path}: has {found} bytes, but {layout} needs {expected}; "
            f"{cause} its stated size or type is wrong"
        )


def _read_into(
    window: np.ndarray, file: IO[bytes], start: int, shape: Shape, index: tuple[slice, ...]
) -> None:
    """Read only what the window touches. A memory map would count the rest as resident too."""
    stride = math.prod(shape[1:]) * window.itemsize
    start += index[0].start * stride
    unwanted = stride - window[0].nbytes
    if unwanted == 0:
        _read_exactly(window, file, start)
    elif unwanted <= _CHEAPER_THAN_A_SEEK and len(shape) == 2:
        lines = np.empty((len(window), shape[1]), window.dtype)
        _read_exactly(lines, file, start)
        window[:] = lines[:, index[1]]
    else:
        for number, part in enumerate(window):
            _read_into(part, file, start + number * stride, shape[1:], index[1:])


def _read_exactly(array: np.ndarray, file: Any, start: int) -> None:
    file.seek(start)
    if file.readinto(array.reshape(-1).view(np.uint8)) != array.nbytes:
        raise EOFError("the file ends early")


def _unpacked(path: Path, unpack: Opener, expected: int, layout: str) -> Opener:
    """A compressed stream cannot seek, so the first read spools it to a temporary file."""
    if expected > path.stat().st_size * _BEST_DEFLATE_RATIO:
        raise DatasetError(
            f"{path}: its {path.stat().st_size} bytes cannot unpack to the {expected} that "
            f"{layout} needs; it is truncated, or its stated size is wrong"
        )

    @cache
    def opener() -> AbstractContextManager[IO[bytes]]:
        spool = tempfile.TemporaryFile()  # noqa: SIM115 (closed with its opener)
        holder = nullcontext(spool)
        weakref.finalize(holder, spool.close)
        with reading(path, "a compressed stream"), unpack() as stream:
            while spool.tell() <= expected and (chunk := stream.read(1 << 20)):
                spool.write(chunk)
        _check_length(path, spool.tell(), expected, f"once unpacked, {layout}")
        return holder

    return opener
