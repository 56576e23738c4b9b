"""Fit a codec to images that it does not take as they are. Every added byte is counted."""

import math
import struct
from abc import abstractmethod
from dataclasses import dataclass, replace

import numpy as np

from harness_codecs.core import framing
from harness_codecs.core.contract import Codec, CodecError, Layout, Stage, Unsupported
from harness_codecs.core.wide import FloatLibrary, WideCoder, is_wide_stream

_RANGE = struct.Struct("<dd")  # the value of code 0, and the step between codes
_TOP_CODE = 65535


@dataclass(frozen=True)
class Setting:
    """A target rate, a quality setting, or neither for a single-point codec."""

    target_bps: float | None = None
    quality: float | None = None

    def after(self, header: bytes, layout: Layout) -> "Setting":
        """The setting for the rest of a stream, once `header` has taken its share of the rate."""
        if self.target_bps is None:
            return self
        return Setting(max(self.target_bps - 8 * len(header) / layout.samples, 1e-6))


class SelfFitting(Codec):
    """A codec made of stages, which takes any image and fits each stage to it."""

    stages: tuple[Stage, ...]

    @abstractmethod
    def encode_any(
        self, pixels: np.ndarray, layout: Layout, setting: Setting, valid: np.ndarray | None
    ) -> bytes: ...

    def encode(self, pixels: np.ndarray, layout: Layout, quality: float) -> bytes:
        return self.encode_any(pixels, layout, Setting(quality=quality), None)

    def encode_at_rate(self, pixels: np.ndarray, layout: Layout, bps: float) -> bytes:
        return self.encode_any(pixels, layout, Setting(bps), None)


def encode_image(
    codec: Codec,
    pixels: np.ndarray,
    layout: Layout,
    setting: Setting,
    valid: np.ndarray | None = None,
) -> bytes:
    """Encode any image. `valid` only spares fill from being fitted with wide samples."""
    if isinstance(codec, SelfFitting):
        return codec.encode_any(pixels, layout, setting, valid)
    limit = _wide_limit(codec, layout, setting)
    if limit is not None and not _fits_16_bits(pixels, valid):
        coder = _wide_coder(codec, layout, lossless=0 if limit else setting.quality)
        return coder.encode(pixels, limit, valid)
    if setting.target_bps and isinstance(codec, FloatLibrary) and layout.dtype.kind == "f":
        return _wide_coder(codec, layout).encode_at_rate(pixels, setting.target_bps, valid)
    return encode_quantised(codec, pixels, layout, setting, valid)


def encode_quantised(
    codec: Codec,
    pixels: np.ndarray,
    layout: Layout,
    setting: Setting,
    valid: np.ndarray | None = None,
) -> bytes:
    """Samples that the codec does not take become 16-bit codes, whose steps a limit counts."""
    header, (pixels, layout) = b"", as_taken(codec, pixels, layout)
    if is_quantised(codec, layout):
        header, pixels = quantise(pixels, valid)
        layout = Layout.of(pixels)
    codec, setting = fit_bands(codec, layout), setting.after(header, layout)
    if setting.target_bps is None:
        stream = codec.encode(pixels, layout, setting.quality or 0)
    else:
        stream = codec.encode_at_rate(pixels, layout, setting.target_bps)
    return header + checked_stream(stream)


def decode_image(codec: Codec, data: bytes, layout: Layout) -> np.ndarray:
    """What the codec returns for a stream of `encode_image`, to be cast to `decoded_layout`."""
    if isinstance(codec, SelfFitting):
        return codec.decode(data, layout)
    if _is_wide(codec, layout) and is_wide_stream(data):
        return _wide_coder(codec, layout).decode(data, layout)
    layout = taken_layout(codec, layout)
    if not is_quantised(codec, layout):
        return checked_image(fit_bands(codec, layout).decode(data, layout), layout)
    coded = quantised(layout)
    codes = coded.cast(decode_image(codec, after_range(data), coded))
    return dequantise(data, codes, layout)


def decoded_layout(codec: Codec, data: bytes, layout: Layout) -> Layout:
    """`output_layout`, but complex samples that were held to an error limit keep their phase."""
    is_kept = _is_wide(codec, layout) and is_wide_stream(data)
    return layout if is_kept else output_layout(codec, layout)


