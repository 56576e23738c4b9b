"""An opened image whose samples are still on disk. Every reader returns one."""

import math
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, field, replace
from itertools import groupby
from typing import Any

import numpy as np

from harness_datasets.errors import DatasetError
from harness_datasets.metadata import Metadata, joined

MAX_SAMPLES = 1 << 27
"""The most samples that one scene or tile may hold in memory."""

_BLOCK_SAMPLES = 1 << 22

Window = tuple[slice, slice]
"""Rows and columns, with explicit bounds."""

_Place = tuple[Sequence[int], slice, slice]

ReadWindow = Callable[[Sequence[int], slice, slice], np.ndarray]
"""(bands counted from 0, rows, columns) -> a (bands, height, width) array of any memory layout."""

Mask = Callable[[np.ndarray, Sequence[int], slice, slice], np.ndarray]
"""(samples as read, their bands, rows, columns) -> True where they are valid. The answer need only
broadcast to the samples' shape."""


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
    warnings: tuple[str, ...] = ()
    metadata: Metadata = field(default_factory=Metadata)
    masks: tuple[Mask, ...] = ()
    """They rule out further samples, besides those that equal `fill`."""
    default_fill: float | None = None
    """What the format holds in samples that were never written, if the file declares no fill."""
    images: int = 1
    """How many images its array holds, if this is the first of several and none was chosen."""
    sites: tuple[int, ...] = ()
    """If those images include dates, the site of each, counted from 1."""
    dates: int = 1
    """How many dates are stacked in its bands."""
    stored_bps: float | None = None
    """The bits per sample that the whole image takes on disk, where that can be told."""

    def __post_init__(self) -> None:
        if min(self.shape) < 1:
            raise DatasetError(
                f"{self.name}: holds no samples (its size is {size_text(self.shape)})"
            )
        object.__setattr__(self, "dtype", self.dtype.newbyteorder("="))

    def noting(self, *notes: str) -> "Raster":
        return replace(self, notes=(*self.notes, *notes))

    def warning(self, *warnings: str) -> "Raster":
        return replace(self, warnings=(*self.warnings, *warnings))

    def describing(self, **fields: Any) -> "Raster":
        """With these fields of its metadata replaced."""
        return replace(self, metadata=replace(self.metadata, **fields))

    def masking(self, mask: Mask, note: str) -> "Raster":
        return replace(self, masks=(*self.masks, mask)).noting(note)

    def with_band_fills(self, fills: Sequence[float | None], origin: str) -> "Raster":
        """With a fill for each band. `origin` is for the note, as in "declared by the file"."""
        numbers = np.array([math.nan if fill is None else fill for fill in fills], np.float64)
        if len(np.unique(numbers)) == 1:
            return replace(self, fill=fills[0]).describing(fills=None)
        with np.errstate(over="ignore"):
            numbers = numbers.astype(self.dtype) if self.dtype.kind in "fc" else numbers

        def mask(stored: np.ndarray, bands: Sequence[int], *_: slice) -> np.ndarray:
            return np.asarray(stored != numbers[list(bands), np.newaxis, np.newaxis])

        described = replace(self, fill=None).describing(fills=tuple(fills))
        return described.masking(mask, f"a fill for each band: {origin}")

    @property
    def whole(self) -> Window:
        return slice(0, self.shape[1]), slice(0, self.shape[2])

    def middle(self, side: int) -> Window:
        """The central window, of at most `side` pixels a side."""
        rows, columns = (
            slice(max(length - side, 0) // 2, (length + min(length, side)) // 2)
            for length in self.shape[1:]
        )
        return rows, columns

    def read_all(self) -> np.ndarray:
        return self.read(range(self.shape[0]), *self.whole)

    def read_masked(self, rows: slice, columns: slice) -> tuple[np.ndarray, np.ndarray | None]:
        """Every band of a window, and where `masks` rule samples out; None if they do nowhere."""
        bands = range(self.shape[0])
        stored = self.read(bands, rows, columns)
        if not self.masks:
            return stored, None
        valid = self.unmasked(stored, bands, rows, columns)
        return stored, None if valid.all() else ~valid

    def block_windows(self) -> list[Window]:
        """Windows that cover the image and hold a few megabytes each."""
        bands, height, width = self.shape
        columns = min(width, max(1, _BLOCK_SAMPLES // bands))
        rows = max(1, _BLOCK_SAMPLES // (bands * columns))
        return list(windows(height, width, rows, columns))

    def blocks(self) -> Iterator[np.ndarray]:
        """Every pixel once, with all its bands."""
        return (self.read(range(self.shape[0]), *window) for window in self.block_windows())

    def loaded(self) -> "Raster":
        """The same image, read once and served from memory."""
        pixels = self.read_all()
        every_band = range(len(pixels))

        def read(bands: Sequence[int], rows: slice, columns: slice) -> np.ndarray:
            return pixels[slice(None) if bands == every_band else list(bands), rows, columns]

        return replace(self, read=read)

    def cropped(self, rows: slice, columns: slice) -> "Raster":
        def place(bands: Sequence[int], inner_rows: slice, inner_columns: slice) -> _Place:
            return bands, _within(rows, inner_rows), _within(columns, inner_columns)

        shape = (self.shape[0], rows.stop - rows.start, columns.stop - columns.start)
        return self._view(shape, place, self.metadata.from_corner(rows.start, columns.start))

    def of_bands(self, kept: Sequence[int]) -> "Raster":
        """These bands, counted from 0."""

        def place(bands: Sequence[int], rows: slice, columns: slice) -> _Place:
            return [kept[band] for band in bands], rows, columns

        return self._view((len(kept), *self.shape[1:]), place, self.metadata.of_bands(kept))

    def with_bands(self, numbers: Sequence[int] | None) -> "Raster":
        """Keep the bands with these numbers, counted from 1, or all."""
        if numbers is None:
            return self
        count = self.shape[0]
        check_bands(self.name, numbers, count)
        subset = self.of_bands([number - 1 for number in numbers])
        subset = replace(subset, metadata=subset.metadata.without_band_lists(count))
        return subset.noting(f"{len(numbers)} of {count} bands: given by --bands")

    def unmasked(self, stored: np.ndarray, *place: Any) -> np.ndarray:
        """All of `masks` as one, in the shape of `stored`."""
        valid = np.ones(stored.shape, bool)
        for mask in self.masks:
            valid &= mask(stored, *place)
        return valid

    def _view(
        self, shape: tuple[int, int, int], place: Callable[..., _Place], metadata: Metadata
    ) -> "Raster":
        """`place` says where the view's bands, rows and columns lie in this image."""

        def read(*inner: Any) -> np.ndarray:
            return self.read(*place(*inner))

        def mask(stored: np.ndarray, *inner: Any) -> np.ndarray:
            return self.unmasked(stored, *place(*inner))

        masks = (mask,) if self.masks else ()
        return replace(self, shape=shape, read=read, metadata=metadata, masks=masks)


def stack(name: str, layers: Sequence[Raster]) -> Raster:
    """Join the bands of images that share a size and a type. Nothing is resampled."""
    first = layers[0]
    for layer in layers:
        if layer.shape[1:] != first.shape[1:] or layer.dtype != first.dtype:
            raise DatasetError(
                f"{layer.name}: is {size_text(layer.shape)} {layer.dtype}, but each band of {name} "
                f"must be {size_text((1, *first.shape[1:]))} {first.dtype}; nothing is resampled"
            )
    counts = [layer.shape[0] for layer in layers]
    places = [(index, band) for index, count in enumerate(counts) for band in range(count)]

    def runs(bands: Sequence[int]) -> Iterator[tuple[Raster, list[int]]]:
        for index, run in groupby((places[band] for band in bands), key=lambda place: place[0]):
            yield layers[index], [band for _, band in run]

    def read(bands: Sequence[int], rows: slice, columns: slice) -> np.ndarray:
        return np.concatenate([layer.read(own, rows, columns) for layer, own in runs(bands)])

    def mask(stored: np.ndarray, bands: Sequence[int], rows: slice, columns: slice) -> np.ndarray:
        parts = []
        for layer, own in runs(bands):
            parts.append(layer.unmasked(stored[: len(own)], own, rows, columns))
            stored = stored[len(own) :]
        return np.concatenate(parts)

    depths = [layer.bit_depth or 0 for layer in layers]
    sizes = [layer.stored_bps or 0 for layer in layers]
    stacked = replace(
        first,
        name=name,
        shape=(len(places), *first.shape[1:]),
        read=read,
        bit_depth=max(depths) if all(depths) else None,
        stored_bps=float(np.average(sizes, weights=counts)) if all(sizes) else None,
        warnings=tuple(dict.fromkeys(each for layer in layers for each in layer.warnings)),
        metadata=joined([layer.metadata for layer in layers], counts),
        masks=(mask,) if any(layer.masks for layer in layers) else (),
    )
    fills = [f for each in layers for f in each.metadata.fills or [each.fill] * each.shape[0]]
    return stacked.with_band_fills(fills, "declared by the files")


def windows(height: int, width: int, rows: int, columns: int) -> Iterator[Window]:
    """Cover an image in reading order; windows at the right and bottom edges are smaller."""
    for number in range(window_count(height, width, rows, columns)):
        yield nth_window(height, width, rows, columns, number)


def window_count(height: int, width: int, rows: int, columns: int) -> int:
    return math.ceil(height / rows) * math.ceil(width / columns)


def nth_window(height: int, width: int, rows: int, columns: int, number: int) -> Window:
    """One of `windows`, counted from 0."""
    down, across = divmod(number, math.ceil(width / columns))
    top, left = down * rows, across * columns
    return slice(top, min(top + rows, height)), slice(left, min(left + columns, width))


def overlap(window: slice, start: int, length: int) -> tuple[slice, slice]:
    """What a window shares with a tile along one axis, counted in the tile and in the window."""
    low, high = max(window.start, start), min(window.stop, start + length)
    return slice(low - start, high - start), slice(low - window.start, high - window.start)


def check_bands(name: str, numbers: Sequence[int], count: int) -> None:
    if max(numbers) > count:
        raise DatasetError(f"{name}: --bands asks for band {max(numbers)} of {count}")


def check_size(name: str, shape: Sequence[int], *remedies: str) -> None:
    if math.prod(shape) > MAX_SAMPLES:
        raise DatasetError(
            f"{name}: {size_text(shape)} is {math.prod(shape):,} samples, over the limit of "
            f"{MAX_SAMPLES:,} held at once",
            *remedies,
        )


def size_text(shape: Sequence[int]) -> str:
    return " x ".join(map(str, shape))


def _within(outer: slice, inner: slice) -> slice:
    return slice(outer.start + inner.start, outer.start + inner.stop)
