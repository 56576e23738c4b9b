"""Lazy, picklable handles on scenes and their tiles."""

import math
import os
import threading
import uuid
from collections.abc import Callable
from dataclasses import dataclass, field, replace
from functools import lru_cache, partial

import numpy as np

from harness_datasets.errors import DatasetError
from harness_datasets.options import ReadOptions
from harness_datasets.product import Product, open_product
from harness_datasets.raster import Raster, Window, check_size, windows
from harness_datasets.readers.arrays import in_memory
from harness_datasets.samples import SampleType, Sensor, settle
from harness_datasets.scene import Scene, make_scene

MAX_TILES = 250_000
"""The most tiles that one scene may be cut into."""


@dataclass(frozen=True, slots=True)
class Source:
    """A scene or tile that is yet to be read. It is cheap to send to another process."""

    name: str
    """Unique in its dataset. A tile is `scene@row,column`, after its top left pixel."""
    scene: str
    """The name of the whole scene."""
    read: Callable[[], Scene] = field(repr=False)
    """Raises DatasetError if the file is bad."""
    corner: tuple[int, int] = (0, 0)
    """The row and column at which a tile starts in its scene."""


def file_sources(product: Product, options: ReadOptions, sensor: Sensor) -> list[Source]:
    """One source, or one a tile. What cannot be cut gives one source whose `read` says why."""
    scene = product.name
    if options.tile is None:
        return [Source(scene, scene, partial(read_whole, product, options, sensor))]
    listing_id = uuid.uuid4()
    try:
        raster = _kept_open(product, options, _reader(listing_id))
        parts = _parts(scene, raster.name, raster.shape, options.tile)
        samples = settle(raster, options, sensor)
    except DatasetError as error:
        return [Source(scene, scene, partial(_refuse, str(error)))]
    read = partial(_read_tile, product, options, samples, listing_id)
    return [
        Source(name, scene, partial(read, name, window), _corner(window))
        for name, window in parts.items()
    ]


def array_sources(scene: str, array: np.ndarray, options: ReadOptions) -> list[Source]:
    """Each holds a view of its own part, so sending a tile does not send the whole array."""
    raster = in_memory(scene, array, options).with_bands(options.bands)
    parts = _parts(scene, raster.name, raster.shape, options.tile)
    make = partial(make_scene, samples=settle(raster, options, Sensor()), origin=scene)
    return [
        Source(
            name, scene, partial(make, name, raster.cropped(*window).read_all()), _corner(window)
        )
        for name, window in parts.items()
    ]


def generated_sources(
    scene: str, shape: tuple[int, int, int], make: Callable[[], Scene], options: ReadOptions
) -> list[Source]:
    """The bands and tiles of a scene that `make` builds whole, with its reference if it has one.
    `make` must be picklable, and is called for each tile, so let it cache its last scene."""
    if options.bands and max(options.bands) > shape[0]:
        raise DatasetError(f"{scene}: --bands asks for band {max(options.bands)} of {shape[0]}")
    return [
        Source(name, scene, partial(_cut, make, name, options.bands, window), _corner(window))
        for name, window in _parts(scene, scene, shape, options.tile).items()
    ]


def read_whole(product: Product, options: ReadOptions, sensor: Sensor) -> Scene:
    raster = open_product(product, options)
    _check_whole(raster.name, raster.shape)
    raster = raster.loaded()
    return make_scene(product.name, raster.read_all(), settle(raster, options, sensor), raster.name)


def _parts(
    scene: str, origin: str, shape: tuple[int, int, int], tile: int | None
) -> dict[str, Window]:
    bands, height, width = shape
    if tile is None:
        _check_whole(origin, shape)
        return {scene: (slice(0, height), slice(0, width))}
    largest = (bands, min(tile, height), min(tile, width))
    check_size(origin, largest, "give a smaller --tile, or fewer --bands")
    if (count := math.ceil(height / tile) * math.ceil(width / tile)) > MAX_TILES:
        raise DatasetError(
            f"{origin}: --tile {tile} makes {count:,} tiles, over the limit of "
            f"{MAX_TILES:,}; give a larger --tile"
        )
    tiles = windows(height, width, tile, tile)
    return {f"{scene}@{rows.start},{columns.start}": (rows, columns) for rows, columns in tiles}


def _corner(window: Window) -> tuple[int, int]:
    return window[0].start, window[1].start


def _cut(
    make: Callable[[], Scene], name: str, bands: tuple[int, ...] | None, window: Window
) -> Scene:
    whole = make()
    part = (slice(None) if bands is None else [band - 1 for band in bands], *window)
    missing, reference = (
        None if each is None else each[part].copy() for each in (whole.missing, whole.reference)
    )
    pixels = whole.pixels[part].copy()
    return replace(whole, name=name, pixels=pixels, missing=missing, reference=reference)


def _check_whole(origin: str, shape: tuple[int, int, int]) -> None:
    check_size(origin, shape, "read it in windows with --tile, such as --tile 512")


def _read_tile(
    product: Product,
    options: ReadOptions,
    samples: SampleType,
    listing_id: uuid.UUID,
    name: str,
    window: Window,
) -> Scene:
    raster = _kept_open(product, options, _reader(listing_id))
    return make_scene(name, raster.cropped(*window).read_all(), samples, raster.name)


@lru_cache(maxsize=2)
def _kept_open(product: Product, options: ReadOptions, reader: object) -> Raster:
    """Tiles come in runs, so their file stays open, once for each `reader`."""
    return open_product(product, options)


def _reader(listing_id: uuid.UUID) -> object:
    """Handles cannot be shared between threads or forks, and a file may change between listings."""
    return os.getpid(), threading.get_ident(), listing_id


def _refuse(message: str) -> Scene:
    raise DatasetError(message)