def output_layout(stage: Stage, layout: Layout) -> Layout:
    """What a user gets back from a fitted stage. Raises Unsupported if it cannot be fitted."""
    if isinstance(stage, SelfFitting):
        return stage.output_layout(layout)
    layout = taken_layout(stage, layout)
    if is_quantised(stage, layout):
        goes_band_by_band(stage, quantised(layout))  # for its refusal
        return layout
    goes_band_by_band(stage, layout)
    if (output := stage.output_layout(layout)).shape != layout.shape:
        raise CodecError(f"output_layout gives shape {output.shape}; it must be {layout.shape}")
    return output


def as_taken(stage: Stage, pixels: np.ndarray, layout: Layout) -> tuple[np.ndarray, Layout]:
    """A stage that does not take complex samples gets their amplitude."""
    taken = taken_layout(stage, layout)
    return (pixels if taken is layout else taken.cast(np.abs(pixels))), taken


def taken_layout(stage: Stage, layout: Layout) -> Layout:
    if layout.dtype.kind == "c" and not stage.accepts.complex:
        return Layout(layout.shape, np.dtype(np.float32), None)
    return layout


def quantised(layout: Layout) -> Layout:
    return Layout(layout.shape, np.dtype(np.uint16), 16)


def promised_error(codec: Codec, layout: Layout, setting: Setting) -> float | None:
    """The error bound of `encode_image`, in the samples' own units. 0 is lossless."""
    if (limit := _wide_limit(codec, layout, setting)) is not None:
        return limit
    layout = taken_layout(codec, layout)
    if setting.target_bps is not None or is_quantised(codec, layout):
        return None
    return codec.error_bound(layout, setting.quality or 0)


@dataclass(frozen=True)
class Fit:
    """What a codec does with an image at a setting."""

    error_bound: float | None
    takes_any_type: bool  # at this setting
    is_quantised: bool
    output: Layout


def fit_of(codec: Codec, layout: Layout, setting: Setting) -> Fit:
    bound, output = promised_error(codec, layout, setting), output_layout(codec, layout)
    if _wide_limit(codec, layout, setting) is not None:
        return Fit(bound, takes_any_type=True, is_quantised=False, output=layout)
    if taken_layout(codec, layout) is not layout:
        bound = None  # it is only the amplitude's
    stages = codec.stages if isinstance(codec, SelfFitting) else [codec]
    is_any_quantised = any(
        is_quantised(stage, taken_layout(stage, layout))
        for stage in stages
        if not (isinstance(stage, FloatLibrary) and layout.dtype.kind == "f")
    )
    return Fit(bound, takes_any_type=False, is_quantised=is_any_quantised, output=output)


def _is_wide(codec: Codec, layout: Layout) -> bool:
    """Whether the samples are of a type that the codec does not take."""
    is_refused = taken_layout(codec, layout) is not layout or is_quantised(codec, layout)
    return is_refused and not isinstance(codec, SelfFitting)


def _wide_limit(codec: Codec, layout: Layout, setting: Setting) -> float | None:
    """The limit on such samples, if the setting is lossless or is itself an error limit."""
    if setting.target_bps is not None or not _is_wide(codec, layout):
        return None
    words, quality = quantised(layout), setting.quality or 0
    if codec.error_bound(words, quality) is None:
        return None
    knob = codec.quality
    if knob and all(each in knob and codec.error_bound(words, each) == each for each in (0, 1, 2)):
        return math.floor(quality) if layout.dtype.kind in "iu" else quality
    return 0 if codec.error_bound(words, quality) == 0 else None


def _fits_16_bits(pixels: np.ndarray, valid: np.ndarray | None) -> bool:
    """Whether `quantise` only shifts them, so that the codec's own bound holds."""
    if pixels.dtype.kind not in "iu":
        return False
    values = pixels if valid is None else pixels[valid]
    return not values.size or int(values.max()) - int(values.min()) <= _TOP_CODE


