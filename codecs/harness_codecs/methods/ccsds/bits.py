"""Bit streams, most significant bit first, and the mapping of signed errors onto indices.

Compiled loops see a stream as an array of 32-bit words. Whatever the position, `put` and `get`
stay inside that array: beyond it, writes are dropped and reads give zeros.
"""

import numpy as np

from harness_codecs.core.compiled import jit


def blank_words(bits: int) -> np.ndarray:
    return np.zeros(bits // 32 + 2, np.uint32)


def to_words(data: memoryview) -> np.ndarray:
    return np.frombuffer(bytes(data) + bytes(8 - len(data) % 4), ">u4").astype(np.uint32)


def to_bytes(words: np.ndarray, bits: int) -> bytes:
    return words[: bits // 32 + 1].astype(">u4").tobytes()[: (bits + 7) // 8]


# Fixed signatures spare a compilation for each constant argument.
@jit(signature_or_function="i8(u4[::1], i8, i8, i8)")
def put(words: np.ndarray, at: int, value: int, count: int) -> int:
    """Write the low `count` bits of `value`, 32 at most, into blank words. Gives the next place."""
    index = at >> 5
    if 0 <= index < len(words) - 1:
        aligned = ((value << (32 - count)) & 0xFFFFFFFF) << (32 - (at & 31))
        words[index] |= (aligned >> 32) & 0xFFFFFFFF
        words[index + 1] |= aligned & 0xFFFFFFFF
    return at + count


@jit(signature_or_function="i8(u4[::1], i8, i8)")
def get(words: np.ndarray, at: int, count: int) -> int:
    """The `count` bits from `at` on, 32 at most."""
    index = at >> 5
    if not 0 <= index < len(words) - 1:
        return 0
    pair: int = words[index] * 2**32 + words[index + 1]
    return ((pair >> (32 - (at & 31))) & 0xFFFFFFFF) >> (32 - count)


@jit(signature_or_function="i8(i8, i8)")
def fold(difference: int, room: int) -> int:
    """0, -1, 1, -2... as 0, 1, 2, 3...; beyond `room`, only one sign is possible."""
    size = abs(difference)
    return size + room if size > room else 2 * size - (difference < 0)


@jit(signature_or_function="i8(i8, i8, i8)")
def unfold(index: int, room: int, open_side: int) -> int:
    """The inverse of `fold`. `open_side` is the sign that is possible beyond `room`."""
    return open_side * (index - room) if index > 2 * room else (index >> 1) ^ -(index & 1)
