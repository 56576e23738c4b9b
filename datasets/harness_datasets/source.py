"""Lazy, picklable handles on scenes and their tiles."""

import math
import os
import threading
import time
from dataclasses import dataclass, field, replace
from functools import lru_cache
from pathlib import Path

import numpy as np

from harness_datasets.errors import DatasetError
from harness_datasets.options import ReadOptions
from harness_datasets.raster import Raster, check_size, stack, windows
from harness_datasets.readers import open_raster
from harness_datasets.readers.arrays import in_memory
from harness_datasets.samples import SampleType, Sensor, check_depth, settle
from harness_datasets.scene import Scene

MAX_TILES = 250_000
"""The most tiles that one scene may be cut into."""


@dataclass(frozen=True)
class Product:
    """The file, or the one-band files in band order, that make up a scene."""

    name: str
    paths: tuple[Path, ...]
    notes: tuple[str, ...] = ()
    bit_depth: int | None = None
    """Where it differs from the sensor's."""
    crop: tuple[int, int, int, int] | None = None
    """Top, left, height and width of the part that is the scene."""
    problem: str | None = None
    """Why it cannot be read, if that is already known."""

    def open(self, options: ReadOptions) -> Raster:
        if self.problem:
            raise DatasetError(self.problem)
        layers = [open_raster(path, options) for path in self.paths]
        raster = layers[0] if len(layers) == 1 else stack(self.name, layers)
        if self.crop:
            top, left, height, width = self.crop
            raster = raster.cropped(slice(top, top + height), slice(left, left + width))
            raster = raster.noting(f"cropped to {height} x {width} from row {top}, column {left}")
        if self.bit_depth:
            raster = replace(raster, bit_depth=self.bit_depth)
        return raster.noting(*self.notes)


@dataclass(frozen=True, eq=False)
class ArrayProduct:
    """A scene that the caller already holds in memory."""

    name: str
    array: np.ndarray = field(repr=False)

    def open(self, options: ReadOptions) -> Raster:
        return in_memory(self.name, self.array, options)


@dataclass(frozen=True, slots=True)
class _Tile:
    top: int
    left: int
    samples: SampleType
    """The whole scene's, so that its tiles all agree."""
    listed_at: int
    """Keeps a file that was rewritten since from being served out of the cache."""


@dataclass(frozen=True, slots=True)
class Source:
    """A scene or tile that is yet to be read. It is cheap to send to another process."""

    _product: Product | ArrayProduct
    _options: ReadOptions
    _sensor: Sensor
    _tile: _Tile | None = None

    @property
    def scene(self) -> str:
        """The name of the whole scene."""
        return self._product.name

    @property
    def name(self) -> str:
        """Unique in its dataset. A tile is `scene@row,column`, after its top left pixel."""
        return f"{self.scene}@{self._tile.top},{self._tile.left}" if self._tile else self.scene

    def read(self) -> Scene:
        if self._tile is None:
            raster = _open(self._product, self._options)
            check_size(raster.name, raster.shape, "read it in windows with --tile, such as 512")
            raster = raster.loaded()
            return _scene(self.name, raster, settle(raster, self._options, self._sensor))
        tile, side = self._tile, self._options.tile or 1
        reader = (os.getpid(), threading.get_ident(), tile.listed_at)
        raster = _kept_open(self._product, self._options, reader)
        rows = slice(tile.top, min(tile.top + side, raster.shape[1]))
        columns = slice(tile.left, min(tile.left + side, raster.shape[2]))
        return _scene(self.name, raster.cropped(rows, columns), tile.samples)


def sources_of(
    product: Product | ArrayProduct, options: ReadOptions, sensor: Sensor
) -> list[Source]:
    """One source, or one a tile. What cannot be cut gives one source whose `read` says why."""
    if options.tile is None:
        return [Source(product, options, sensor)]
    try:
        return _tiles(product, options, sensor, options.tile)
    except DatasetError as error:
        return [Source(Product(product.name, (), problem=str(error)), options, sensor)]


def _tiles(
    product: Product | ArrayProduct, options: ReadOptions, sensor: Sensor, side: int
) -> list[Source]:
    raster = _open(product, options)
    bands, height, width = raster.shape
    check_size(
        raster.name,
        (bands, min(side, height), min(side, width)),
        "give a smaller --tile or --bands",
    )
    count = math.ceil(height / side) * math.ceil(width / side)
    if count > MAX_TILES:
        raise DatasetError(
            f"{raster.name}: --tile {side} makes {count:,} tiles, over the limit of "
            f"{MAX_TILES:,}; give a larger --tile"
        )
    samples, now = settle(raster, options, sensor), time.time_ns()
    return [
        Source(product, options, sensor, _Tile(rows.start, columns.start, samples, now))
        for rows, columns in windows(height, width, side, side)
    ]


def _open(product: Product | ArrayProduct, options: ReadOptions) -> Raster:
    raster = product.open(options)
    return raster.with_bands(options.bands) if options.bands else raster


@lru_cache(maxsize=2)
def _kept_open(product: Product | ArrayProduct, options: ReadOptions, reader: object) -> Raster:
    """Tiles come in runs, so keep their file open. Each `reader` needs a handle of its own."""
    return _open(product, options)


def _scene(name: str, raster: Raster, samples: SampleType) -> Scene:
    stored, missing = raster.read_all(), None
    if stored.dtype.kind == "f" and samples.dtype.kind != "f" and not np.isfinite(stored).all():
        missing = np.ascontiguousarray(~np.isfinite(stored))
        stored = np.where(missing, 0, stored)
    pixels = np.ascontiguousarray(stored, samples.dtype)
    notes = (*raster.notes, *samples.notes)
    scene = Scene(name, pixels, samples.bit_depth, samples.fill, notes, missing)
    if samples.bit_depth is not None:
        check_depth(raster.name, pixels, samples.bit_depth, scene.valid)
    return scene
