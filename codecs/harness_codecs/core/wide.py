"""Wide samples, which are floats, 32-bit integers and complex samples, within an error limit.

The limit is in the samples' own units. docs/formats.md gives the layout of the stream.
"""

import math
import struct
import sys
from abc import ABC, abstractmethod
from collections.abc import Callable, Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from enum import IntEnum
from functools import partial

import numpy as np

from harness_codecs.core import envelope, exact_samples, framing
from harness_codecs.core.contract import CodecError, Layout
from harness_codecs.core.search import search_rate

# Read as the offset that starts a quantised stream, this is NaN, which no offset is.
_MARK = b"wide\x01\x00\xff\xff"
_GRID = struct.Struct("<ddB")  # the value of code 0, the step, and the words in a code
# Rounding to the sample type adds to the error, so a tolerance may have to lie below the limit.
_TIGHTENINGS = 1, 0.999, 0.98, 0.9, 0.7, 0.5, 0.25
_FEW_MISSES = 0.001  # the share of the samples that is cheaper to store than to tighten for
_REACH = 2.0**46  # in limits: no arithmetic in doubles holds the limit on a larger sample


class _Method(IntEnum):
    WORDS = 0
    GRID = 1
    LIBRARY = 2
    PARTS = 3


_Trial = tuple[Callable[[], bytes], np.ndarray]  # what makes its body, and its samples


class FloatLibrary(ABC):
    """A codec whose library takes floats as they are. Arrays are (bands, height, width)."""

    @abstractmethod
    def compress_floats(self, values: np.ndarray, tolerance: float) -> bytes:
        """Code finite float32 or float64 values to about this largest error."""

    @abstractmethod
    def decompress_floats(self, stream: bytes, layout: Layout) -> np.ndarray: ...

    def tolerances(self, limit: float) -> Sequence[float]:
        """What to try for a limit, loosest first. There is none if the library cannot hold it."""
        return [limit * each for each in _TIGHTENINGS if limit]

    def floats_at_rate(self, values: np.ndarray, bps: float) -> bytes:
        low, high = float(values.min()), float(values.max())
        coarsest = min(16 * max(high, -low), sys.float_info.max) or 1.0
        finest = min(high - low, coarsest) * max(float(np.finfo(values.dtype).eps) / 64, 1 / _REACH)
        return search_rate(
            lambda tolerance: self.compress_floats(values, tolerance),
            lambda share: coarsest ** (1 - share) * (finest or coarsest / 2**20) ** share,
            bps=bps,
            samples=values.size,
            start=0.3,
            log_span=12,
        )


def is_wide_stream(data: bytes) -> bool:
    return data.startswith(_MARK)


