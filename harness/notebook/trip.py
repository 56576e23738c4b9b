"""One image through one codec, just as `evaluate` takes it."""

import logging
from typing import NamedTuple

import numpy as np

from harness.errors import UsageError
from harness.isolation.pair import Pair
from harness.isolation.portable import AnyCodec, PortableCodec
from harness.isolation.process import Limits
from harness.run.assumptions import Reading, announce
from harness.run.conditions import Conditions
from harness.run.measure.case import require_bound
from harness.run.measure.protocol import is_missed, operating_points, require_knob
from harness.run.measure.strips import code_scene
from harness_datasets import Scene
from harness_datasets.memory import Imagery, in_given_order, is_in_memory

_log = logging.getLogger(__name__)


class Trip(NamedTuple):
    stream: bytes
    """The bytes that the rate counts. A filter alone makes none."""
    reconstruction: np.ndarray
    """With the axes of the array that was given, and masked where that had fill."""

    def __repr__(self) -> str:
        return f"Trip({len(self.stream)} bytes, reconstruction of {self.reconstruction.shape})"


def round_trip(
    codec: AnyCodec,
    image: Imagery,
    rate: float | None = None,
    *,
    quality: float | None = None,
    bit_depth: int | None = None,
    fill: float | None = None,
    variable: str | None = None,
    axes: str | None = None,
    timeout: float | None = None,
    memory: float | None = None,
    device: str = "cpu",
) -> Trip:
    """Encode one image and decode it again, just as `evaluate` does.

    Args:
        codec: A spec, or a `Codec` or `Filter`.
        image: A file, or an array of (bands, height, width) unless `axes` says otherwise.
        rate: The target rate in bits per sample.
        quality: The codec's own quality setting, in place of `rate`. The other keywords are those
            of `evaluate`.

    Returns:
        The stream and the reconstruction, which has the shape of the array that was given.
    """
    conditions = Conditions.among(locals() | {"rates": rate}, image)
    portable = PortableCodec.to(codec, device)
    source, *others = conditions.open().sources
    if others:
        raise UsageError(f"a round trip takes one image, not {len(others) + 1}")
    scene = source.read()
    announce(scene.name, [Reading.of(scene)])
    with Pair(portable, Limits.given(timeout, memory)) as pair:
        description = pair.encoder.describe()
        require_knob(conditions, {portable.label: description})
        point, *defaults = operating_points(conditions, portable.label, description)
        if defaults:
            raise UsageError(f"give {portable.label} a rate in bits a sample, or a quality")
        pair.start()
        trip = code_scene(pair, scene, point.setting(), conditions).trip
    if is_missed(bps := 8 * trip.size / scene.pixels.size, point.bps):
        _log.warning("%s missed %g bps; its nearest is %.3g", portable.label, rate, bps)
    require_bound(scene, trip)
    pixels = trip.decoded.pixels
    _move_off_fill(pixels, scene)
    if scene.valid is not None:
        pixels = np.ma.masked_array(pixels, ~scene.valid)
    if is_in_memory(image):
        pixels = in_given_order(pixels, scene)
        if getattr(image, "shape", None) == (1, *pixels.shape):  # a batch of one
            pixels = pixels[None]
    return Trip(b"".join(trip.encoded.streams), pixels)


def _move_off_fill(pixels: np.ndarray, scene: Scene) -> None:
    """A valid sample that coding moved onto the fill takes the least step back."""
    if pixels.dtype != scene.pixels.dtype or pixels.dtype.kind == "c":
        return
    fills = scene.metadata.fills or [scene.fill] * len(pixels)
    for band, original, fill in zip(pixels, scene.pixels, fills, strict=True):
        moved = (band == fill) & (original != fill) & np.isfinite(original)
        if band.dtype.kind == "f":
            band[moved] = np.nextafter(band[moved], original[moved])
        else:
            band[moved] = band[moved] + np.where(original[moved] > band[moved], 1, -1)
