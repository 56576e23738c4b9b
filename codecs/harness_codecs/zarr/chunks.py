"""One chunk of a Zarr array as bytes. docs/formats.md gives the layout."""

import json
import math
import threading
import zlib
from collections.abc import Mapping
from dataclasses import dataclass, fields
from functools import lru_cache
from typing import Any

import numpy as np

from harness_codecs.core import exact_samples, fitting, framing
from harness_codecs.core.chain import Chain
from harness_codecs.core.container import MAX_TILE_SAMPLES
from harness_codecs.core.contract import Codec, CodecError, Layout
from harness_codecs.core.identity import hash_files, weight_choices
from harness_codecs.core.plain import PLAIN, is_plain
from harness_codecs.core.registry import load_codec, unknown

NAME, VERSION = "rs-codec-harness", 1
_CHECKSUM_BYTES, _WEIGHTS_DIGITS = 4, 8
# By their text, since NumPy would parse any other as a record type.
_TYPES = {
    dtype.str: dtype
    for dtype in (np.dtype(order + code) for order in "<>" for code in "bhiqBHIQefdFD")
}
_ONE_CHUNK_AT_A_TIME = threading.RLock()  # Zarr calls from many threads; codecs expect one


@dataclass(frozen=True)
class ChunkCoder:
    """Its fields are the keys of the configuration."""

    codec: str
    quality: float | None = None
    rate: float | None = None
    fill: float | None = None
    bit_depth: int | None = None

    @classmethod
    def of(cls, configuration: Mapping[str, Any]) -> "ChunkCoder":
        keys = [field.name for field in fields(cls)]
        given = {key: each for key, each in configuration.items() if each is not None}
        if not isinstance(codec := given.pop("codec", None), str):
            raise CodecError(f'{NAME} needs a codec, as in "codec": "pushbroom"')
        for key, value in given.items():
            if key not in keys:
                raise unknown(f"key of {NAME}", key, keys)
            if not isinstance(value, int | float | np.integer | np.floating):
                raise CodecError(f"{NAME}: {key} must be a number, not {value!r}")
        # NaN and infinity are always kept as they are, and JSON cannot hold them.
        numbers = {key: np.asarray(each).item() for key, each in given.items()}
        return cls(codec, **{k: v for k, v in numbers.items() if k != "fill" or math.isfinite(v)})

    def __post_init__(self) -> None:
        knob, is_given = self._built.quality, (self.quality is not None, self.rate is not None)
        if sum(is_given) != (knob is not None):
            wanted = "either a quality or a rate" if knob else "neither a quality nor a rate"
            raise CodecError(f"{NAME}: {self.codec} takes {wanted}")
        if knob and self.quality is not None and self.quality not in knob:
            span = f"{knob.worst:g} (worst) to {knob.best:g} (best)"
            raise CodecError(f"the quality of {self.codec} runs from {span}, not {self.quality:g}")
        if self.rate is not None and not 0 < self.rate < math.inf:
            raise CodecError(f"{NAME}: a rate must be above zero, not {self.rate:g}")
        if self.bit_depth is not None and self.bit_depth not in range(1, 65):
            raise CodecError(f"{NAME}: bit_depth is from 1 to 64, not {self.bit_depth:g}")

    @property
    def configuration(self) -> dict[str, Any]:
        values = {field.name: getattr(self, field.name) for field in fields(self)}
        return {key: value for key, value in values.items() if value is not None}

    def encode(self, chunk: np.ndarray) -> bytes:
        """The last two axes are the image, and all the others are its bands."""
        if chunk.dtype.str not in _TYPES:
            raise CodecError(f"{NAME} codes numbers, not {chunk.dtype}")
        _require_small(chunk.shape)
        shape = -1, *(1, 1, *chunk.shape)[-2:]
        pixels = np.array(chunk, chunk.dtype.newbyteorder("="), order="C").reshape(shape)
        with _ONE_CHUNK_AT_A_TIME:
            stream, exact = self._coded(pixels)
        header = [chunk.dtype.str, *pixels.shape, _weights_marks(self._built)[0]]
        parts = [json.dumps(header, separators=(",", ":")).encode(), *exact, stream]
        content = bytes([VERSION]) + framing.join(parts)
        return content + _checksum(content)

    def decode(self, data: bytes, samples: int | None = None) -> np.ndarray:
        """Flat, in the type that was encoded. `samples` is their count, if the caller knows it."""
        content, checksum = data[:-_CHECKSUM_BYTES], data[-_CHECKSUM_BYTES:]
        if not content or checksum != _checksum(content):
            raise CodecError("the chunk is damaged or truncated")
        if content[0] != VERSION:
            raise CodecError(f"the chunk has format {content[0]}; for that, upgrade {NAME}")
        header, places, values, stream = framing.split(content[1:], 4)
        stored, shape, weights = _read_header(header)
        if samples not in (None, math.prod(shape)):
            raise CodecError(f"the chunk holds {math.prod(shape):,} samples, not {samples:,}")
        if weights not in _weights_marks(self._built):
            raise CodecError(f"the chunk was made with other weights than {self.codec} has now")
        with _ONE_CHUNK_AT_A_TIME:
            pixels = self._decoded(stream, self._layout(shape, stored))
        exact_samples.put_back(pixels, places, values, pixels.dtype)
        return pixels.astype(stored, copy=False).reshape(-1)

    def _coded(self, pixels: np.ndarray) -> tuple[bytes, tuple[bytes, bytes]]:
        """The stream, and the samples that it would change to or from fill."""
        layout, is_fill = self._layout(pixels.shape, pixels.dtype), self._is_fill(pixels)
        clipped = layout.clipped(pixels)
        if clipped is not pixels and (beyond := pixels[(clipped != pixels) & ~is_fill]).size:
            raise CodecError(f"{beyond[0]} does not fit {self.bit_depth} bits; is it the fill?")
        setting, valid = fitting.Setting(self.rate, self.quality), ~is_fill
        codec = self._prepared
        stream = fitting.encode_image(codec, clipped, layout, setting, valid)
        if fitting.decoded_layout(codec, stream, layout).dtype != layout.dtype:
            raise CodecError(f"{self.codec} does not give {layout.dtype} back at this setting")
        is_lossless = clipped is pixels and fitting.promised_error(codec, layout, setting) == 0
        is_exact = is_lossless and (layout.dtype.itemsize <= 2 or not is_fill.any())
        if is_exact or (self.fill is None and not is_fill.any()):
            return stream, (b"", b"")
        decoded = self._decoded(stream, layout)
        return stream, exact_samples.pack(pixels, is_fill | self._is_fill(decoded))

    def _decoded(self, stream: bytes, layout: Layout) -> np.ndarray:
        decoded = fitting.decode_image(self._prepared, stream, layout)
        return np.require(layout.cast(decoded), requirements="W")

    def _is_fill(self, pixels: np.ndarray) -> np.ndarray:
        is_missing = ~np.isfinite(pixels)
        return np.asarray(is_missing if self.fill is None else is_missing | (pixels == self.fill))

    def _layout(self, shape: tuple[int, ...], dtype: np.dtype) -> Layout:
        (bands, height, width), bits = shape, 8 * dtype.itemsize
        depth = min(int(self.bit_depth or bits), bits) if dtype.kind in "iu" else None
        return Layout((bands, height, width), dtype.newbyteorder("="), depth)

    @property
    def _built(self) -> Codec:
        return _installed(self.codec)

    @property
    def _prepared(self) -> Codec:
        return _prepared(self._built)


