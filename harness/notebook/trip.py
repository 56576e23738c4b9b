"""One image through one codec, just as `evaluate` takes it."""

import logging
from typing import NamedTuple

import numpy as np

from harness.errors import UsageError
from harness.isolation.pair import Pair, broken_bound
from harness.isolation.portable import AnyCodec, PortableCodec
from harness.isolation.process import Limits
from harness.run.assumptions import Reading, announce
from harness.run.protocol import Sweep, is_missed
from harness.run.strips import mask_for_codec
from harness_codecs import Layout
from harness_codecs.core.fitting import amplitude
from harness_datasets import ReadOptions, Scene, open_dataset
from harness_datasets.memory import Imagery, in_given_order, is_in_memory
from harness_metrics import max_error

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
    sweep = Sweep(None if rate is None else [rate], None if quality is None else [quality])
    portable = PortableCodec.to(codec, device)
    source, *others = open_dataset(image, options=ReadOptions.given(locals())).sources
    if others:
        raise UsageError(f"a round trip takes one image, not {len(others) + 1}")
    scene = source.read()
    announce(scene.name, [Reading.of(scene)])
    layout = Layout.of(scene.pixels, scene.bit_depth)
    with Pair(portable, Limits.given(timeout, memory)) as pair:
        setting, *defaults = sweep.settings(portable.label, pair.encoder.describe())
        if defaults:
            raise UsageError(f"give {portable.label} a rate in bits a sample, or a quality")
        pair.start()
        trip = pair.round_trip(scene.pixels, layout, setting, valid=mask_for_codec(scene, layout))
    if is_missed(bps := 8 * trip.size / layout.samples, setting.target_bps):
        _log.warning("%s missed %g bps; its nearest is %.3g", portable.label, rate, bps)
    pixels = trip.decoded.pixels
    if (bound := trip.encoded.error_bound) is not None:
        given = scene.pixels if pixels.dtype.kind == "c" else amplitude(scene.pixels)
        if (error := max_error(given, pixels, 1.0, scene.valid)) > bound:
            raise broken_bound(bound, error)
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
