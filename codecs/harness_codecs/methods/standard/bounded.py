"""What the compressors of scientific arrays share: an error bound that the encoder verifies."""

from abc import abstractmethod
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import DTypeLike

from harness_codecs.core import envelope, fitting
from harness_codecs.core.contract import Codec, CodecError, Layout
from harness_codecs.core.error_limits import ERROR_LIMITS, error_limit
from harness_codecs.core.search import search_rate
from harness_codecs.core.wide import FloatLibrary, is_wide_stream

_FINEST = 0.25  # the least tolerance of a rate search, in counts
_TIGHTENINGS = 2 ** -(np.arange(40) / 4)
_OVERRUN = 64  # bytes: the libraries read whole words, past a stream's end

Stream: TypeAlias = Any  # a memoryview, which imagecodecs takes though its stubs say otherwise


class ArrayCodec(Codec, FloatLibrary):
    """A codec for counts of up to 16 bits, whose library also takes floats."""

    quality = ERROR_LIMITS

    @abstractmethod
    def encode_counts(self, pixels: np.ndarray, layout: Layout, quality: float) -> bytes: ...

    @abstractmethod
    def decode_counts(self, data: bytes, layout: Layout) -> np.ndarray: ...

    def counts_at_rate(self, pixels: np.ndarray, layout: Layout, bps: float) -> bytes:
        return super().encode_at_rate(pixels, layout, bps)

    def encode(self, pixels: np.ndarray, layout: Layout, quality: float) -> bytes:
        if layout.dtype.kind == "f":
            return fitting.encode_image(self, pixels, layout, fitting.Setting(quality=quality))
        return self.encode_counts(pixels, layout, quality)

    def encode_at_rate(self, pixels: np.ndarray, layout: Layout, bps: float) -> bytes:
        if layout.dtype.kind == "f":
            return fitting.encode_image(self, pixels, layout, fitting.Setting(bps))
        return self.counts_at_rate(pixels, layout, bps)

    def decode(self, data: bytes, layout: Layout) -> np.ndarray:
        if layout.dtype.kind == "f" and is_wide_stream(data):
            return fitting.decode_image(self, data, layout)
        return self.decode_counts(data, layout)

    def error_bound(self, layout: Layout, quality: float) -> float:
        limit = error_limit(layout, quality)
        return quality if layout.dtype.kind == "f" else limit


class BoundedCodec(ArrayCodec):
    """A stream is the bands' means, if any, and the library's own stream, in an envelope."""

    removes_means = True

    @abstractmethod
    def compress(self, values: np.ndarray, tolerance: float) -> bytes:
        """Code floats, 2-D for one band and 3-D for more, to about this largest error."""

    @abstractmethod
    def decompress(self, stream: Stream, shape: tuple[int, ...], dtype: DTypeLike) -> np.ndarray:
        """The values again, which had this shape and type."""

    def compress_floats(self, values: np.ndarray, tolerance: float) -> bytes:
        return self.compress(values.reshape(array_shape(Layout.of(values))), tolerance)

    def decompress_floats(self, stream: bytes, layout: Layout) -> np.ndarray:
        return self.decompress(padded(stream), array_shape(layout), layout.dtype)

    def encode_counts(self, pixels: np.ndarray, layout: Layout, quality: float) -> bytes:
        """Decoded samples are rounded, so the library's tolerance can start nearly half a count
        above the bound. It is lowered until a trial decoding keeps the bound."""
        bound, (means, values) = self.error_bound(layout, quality), self.centred(pixels, layout)
        # The decoder clips to the bit depth, and fill may lie beyond it.
        expected = layout.clipped(pixels).astype(np.float32)
        for tolerance in (bound + 0.49) * _TIGHTENINGS:
            data = envelope.wrap(means + self.compress(values, float(tolerance)), layout)
            if np.abs(self.decode(data, layout) - expected).max() <= bound:
                return data
        raise CodecError(f"the library does not hold an error bound of {bound} on this image")

    def counts_at_rate(self, pixels: np.ndarray, layout: Layout, bps: float) -> bytes:
        means, values = self.centred(pixels, layout)
        span = 16 * max(float(np.ptp(values)), 1) / _FINEST
        return search_rate(
            lambda tolerance: envelope.wrap(means + self.compress(values, tolerance), layout),
            lambda share: _FINEST * span ** (1 - share),
            bps=bps,
            samples=layout.samples,
            log_span=8,
        )

    def decode_counts(self, data: bytes, layout: Layout) -> np.ndarray:
        body = envelope.unwrap(data, layout)
        means = np.frombuffer(
            body, layout.dtype.newbyteorder("<"), layout.bands if self.removes_means else 0
        )
        stream = padded(body[means.nbytes :])
        values = self.decompress(stream, array_shape(layout), np.float32).reshape(layout.shape)
        return layout.clipped(layout.cast(values + means[:, None, None] if means.size else values))

    def centred(self, pixels: np.ndarray, layout: Layout) -> tuple[bytes, np.ndarray]:
        """The means as they are sent, and the values that are left to code."""
        values, means = pixels.astype(np.float32, order="C"), b""  # SPERR ignores strides
        if self.removes_means:
            rounded = layout.cast(pixels.mean(axis=(1, 2), keepdims=True))
            values -= rounded
            means = rounded.astype(layout.dtype.newbyteorder("<")).tobytes()
        return means, values.reshape(array_shape(layout))


def padded(stream: bytes) -> Stream:
    return memoryview(stream + bytes(_OVERRUN))[: len(stream)]


def array_shape(layout: Layout) -> tuple[int, ...]:
    return layout.shape[1:] if layout.bands == 1 else layout.shape