def _wide_coder(codec: Codec, layout: Layout, lossless: float | None = 0) -> WideCoder:
    """`lossless` is the quality setting at which the codec is exact."""
    words = quantised(layout)
    return WideCoder(
        lambda plane: encode_image(codec, plane, words, Setting(quality=lossless)),
        lambda stream: words.cast(decode_image(codec, stream, words)),
        codec if isinstance(codec, FloatLibrary) else None,
    )


class _BandByBand(Codec):
    """A single-band codec on each band in turn, with one quality setting for all."""

    def __init__(self, codec: Codec) -> None:
        self.codec, self.quality = codec, codec.quality

    def encode(self, pixels: np.ndarray, layout: Layout, quality: float) -> bytes:
        single = one_band(layout)
        streams = (self.codec.encode(band[None], single, quality) for band in pixels)
        return framing.join([checked_stream(stream) for stream in streams])

    def decode(self, data: bytes, layout: Layout) -> np.ndarray:
        single = one_band(layout)
        bands = (self.codec.decode(part, single) for part in framing.split(data, layout.bands))
        return np.concatenate([checked_image(band, single) for band in bands])


def amplitude(pixels: np.ndarray) -> np.ndarray:
    """The modulus of complex samples; real ones as they are."""
    return np.abs(pixels) if pixels.dtype.kind == "c" else pixels


def one_band(layout: Layout) -> Layout:
    return replace(layout, shape=(1, layout.height, layout.width))


def fit_bands(codec: Codec, layout: Layout) -> Codec:
    return _BandByBand(codec) if goes_band_by_band(codec, layout) else codec


def goes_band_by_band(stage: Stage, layout: Layout) -> bool:
    """Raises Unsupported if the stage takes neither the image nor its bands."""
    accepts = stage.accepts
    who = "the codec" if isinstance(stage, Codec) else f"the filter {type(stage).__name__}"
    if layout.dtype.kind == "i" and not accepts.signed:
        raise Unsupported(f"{who} does not take signed samples")
    if layout.bit_depth is not None and layout.bit_depth > accepts.max_bit_depth:
        raise Unsupported(f"{who} takes {accepts.max_bit_depth} bits, not {layout.bit_depth}")
    if accepts.bands is None or layout.bands in accepts.bands:
        return False
    if 1 in accepts.bands:
        return True
    counts = " or ".join(map(str, accepts.bands))
    raise Unsupported(f"{who} takes {counts} bands, not {layout.bands}")


def is_quantised(stage: Stage, layout: Layout) -> bool:
    if layout.dtype.kind in "iu":
        return layout.dtype.itemsize > 2 and stage.accepts.max_bit_depth <= 16
    return layout.dtype.kind == "f" and not stage.accepts.floats


def quantise(pixels: np.ndarray, valid: np.ndarray | None) -> tuple[bytes, np.ndarray]:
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


def after_range(data: bytes) -> bytes:
    """What follows the header of `quantise`."""
    if len(data) < _RANGE.size:
        raise CodecError("the stream is truncated")
    return data[_RANGE.size :]


def dequantise(header: bytes, codes: np.ndarray, layout: Layout) -> np.ndarray:
    low, step = _RANGE.unpack_from(header)
    return np.stack([layout.cast(low + step * band) for band in codes])


def checked_stream(stream: object, who: str = "encode") -> bytes:
    if not isinstance(stream, bytes | bytearray | memoryview):
        raise CodecError(f"{who} returned {type(stream).__name__}; it must return bytes")
    # A plain copy: a subclass of bytes could carry uncounted attributes to the decoder.
    return memoryview(stream).tobytes()


def checked_image(image: object, layout: Layout, who: str = "decode") -> np.ndarray:
    if not isinstance(image, np.ndarray) or image.dtype.kind not in "iufc":
        raise CodecError(f"{who} returned {type(image).__name__}; it must return a numeric array")
    if image.shape != layout.shape:
        raise CodecError(f"{who} returned shape {image.shape}; it must be {layout.shape}")
    if layout.dtype.kind in "iu" and image.dtype.kind == "f" and np.isnan(image).any():
        raise CodecError(f"{who} returned NaN for integer samples")
    return np.asarray(image)
