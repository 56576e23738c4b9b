"""An image to a container, tile by tile."""

import logging
import math
import os
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import partial
from pathlib import Path

import numpy as np

from harness.destination import check_destination
from harness.errors import UsageError
from harness.isolation import child
from harness.isolation.description import Description
from harness.isolation.pair import Pair, broken_bound
from harness.isolation.portable import PortableCodec
from harness.isolation.process import Limits
from harness.run.assumptions import Reading, announce
from harness.run.conditions import Conditions
from harness.run.measure.protocol import operating_points, require_knob
from harness.tools.archive import samples
from harness.tools.archive.description import carried, palette_indices
from harness.tools.archive.parallel import in_order
from harness_codecs import Layout
from harness_codecs.core.container import (
    MAX_TILE_SAMPLES,
    CodedTile,
    Header,
    Window,
    write_container,
)
from harness_codecs.core.exact_samples import beyond
from harness_codecs.core.fitting import Fit, Setting, amplitude, fit_of
from harness_datasets import Scene, Sensor
from harness_datasets.opening import find_product
from harness_datasets.product import Product
from harness_datasets.scene import make_scene
from harness_datasets.source import LazyScene, open_lazily
from harness_datasets.writers.gdal import BLOCK_SIDE
from harness_files.writing import replacing
from harness_metrics import max_error

LARGEST_WHOLE, TILE_SAMPLES = 2**24, 2**23
_LONGEST_SIDE = 127 * BLOCK_SIDE  # the most that every built-in codec takes
_CONVERTED_IN_READING = "float16", "complex128"

_log = logging.getLogger(__name__)


@dataclass(frozen=True)
class Compressed:
    samples: int
    stream_bytes: int
    file_bytes: int

    @property
    def bps(self) -> float:
        return 8 * self.stream_bytes / self.samples


def compress(
    path: Path,
    out: Path,
    codec: PortableCodec,
    conditions: Conditions,
    limits: Limits,
    workers: int | None,
    progress: Callable[[int, int], None],
) -> Compressed:
    options, (product, image) = conditions.read_options, open_image(path, out, codec, conditions)
    layout = Layout(image.shape, image.samples.dtype, image.samples.bit_depth)
    with Pair(codec, limits) as pair:
        description = pair.encoder.describe()
        setting = one_setting(conditions, codec, description)
        fit: Fit = pair.encoder.load(fit_of, layout, setting).value
        if fit.error_bound == 0 and (indices := palette_indices(image, product, options)):
            image, kind = indices, indices.samples
            layout = Layout(image.shape, kind.dtype, kind.bit_depth)
            fit = pair.encoder.load(fit_of, layout, setting).value
        stored = image.samples.stored
        if fit.takes_any_type and stored.name in _CONVERTED_IN_READING and not layout.bit_depth:
            layout = Layout(layout.shape, np.dtype(stored.name), None)
        header = Header(
            codec.name,
            description.options,
            description.weights_hash,
            layout,
            _tile_size(image.shape, options.tile),
            stored,
            image.samples.fill,
            has_mask=bool(image.raster().masks),
            metadata=carried(image, is_lossless=fit.error_bound == 0).to_json(),
            error_bound=fit.error_bound,
        )
        _say_what_is_assumed(image, header, fit, codec.label)
        task, sizes = partial(_coded, header, setting), []

        def tiles() -> Iterator[CodedTile]:
            for tile in in_order(task, map(partial(_read, image), header.windows()), pair, workers):
                sizes.append(len(tile.stream))
                progress(len(sizes), header.tile_count)
                yield tile

        with replacing(out) as file:
            write_container(file, header, tiles())
            file_bytes = file.seek(0, os.SEEK_END)
    return Compressed(layout.samples, sum(sizes), file_bytes)


def open_image(
    path: Path, out: Path, codec: PortableCodec, conditions: Conditions
) -> tuple[Product, LazyScene]:
    """The input, once `out` is known to replace no part of it or of the codec."""
    product = find_product(path, conditions.read_options)
    of_codec = [file for stage in codec.stages for file in stage.files()]
    check_destination(out, [path, *product.paths, *of_codec])
    return product, open_lazily(product, conditions.read_options, Sensor())


def one_setting(conditions: Conditions, codec: PortableCodec, description: Description) -> Setting:
    if not description.has_rate:
        raise UsageError(f"{codec.label} makes no stream; add a codec, as in +jpeg2000")
    if conditions.lossless and not description.promises_lossless:
        raise UsageError(f"there is no lossless setting in {codec.label}")
    require_knob(conditions, {codec.label: description})
    point, *more = operating_points(conditions, codec.label, description)
    if more:
        raise UsageError(f"{codec.label} needs a setting; give --rate or --quality")
    return point.setting()


