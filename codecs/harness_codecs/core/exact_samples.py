"""Samples that are stored as they are, beside a stream that would not give them back."""

import math
import zlib

import numpy as np

from harness_codecs.core.contract import CodecError


def beyond(limit: float, original: np.ndarray, decoded: np.ndarray) -> np.ndarray:
    """Where the error is over the limit or is NaN. At a limit of 0, the sign of zero counts too."""
    if limit == 0:
        changed = original != decoded
        for part in (np.real, np.imag) if original.dtype.kind in "fc" else ():
            changed |= np.signbit(part(original)) != np.signbit(part(decoded))
        return np.asarray(changed)
    precise = np.result_type(original, decoded, np.float64)
    with np.errstate(invalid="ignore", over="ignore"):
        pairs = zip(original, decoded, strict=True)
        return np.stack([~(np.abs(a.astype(precise) - b) <= limit) for a, b in pairs])


def pack(pixels: np.ndarray, where: np.ndarray) -> tuple[bytes, bytes]:
    """The places and the values, each deflated. One value may stand for all."""
    values = pixels[where].astype(pixels.dtype.newbyteorder("<"))
    raw, first = values.tobytes(), values[:1].tobytes()
    packed = zlib.compress(first if raw == first * len(values) else raw) if raw else b""
    return deflated_bits(where), packed


def put_back(pixels: np.ndarray, places: bytes, values: bytes, stored: np.dtype) -> None:
    """Write into `pixels` what `pack` made of samples of the type `stored`."""
    if not places:
        return
    where = inflated_bits(places, pixels.shape)
    data = inflated(values, size := int(where.sum()) * stored.itemsize)
    if len(data) not in (stored.itemsize, size):
        raise CodecError("it is damaged")
    exact = np.frombuffer(data, stored.newbyteorder("<"))
    pixels[where] = exact if pixels.dtype.kind == "c" else exact.real


def deflated_bits(flags: np.ndarray | None) -> bytes:
    return zlib.compress(np.packbits(flags).tobytes()) if flags is not None and flags.any() else b""


def inflated_bits(data: bytes, shape: tuple[int, ...]) -> np.ndarray:
    count = math.prod(shape)
    packed = inflated(data, size := -(-count // 8))
    if len(packed) != size:
        raise CodecError("it is damaged")
    return np.unpackbits(np.frombuffer(packed, np.uint8), count=count).reshape(shape) > 0


def inflated(data: bytes, most: int) -> bytes:
    try:
        return zlib.decompressobj().decompress(data, max(most, 1))
    except zlib.error as error:
        raise CodecError("it is damaged") from error
