"""Lazy, picklable handles on scenes and their tiles."""

import math
import os
import threading
import uuid
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, replace
from functools import lru_cache, partial

import numpy as np

from harness_datasets.band_names import is_colour
from harness_datasets.errors import DatasetError
from harness_datasets.lazy import mapped
from harness_datasets.metadata import Metadata
from harness_datasets.options import ReadOptions
from harness_datasets.padding import without_low_bits
from harness_datasets.product import Product, open_product, with_band_names
from harness_datasets.raster import (
    Raster,
    Window,
    check_bands,
    check_size,
    nth_window,
    window_count,
)
from harness_datasets.readers.arrays import in_memory
from harness_datasets.samples import SampleType, Sensor, choose_fill, settle
from harness_datasets.scene import Scene, make_scene
from harness_files.names import as_text

MAX_TILES = 250_000
"""The most tiles that one scene may be cut into."""

_SMALLER_TILES = "give a smaller --tile", "--bands takes fewer bands"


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

    def __post_init__(self) -> None:
        object.__setattr__(self, "name", as_text(self.name))


@dataclass(frozen=True)
class LazyScene:
    """A scene of any size, to be read by windows. It is cheap to send to another process."""

    name: str
    shape: tuple[int, int, int]
    samples: SampleType
    """Its type, bit depth, fill, notes and warnings, which hold for every window."""
    metadata: Metadata
    raster: Callable[[], Raster] = field(repr=False)
    """The open file, whose `read` gives samples as they are stored."""

    def read(self, rows: slice, columns: slice, name: str | None = None) -> Scene:
        """Every band of a window with explicit bounds."""
        part = self.raster().cropped(rows, columns)
        check_size(part.name, part.shape, *_SMALLER_TILES)
        return make_scene(name or self.name, part, self.samples)


def open_lazily(product: Product, options: ReadOptions, sensor: Sensor) -> LazyScene:
    """Open a scene and settle its type, in bounded memory. `options.tile` plays no part."""
    return _settled(product.name, _opener(product, options, sensor), options, sensor)


def file_sources(product: Product, options: ReadOptions, sensor: Sensor) -> Sequence[Source]:
    """One source, or one for each tile. If tiling fails, one source whose `read` says why."""
    scene = product.name
    if options.tile is None:
        return [Source(scene, scene, partial(read_whole, product, options, sensor))]
    opener = _opener(product, options, sensor)
    try:
        parts = _parts(scene, opener().name, opener().shape, options.tile)
        whole = _settled(scene, opener, options, sensor)
    except DatasetError as error:
        return [failing_source(scene, error.message)]
    return _sources(scene, parts, lambda name, window: partial(whole.read, *window, name))


def array_sources(scene: str, array: Raster, options: ReadOptions) -> Sequence[Source]:
    """Each holds a view of its own part, so sending a tile does not send the whole array."""
    raster = _as_told(with_band_names(array, options), options, Sensor())
    parts = _parts(scene, raster.name, raster.shape, options.tile)
    samples = settle(raster, options, Sensor())

    def reader(name: str, window: Window) -> Callable[[], Scene]:
        part = raster.cropped(*window)
        stored, masked = part.read_masked(*part.whole)
        if masked is not None:  # by an xarray's valid range
            stored = np.where(masked, np.nan, stored)
        return partial(_of_array, scene, samples, part.metadata, name, stored)

    return _sources(scene, parts, reader)


def generated_sources(
    scene: str, shape: tuple[int, int, int], make: Callable[[], Scene], options: ReadOptions
) -> Sequence[Source]:
    """The bands and tiles of a scene that `make` builds whole, with its reference if it has one.
    `make` must be picklable, and is called for each tile, so let it cache its last scene."""
    if options.bands:
        check_bands(scene, options.bands, shape[0])
    parts = _parts(scene, scene, shape, options.tile)
    return _sources(scene, parts, lambda name, at: partial(_cut, make, name, options.bands, at))


def failing_source(scene: str, message: str, suspects: Sequence[Source] = ()) -> Source:
    """A source whose `read` raises `message`, or the error of the first unreadable suspect."""
    return Source(scene, scene, partial(_refuse, message, suspects))


def read_whole(product: Product, options: ReadOptions, sensor: Sensor) -> Scene:
    raster = open_whole(product, options, sensor)
    _check_whole(raster.name, raster.shape)
    raster = raster.loaded()
    return make_scene(product.name, raster, settle(raster, options, sensor))