@dataclass(frozen=True)
class WideCoder:
    """Codes wide samples with a codec's float library, or else with its lossless 16-bit coding."""

    encode_words: Callable[[np.ndarray], bytes]
    decode_words: Callable[[bytes], np.ndarray]
    library: FloatLibrary | None

    def encode(self, pixels: np.ndarray, limit: float, valid: np.ndarray | None) -> bytes:
        """Samples that are not `valid` may come back as anything, unless the limit is 0."""
        if pixels.dtype.kind == "c":
            each = limit / math.sqrt(2) * (1 - 1e-9)
            parts = [self.encode(part, each, valid) for part in (pixels.real, pixels.imag)]
            return _stream(_Method.PARTS, framing.join(parts))
        streams = []
        for stream, is_lossy in self._candidates(pixels, limit, valid if limit else None):
            streams.append(stream)
            # On samples that are noisy beside the limit, a library may give up and store them.
            if (is_lossy or not limit) and 2 * len(stream) < pixels.nbytes:
                break
        return min(streams, key=len)

    def encode_at_rate(self, pixels: np.ndarray, bps: float, valid: np.ndarray | None) -> bytes:
        assert self.library
        values = _bridged(pixels, np.isfinite(pixels) if valid is None else valid)
        overhead = len(_stream(_Method.LIBRARY, b"")) + envelope.SIZE
        left = max(bps - 8 * overhead / pixels.size, 1e-6)
        body = self.library.floats_at_rate(values.astype(_float_type(pixels.dtype)), left)
        return _stream(_Method.LIBRARY, envelope.wrap(body, Layout.of(pixels)))

    def decode(self, data: bytes, layout: Layout) -> np.ndarray:
        method, places, values, body = framing.split(data[len(_MARK) :], 4)
        match int.from_bytes(method):
            case _Method.WORDS:
                bits = self._from_words(body, layout.dtype.itemsize // 2)
                pixels = bits.astype(f"u{layout.dtype.itemsize}").view(layout.dtype)
            case _Method.GRID if len(body) > _GRID.size:
                low, step, words = _GRID.unpack_from(body)
                pixels = _cast(low + step * self._from_words(body[_GRID.size :], words), layout)
            case _Method.LIBRARY if self.library:
                pixels = _from_library(self.library, body, layout)
            case _Method.PARTS if layout.dtype.kind == "c":
                pixels = np.empty(layout.shape, layout.dtype)
                real = replace(layout, dtype=pixels.real.dtype)
                pixels.real, pixels.imag = (self.decode(p, real) for p in framing.split(body, 2))
            case _:
                raise CodecError("the stream is damaged")
        exact_samples.put_back(pixels, places, values, layout.dtype)
        return pixels

    def _candidates(
        self, pixels: np.ndarray, limit: float, valid: np.ndarray | None
    ) -> Iterator[tuple[bytes, bool]]:
        """A stream of each method that can hold the limit, and whether it made use of it."""
        wanted = np.ones(pixels.shape, bool) if valid is None else valid
        usable = wanted & np.isfinite(pixels)
        if limit and pixels.dtype.kind == "f":
            usable &= np.abs(pixels) <= np.float64(limit * _REACH)
        values = _bridged(pixels, usable)
        for method, trials in (_Method.LIBRARY, self._by_library), (_Method.GRID, self._on_grid):
            for body, decoded in trials(values, limit):
                missed = exact_samples.beyond(limit, pixels, decoded) & wanted
                if (missed & usable).mean() <= _FEW_MISSES:
                    stream = _stream(method, body(), exact_samples.pack(pixels, missed))
                    yield stream, not np.array_equal(values, decoded)
                    break
        yield _stream(_Method.WORDS, self._words(pixels.view(f"u{pixels.itemsize}"))), False

    def _by_library(self, values: np.ndarray, limit: float) -> Iterator[_Trial]:
        layout, is_whole = Layout.of(values), values.dtype.kind in "iu"
        if not self.library or (is_whole and not limit):
            return
        floats = values.astype(_float_type(values.dtype))
        with suppress(RuntimeError):  # a library may refuse a tolerance far below the range
            # Whole numbers are rounded when they are decoded, which leaves half a count more.
            for tolerance in self.library.tolerances(limit + 0.49 if is_whole else limit):
                body = envelope.wrap(self.library.compress_floats(floats, tolerance), layout)
                yield partial(bytes, body), _from_library(self.library, body, layout)

    def _on_grid(self, values: np.ndarray, limit: float) -> Iterator[_Trial]:
        low, is_whole = float(values.min()), values.dtype.kind in "iu"
        steps = [2 * limit + 1] if is_whole else [2 * limit * t for t in _TIGHTENINGS if limit]
        for step in steps:
            codes = np.rint((values.astype(np.float64) - low) / step).astype(np.uint64)
            decoded = _cast(low + step * codes, Layout.of(values))
            yield partial(self._grid, low, step, codes), decoded

    def _grid(self, low: float, step: float, codes: np.ndarray) -> bytes:
        words = max(-(-int(codes.max()).bit_length() // 16), 1)
        return _GRID.pack(low, step, words) + self._words(codes, words)

    def _words(self, codes: np.ndarray, count: int | None = None) -> bytes:
        """An image for each 16-bit word of the codes, lowest first."""
        shifts = range(0, 16 * (count or codes.itemsize // 2), 16)
        planes = ((codes >> shift).astype(np.uint16, order="C") for shift in shifts)
        return framing.join([self.encode_words(plane) for plane in planes])

    def _from_words(self, body: bytes, count: int) -> np.ndarray:
        if not 1 <= count <= 4:
            raise CodecError("the stream is damaged")
        planes = (self.decode_words(part).astype(np.uint64) for part in framing.split(body, count))
        return np.asarray(sum(plane << 16 * index for index, plane in enumerate(planes)))


def _stream(method: _Method, body: bytes, exact: tuple[bytes, bytes] = (b"", b"")) -> bytes:
    return _MARK + framing.join([bytes([method]), *exact, body])


def _from_library(library: FloatLibrary, body: bytes, layout: Layout) -> np.ndarray:
    floats = Layout(layout.shape, _float_type(layout.dtype), None)
    with np.errstate(over="ignore"):
        values = library.decompress_floats(envelope.unwrap(body, layout), floats)
    return _cast(values.reshape(layout.shape), layout)


def _float_type(dtype: np.dtype) -> np.dtype:
    """The type of float that holds such samples exactly."""
    return np.result_type(dtype, np.float32)


def _cast(values: np.ndarray, layout: Layout) -> np.ndarray:
    """An overshoot stops at the type's largest number, since infinity would be fill."""
    with np.errstate(over="ignore", invalid="ignore"):
        return np.asarray(np.nan_to_num(layout.cast(values), nan=math.nan))


def _bridged(pixels: np.ndarray, usable: np.ndarray) -> np.ndarray:
    """Each other sample repeats the usable one before it, which costs a codec next to nothing."""
    if usable.all():
        return np.ascontiguousarray(pixels)
    first = pixels.flat[usable.argmax()] if usable.any() else 0
    values = np.full(pixels.shape, first, pixels.dtype)
    for band, keep, bridged in zip(pixels, usable, values, strict=True):
        if keep.any():
            sources = np.maximum(np.cumsum(keep) - 1, 0)
            bridged[:] = band[keep][sources].reshape(band.shape)
    return values