def lossless_form(codec: PortableCodec, limits: Limits) -> PortableCodec:
    with Pair(codec, limits) as pair:
        exact = codec.with_options(pair.encoder.describe().lossless_options)
    if exact:
        _log.info("%s runs as %s, to be lossless", codec.label, exact.label)
    return exact or codec


def _tile_size(shape: tuple[int, int, int], side: int | None) -> tuple[int, int]:
    """Wide tiles, since files are stored by rows."""
    bands, height, width = shape
    if side:
        if bands * min(side, height) * min(side, width) > MAX_TILE_SAMPLES:
            raise UsageError(f"a tile may hold {MAX_TILE_SAMPLES:,} samples; give a smaller --tile")
        return side, side
    if bands * height * width <= LARGEST_WHOLE and max(height, width) <= _LONGEST_SIDE:
        return height, width
    pixels = max(TILE_SAMPLES // bands, 1)
    if pixels < BLOCK_SIDE**2:
        return math.isqrt(pixels), math.isqrt(pixels)
    rows = min(_in_blocks(pixels // min(width, _LONGEST_SIDE)), height)
    return rows, _in_blocks(pixels // rows)


def _in_blocks(length: int) -> int:
    return min(max(length - length % BLOCK_SIDE, BLOCK_SIDE), _LONGEST_SIDE)


def _read(image: LazyScene, window: Window) -> tuple[Scene, np.ndarray]:
    """A tile, and its samples as they are stored."""
    part = image.raster().cropped(*window).loaded()
    return make_scene(image.name, part, image.samples), part.read_all()


def _coded(
    header: Header, setting: Setting, pair: Pair, tile: tuple[Scene, np.ndarray]
) -> CodedTile:
    (scene, stored), bound = tile, header.error_bound
    pixels, valid = scene.pixels, scene.valid
    if pixels.dtype != header.layout.dtype:
        pixels = stored.astype(header.layout.dtype)
    layout = Layout.of(pixels, scene.bit_depth)
    exact = samples.to_keep_exactly(scene, stored, is_lossless=bound == 0)
    if bound is None:
        pair.encoder.prepare()
        encoded = pair.encoder.call(child.encode, pixels, layout, setting, False, valid).value
        return samples.coded_tile(encoded.streams[0], stored, exact, scene.masked)
    pair.start()
    trip = pair.round_trip(pixels, layout, setting, valid=valid)
    if (error := max_error(pixels, trip.decoded.pixels, 1.0, valid)) > bound:
        raise broken_bound(bound, error)
    # The file's own type, and the step off the fill, can each take a sample past the bound.
    restored = samples.without_fill(trip.decoded.pixels.copy(), header, header.stored)
    missed = beyond(bound, stored, restored)
    if "limits" in header.options:  # a band's own limit is at least the error that was made in it
        for at in (slice(band, band + 1) for band in range(len(pixels))):
            kept = None if valid is None else valid[at]
            made = max_error(pixels[at], trip.decoded.pixels[at], 1.0, kept)
            missed[at] |= beyond(made, stored[at], restored[at])
    exact |= missed if valid is None else missed & valid
    return samples.coded_tile(trip.encoded.streams[0], stored, exact, scene.masked)


def _say_what_is_assumed(image: LazyScene, header: Header, fit: Fit, codec: str) -> None:
    layout, losses = header.layout, []
    peak = 2**layout.bit_depth - 1 if layout.bit_depth else None
    span = _span(image, header) if peak is None or fit.is_quantised else 0
    if layout.dtype.kind == "c" and fit.output.dtype.kind != "c":
        losses.append(f"{codec} keeps only the amplitude of complex samples, so the phase is lost.")
    elif layout.dtype.kind == "c" and header.stored != layout.dtype and fit.error_bound is None:
        losses.append(f"The samples are rounded from {header.stored} to {layout.dtype} first.")
    if fit.is_quantised and (layout.dtype.kind in "fc" or span > 65535):
        losses.append(
            f"{codec} takes 16-bit integers, so the samples are quantised first. That adds an "
            f"error of up to {span / 65535 / 2:.3g}."
        )
    reading = Reading(
        image.name,
        image.shape,
        layout.dtype.name,
        layout.bit_depth,
        peak or span,
        (*image.samples.warnings, *losses),
    )
    announce(image.name, [reading])


def _span(image: LazyScene, header: Header) -> float:
    """The range of the valid samples. That of complex ones starts at an amplitude of zero."""
    ends = [0.0] if header.layout.dtype.kind == "c" else []
    for scene in (image.read(*window) for window in header.windows()):
        values = amplitude(scene.pixels if scene.valid is None else scene.pixels[scene.valid])
        ends += [float(values.min()), float(values.max())] if values.size else []
    return max(ends, default=0) - min(ends, default=0)
