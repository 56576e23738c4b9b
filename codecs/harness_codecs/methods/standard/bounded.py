"""What the compressors of scientific arrays share: an error bound that the encoder verifies."""

from abc import abstractmethod
from typing import Any, TypeAlias

import numpy as np

from harness_codecs.core import envelope
from harness_codecs.core.contract import Codec, CodecError, Layout
from harness_codecs.core.error_limits import ERROR_LIMITS, error_limit
from harness_codecs.core.search import search_rate

_FINEST = 0.25  # the least tolerance of a rate search, in counts
_TIGHTENINGS = 2 ** -(np.arange(40) / 4)
_OVERRUN = 64  # bytes: the libraries read whole words, past a stream's end

Stream: TypeAlias = Any  # a memoryview, which imagecodecs takes though its stubs say otherwise


class BoundedCodec(Codec):
    """A stream is the bands' means, if any, and the library's own stream, in an envelope."""

    quality = ERROR_LIMITS
    removes_means = True

    @abstractmethod
    def compress(self, values: np.ndarray, tolerance: float) -> bytes:
        """Code float32 values, 2-D for one band and 3-D for more, to about this largest error."""

    @abstractmethod
    def decompress(self, stream: Stream, shape: tuple[int, ...]) -> np.ndarray: ...

    def error_bound(self, layout: Layout, quality: float) -> float:
        return error_limit(layout, quality)

    def encode(self, pixels: np.ndarray, layout: Layout, quality: float) -> bytes:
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

    def encode_at_rate(self, pixels: np.ndarray, layout: Layout, bps: float) -> bytes:
        means, values = self.centred(pixels, layout)
        span = 16 * max(float(np.ptp(values)), 1) / _FINEST
        return search_rate(
            lambda tolerance: envelope.wrap(means + self.compress(values, tolerance), layout),
            lambda share: _FINEST * span ** (1 - share),
            bps=bps,
            samples=layout.samples,
            log_span=8,
        )

    def decode(self, data: bytes, layout: Layout) -> np.ndarray:
        body = envelope.unwrap(data, layout)
        means = np.frombuffer(
            body, layout.dtype.newbyteorder("<"), self.removes_means * layout.bands
        )
        stream = memoryview(body + bytes(_OVERRUN))[means.nbytes : len(body)]
        values = self.decompress(stream, _array_shape(layout)).reshape(layout.shape)
        return layout.clipped(layout.cast(values + means[:, None, None] if means.size else values))

    def centred(self, pixels: np.ndarray, layout: Layout) -> tuple[bytes, np.ndarray]:
        """The means as they are sent, and the values that are left to code."""
        values, means = pixels.astype(np.float32, order="C"), b""  # SPERR ignores strides
        if self.removes_means:
            rounded = layout.cast(pixels.mean(axis=(1, 2), keepdims=True))
            values -= rounded
            means = rounded.astype(layout.dtype.newbyteorder("<")).tobytes()
        return means, values.reshape(_array_shape(layout))


def _array_shape(layout: Layout) -> tuple[int, ...]:
    return layout.shape[1:] if layout.bands == 1 else layout.shape
