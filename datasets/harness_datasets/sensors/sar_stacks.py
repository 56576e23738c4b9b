"""One SAR site on many dates, whose mean is the reference of the first."""

from collections.abc import Sequence
from dataclasses import replace
from functools import partial

import numpy as np

from harness_datasets.errors import DatasetError
from harness_datasets.options import ReadOptions
from harness_datasets.product import Product
from harness_datasets.raster import size_text
from harness_datasets.samples import Sensor
from harness_datasets.scene import Scene
from harness_datasets.source import Source, failing_source, file_sources


def sar_sources(product: Product, options: ReadOptions, sensor: Sensor) -> Sequence[Source]:
    """Several files are a stack: the first is the scene, and their mean is its reference."""
    if product.band_names:  # the files are its bands, and not its dates
        return file_sources(product, options, sensor)
    dates = [
        file_sources(replace(product, paths=(path,)), options, sensor) for path in product.paths
    ]
    if len(dates) == 1:
        return dates[0]
    if len({tuple(tile.corner for tile in tiles) for tiles in dates}) > 1:
        problem = f"{product.name}: its dates differ in size; a stack must be co-registered"
        return [failing_source(product.name, problem, [tiles[0] for tiles in dates])]
    by_tile = zip(*dates, strict=True)
    return [replace(tiles[0], read=partial(_read_stack, tiles)) for tiles in by_tile]


def _read_stack(dates: Sequence[Source]) -> Scene:
    first = dates[0].read()
    total, count = np.zeros(first.pixels.shape), np.zeros(first.pixels.shape, np.int32)
    for date in dates:
        scene = first if date is dates[0] else date.read()
        if scene.pixels.shape != first.pixels.shape:
            raise DatasetError(
                f"{first.name}: has dates of {size_text(first.pixels.shape)} and "
                f"{size_text(scene.pixels.shape)}",
                "a stack must be co-registered, in one size",
            )
        valid = True if scene.valid is None else scene.valid
        total += np.where(valid, scene.truth, 0).astype(np.float64) ** 2
        count += valid
    amplitude = np.sqrt(total / np.maximum(count, 1)).astype(np.float32)
    note = f"the first of {len(dates)} dates; the root of their mean intensity is the reference"
    return replace(first, reference=amplitude, notes=(*first.notes, note))
