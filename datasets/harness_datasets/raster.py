"""An opened image whose samples are still on disk. Every reader returns one."""

import math
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace

import numpy as np

from harness_datasets.errors import DatasetError

MAX_SAMPLES = 1 << 27
"""The most samples that one scene or tile may hold in memory."""

_BLOCK_SAMPLES = 1 << 22

Window = tuple[slice, slice]
"""Rows and columns, with explicit bounds."""

ReadWindow = Callable[[Sequence[int], slice, slice], np.ndarray]
"""(bands counted from 0, rows, columns) -> a (bands, height, width) array of any memory layout."""


@dataclass(frozen=True)
class Raster:
    name: str
    """What error messages call it."""
    shape: tuple[int, int, int]
    dtype: np.dtype
    read: ReadWindow
    bit_depth: int | None = None
    fill: float | None = None
    notes: tuple[str, ...] = ()

    def __post_init__(self) -> None:
        if min(self.shape) < 1:
            raise DatasetError(
                f"{self.name}: holds no samples (its size is {size_text(self.shape)})"
            )
        object.__setattr__(self, "dtype", self.dtype.newbyteorder("="))

    def noting(self, *notes: str) -> "Raster":
        return replace(self, notes=(*self.notes, *notes))

    def read_all(self) -> np.ndarray:
        bands, height, width = self.shape
        return self.read(range(bands), slice(0, height), slice(0, width))

    def blocks(self) -> Iterator[np.ndarray]:
        """Every pixel once, with all its bands, a few megabytes at a time."""
        bands, height, width = self.shape
        columns = min(width, max(1, _BLOCK_SAMPLES // bands))
        rows = max(1, _BLOCK_SAMPLES // (bands * columns))
        for window in windows(height, width, rows, columns):
            yield self.read(range(bands), *window)

    def loaded(self) -> "Raster":
        """The same image, read once and served from memory."""
        pixels = self.read_all()
        every_band = range(len(pixels))

        def read(bands: Sequence[int], rows: slice, columns: slice) -> np.ndarray:
            return pixels[slice(None) if bands == every_band else list(bands), rows, columns]

        return replace(self, read=read)

    def cropped(self, rows: slice, columns: slice) -> "Raster":
        def read(bands: Sequence[int], inner_rows: slice, inner_columns: slice) -> np.ndarray:
            return self.read(bands, _within(rows, inner_rows), _within(columns, inner_columns))

        shape = (self.shape[0], rows.stop - rows.start, columns.stop - columns.start)
        return replace(self, shape=shape, read=read)

    def with_bands(self, numbers: Sequence[int] | None) -> "Raster":
        """Keep the bands with these numbers, counted from 1, or all."""
        if numbers is None:
            return self
        count, height, width = self.shape
        if max(numbers) > count:
            raise DatasetError(f"{self.name}: --bands asks for band {max(numbers)} of {count}")

        def read(bands: Sequence[int], rows: slice, columns: slice) -> np.ndarray:
            return self.read([numbers[band] - 1 for band in bands], rows, columns)

        subset = replace(self, shape=(len(numbers), height, width), read=read)
        return subset.noting(f"{len(numbers)} of {count} bands: given by --bands")


def stack(name: str, layers: Sequence[Raster]) -> Raster:
    """Join files that each hold one band of a scene. Nothing is resampled."""
    first = layers[0]
    for layer in layers:
        if layer.shape != (1, *first.shape[1:]) or layer.dtype != first.dtype:
            raise DatasetError(
                f"{layer.name}: is {size_text(layer.shape)} {layer.dtype}, but each band of {name} "
                f"must be {size_text((1, *first.shape[1:]))} {first.dtype}; nothing is resampled"
            )

    def read(bands: Sequence[int], rows: slice, columns: slice) -> np.ndarray:
        return np.concatenate([layers[band].read([0], rows, columns) for band in bands])

    return replace(first, name=name, shape=(len(layers), *first.shape[1:]), read=read)


def windows(height: int, width: int, rows: int, columns: int) -> Iterator[Window]:
    """Cover an image in reading order; windows at the right and bottom edges are smaller."""
    for top in range(0, height, rows):
        for left in range(0, width, columns):
            yield slice(top, min(top + rows, height)), slice(left, min(left + columns, width))


def check_size(name: str, shape: Sequence[int], remedy: str) -> None:
    if math.prod(shape) > MAX_SAMPLES:
        raise DatasetError(
            f"{name}: {size_text(shape)} is {math.prod(shape):,} samples, over the limit of "
            f"{MAX_SAMPLES:,} held at once; {remedy}"
        )


def size_text(shape: Sequence[int]) -> str:
    return " x ".join(map(str, shape))


def _within(outer: slice, inner: slice) -> slice:
    return slice(outer.start + inner.start, outer.start + inner.stop)