@lru_cache(maxsize=16)
def _installed(spec: str) -> Codec:
    """A store is data, so it chooses no code: only an installed codec, with plain options."""
    if not is_plain(spec):
        raise CodecError(f"a store cannot name {spec!r}: only {PLAIN}")
    codec = load_codec(spec)
    if not isinstance(codec, Codec) or (isinstance(codec, Chain) and not codec.has_rate):
        raise CodecError(f"{spec} is a filter, and a store needs a codec")
    return codec


@lru_cache(maxsize=16)
def _prepared(codec: Codec) -> Codec:
    codec.prepare()
    return codec


@lru_cache(maxsize=16)
def _weights_marks(codec: Codec) -> list[str]:
    """Of the weights that it encodes with, and then of those that it still decodes."""
    return [(hash_files(files) or "")[:_WEIGHTS_DIGITS] for files in weight_choices(codec)]


def _checksum(content: bytes) -> bytes:
    return zlib.crc32(content).to_bytes(_CHECKSUM_BYTES, "little")


def _read_header(header: bytes) -> tuple[np.dtype, tuple[int, ...], str]:
    try:
        dtype, bands, height, width, weights = json.loads(header)
        stored, shape = _TYPES[dtype], (int(bands), int(height), int(width))
    except (KeyError, TypeError, ValueError, OverflowError, RecursionError) as error:
        raise CodecError("the chunk's header is not valid") from error
    _require_small(shape)
    return stored, shape, weights


def _require_small(shape: tuple[int, ...]) -> None:
    if min(shape, default=1) < 1 or math.prod(shape) > MAX_TILE_SAMPLES:
        raise CodecError(f"a chunk holds from 1 to {MAX_TILE_SAMPLES:,} samples, not {shape}")
