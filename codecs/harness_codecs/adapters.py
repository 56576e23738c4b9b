"""Fit a codec to images that it does not take as they are. Every added byte is counted."""

import struct
from dataclasses import dataclass, replace

import numpy as np

from harness_codecs import framing
from harness_codecs.contract import Codec, CodecError, Layout, Unsupported

_RANGE = struct.Struct("<dd")  # the value of code 0, and the step between codes
_TOP_CODE = 65535


@dataclass(frozen=True)
class Setting:
    """A target rate, a position of the codec's knob, or neither for a single-point codec."""

    target_bps: float | None = None
    quality: float | None = None


def encode_image(
    codec: Codec,
    pixels: np.ndarray,
    layout: Layout,
    setting: Setting,
    valid: np.ndarray | None = None,
) -> bytes:
    """Encode any image. `valid` only keeps fill out of the range that floats are quantised in."""
    header = b""
    if _is_quantised(codec, layout):
        header, pixels = _quantise(pixels, valid)
        layout = Layout.of(pixels)
    codec = _fit_bands(codec, layout)
    if setting.target_bps is None:
        stream = codec.encode(pixels, layout, setting.quality or 0)
    else:
        left = max(setting.target_bps - 8 * len(header) / layout.samples, 1e-6)
        stream = codec.encode_at_rate(pixels, layout, left)
    return header + _checked_stream(stream)


def decode_image(codec: Codec, data: bytes, layout: Layout) -> np.ndarray:
    """What the codec returns for a stream of `encode_image`; `layout.cast` gives the samples."""
    if not _is_quantised(codec, layout):
        return _checked_image(_fit_bands(codec, layout).decode(data, layout), layout)
    low, step = _RANGE.unpack_from(data)
    coded = Layout(layout.shape, np.dtype(np.uint16), 16)
    codes = coded.cast(decode_image(codec, data[_RANGE.size :], coded))
    return np.stack([layout.cast(low + step * band) for band in codes])


def promised_error(codec: Codec, layout: Layout, setting: Setting) -> float | None:
    """The error bound that applies to `encode_image`; quantised samples have none."""
    if setting.target_bps is not None or _is_quantised(codec, layout):
        return None
    return codec.error_bound(layout, setting.quality or 0)


class _BandByBand(Codec):
    """A single-band codec on each band in turn, with one knob setting for all."""

    def __init__(self, codec: Codec) -> None:
        self.codec, self.quality = codec, codec.quality

    def encode(self, pixels: np.ndarray, layout: Layout, quality: float) -> bytes:
        single = one_band(layout)
        streams = (self.codec.encode(band[None], single, quality) for band in pixels)
        return framing.join([_checked_stream(stream) for stream in streams])

    def decode(self, data: bytes, layout: Layout) -> np.ndarray:
        single = one_band(layout)
        bands = (self.codec.decode(part, single) for part in framing.split(data, layout.bands))
        return np.concatenate([_checked_image(band, single) for band in bands])


def amplitude(pixels: np.ndarray) -> np.ndarray:
    """The modulus of complex samples; real ones as they are."""
    return np.abs(pixels) if pixels.dtype.kind == "c" else pixels


def one_band(layout: Layout) -> Layout:
    return replace(layout, shape=(1, layout.height, layout.width))


def _fit_bands(codec: Codec, layout: Layout) -> Codec:
    accepts, kind = codec.accepts, layout.dtype.kind
    if kind == "c" and not accepts.complex:
        raise Unsupported("the codec does not take complex samples")
    if kind == "i" and not accepts.signed:
        raise Unsupported("the codec does not take signed samples")
    if layout.bit_depth is not None and layout.bit_depth > accepts.max_bit_depth:
        raise Unsupported(f"the codec takes {accepts.max_bit_depth} bits, not {layout.bit_depth}")
    if accepts.bands is None or layout.bands in accepts.bands:
        return codec
    if 1 in accepts.bands:
        return _BandByBand(codec)
    counts = " or ".join(map(str, accepts.bands))
    raise Unsupported(f"the codec takes {counts} bands, not {layout.bands}")


def _is_quantised(codec: Codec, layout: Layout) -> bool:
    if layout.dtype.kind in "iu":
        return layout.dtype.itemsize > 2 and codec.accepts.max_bit_depth <= 16
    return layout.dtype.kind == "f" and not codec.accepts.floats


def _quantise(pixels: np.ndarray, valid: np.ndarray | None) -> tuple[bytes, np.ndarray]:
    """Spread the range of the valid samples evenly over 16 bits; fill becomes code 0."""
    usable = np.isfinite(pixels) if valid is None else valid
    values = pixels[usable]
    low, high = (float(values.min()), float(values.max())) if values.size else (0.0, 0.0)
    step = (high - low) / _TOP_CODE or 1.0
    if pixels.dtype.kind in "iu":
        step = max(step, 1.0)
    codes = np.zeros(pixels.shape, np.uint16)
    for band, keep, coded in zip(pixels, usable, codes, strict=True):
        coded[keep] = np.rint((band[keep].astype(np.float64) - low) / step)
    return _RANGE.pack(low, step), codes


def _checked_stream(stream: object) -> bytes:
    if not isinstance(stream, bytes | bytearray | memoryview):
        raise CodecError(f"encode returned {type(stream).__name__}; it must return bytes")
    # A plain copy: a subclass of bytes could carry uncounted attributes to the decoder.
    return memoryview(stream).tobytes()


def _checked_image(image: object, layout: Layout) -> np.ndarray:
    if not isinstance(image, np.ndarray) or image.dtype.kind not in "iufc":
        raise CodecError(f"decode returned {type(image).__name__}; it must return a numeric array")
    if image.shape != layout.shape:
        raise CodecError(f"decode returned shape {image.shape}; it must be {layout.shape}")
    if layout.dtype.kind in "iu" and image.dtype.kind == "f" and np.isnan(image).any():
        raise CodecError("decode returned NaN for integer samples")
    return np.asarray(image)