def open_whole(product: Product, options: ReadOptions, sensor: Sensor) -> Raster:
    """The image as the options and the sensor have it. Its samples are still on disk."""
    raster = open_product(product, replace(options, bands=None))
    is_usual = len(sensor.wavelengths) == raster.shape[0] and not _has_named_bands(raster)
    if raster.metadata.wavelengths is None and is_usual:
        centres = tuple(map(float, sensor.wavelengths))
        raster = raster.describing(wavelengths=centres, fwhm=None, wavelength_units="Nanometers")
    unwritten = raster.default_fill
    if unwritten and options.fill is None and (sensor.fill is not None or sensor.border_fills):
        note = f"further fill {unwritten:g}: NetCDF's default"
        raster = raster.masking(lambda stored, *_: np.asarray(stored != unwritten), note)
    if options.fill is not None and math.isnan(options.fill) and raster.masks:
        raster = replace(raster, masks=()).noting("no mask is applied: given by --fill")
    return _as_told(raster, options, sensor)


def _has_named_bands(raster: Raster) -> bool:
    """Names such as red and nir say more than the sensor's usual order does."""
    return any(map(is_colour, raster.metadata.band_names or ()))


def _as_told(raster: Raster, options: ReadOptions, sensor: Sensor) -> Raster:
    raster = raster.with_bands(options.bands)
    if not options.drop_bits:
        return raster
    return without_low_bits(raster, options.drop_bits, choose_fill(raster, options, sensor)[0])


def _settled(
    name: str, opener: Callable[[], Raster], options: ReadOptions, sensor: Sensor
) -> LazyScene:
    raster = opener()
    return LazyScene(name, raster.shape, settle(raster, options, sensor), raster.metadata, opener)


def _of_array(
    origin: str, samples: SampleType, metadata: Metadata, name: str, stored: np.ndarray
) -> Scene:
    raster = in_memory(origin, stored, ReadOptions(axes="bhw"))
    return make_scene(name, replace(raster, metadata=metadata), samples)


def _parts(
    scene: str, origin: str, shape: tuple[int, int, int], tile: int | None
) -> Sequence[tuple[str, Window]]:
    bands, height, width = shape
    if tile is None:
        _check_whole(origin, shape)
        return [(scene, (slice(0, height), slice(0, width)))]
    largest = (bands, min(tile, height), min(tile, width))
    check_size(origin, largest, *_SMALLER_TILES)
    if (count := window_count(height, width, tile, tile)) > MAX_TILES:
        raise DatasetError(
            f"{origin}: --tile {tile} makes {count:,} tiles, over the limit of {MAX_TILES:,}",
            "give a larger --tile",
        )

    def part(number: int) -> tuple[str, Window]:
        window = nth_window(height, width, tile, tile, number)
        top, left = _corner(window)
        return f"{scene}@{top},{left}", window

    return mapped(part, range(count))


def _sources(
    scene: str,
    parts: Sequence[tuple[str, Window]],
    reader: Callable[[str, Window], Callable[[], Scene]],
) -> Sequence[Source]:
    return mapped(lambda part: Source(part[0], scene, reader(*part), _corner(part[1])), parts)


def _corner(window: Window) -> tuple[int, int]:
    return window[0].start, window[1].start


def _cut(
    make: Callable[[], Scene], name: str, bands: tuple[int, ...] | None, window: Window
) -> Scene:
    whole = make()
    kept = list(range(len(whole.pixels))) if bands is None else [band - 1 for band in bands]
    part = (kept, *window)
    arrays = {key: getattr(whole, key) for key in ("pixels", "missing", "masked", "reference")}
    cut = {key: array[part].copy() for key, array in arrays.items() if array is not None}
    metadata = whole.metadata.of_bands(kept).from_corner(*_corner(window))
    return replace(whole, name=name, metadata=metadata, **cut)


def _check_whole(origin: str, shape: tuple[int, int, int]) -> None:
    check_size(origin, shape, "read it in windows with --tile, such as --tile 512")


def _opener(product: Product, options: ReadOptions, sensor: Sensor) -> Callable[[], Raster]:
    """Each opener has handles of its own, as a file may change between two listings."""
    return partial(_open_here, product, options, sensor, uuid.uuid4())


def _open_here(product: Product, options: ReadOptions, sensor: Sensor, opener: uuid.UUID) -> Raster:
    """Handles cannot be shared between threads or forks."""
    return _kept_open(product, options, sensor, (os.getpid(), threading.get_ident(), opener))


@lru_cache(maxsize=2)
def _kept_open(product: Product, options: ReadOptions, sensor: Sensor, reader: object) -> Raster:
    """Tiles come in runs, so their file stays open, once for each `reader`."""
    return open_whole(product, options, sensor)


def _refuse(message: str, suspects: Sequence[Source]) -> Scene:
    for source in suspects:
        source.read()
    raise DatasetError(message)
