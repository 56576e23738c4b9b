"""The sample-adaptive entropy coder (section 5.4.3.2). `indices` has a row for each band."""

import numpy as np

from harness_codecs.core.compiled import jit
from harness_codecs.methods.ccsds.bits import get, put
from harness_codecs.methods.ccsds.ccsds123.header import Parameters


@jit
def write(words: np.ndarray, indices: np.ndarray, p: Parameters) -> int:
    """Write the indices into blank `words`, and return the number of bits written."""
    at = 0
    for band in indices:
        at = put(words, at, band[0], p.depth)
        total, count = _first_statistics(p)
        for t in range(1, len(band)):
            index, k = band[t], _code_index(total, count, p.depth)
            if index >> k < p.unary_limit:
                at = put(words, at + (index >> k), index | (1 << k), k + 1)
            else:
                at = put(words, at + p.unary_limit, index, p.depth)
            total, count = _updated(total + index, count, p.counter_bits)
    return at


@jit
def read(words: np.ndarray, end: int, indices: np.ndarray, p: Parameters) -> bool:
    """Fill `indices`. Return whether they are valid and use all `end` bits, padding aside."""
    at = 0
    for band in indices:
        band[0] = get(words, at, p.depth)
        at += p.depth
        total, count = _first_statistics(p)
        for t in range(1, len(band)):
            k, ahead, zeros = _code_index(total, count, p.depth), get(words, at, 32), 0
            while zeros < p.unary_limit and not (ahead >> (31 - zeros)) & 1:
                zeros += 1
            if zeros < p.unary_limit:
                index = (zeros << k) | get(words, at + zeros + 1, k)
                at += zeros + 1 + k
            else:
                index = get(words, at + zeros, p.depth)
                at += zeros + p.depth
            if at > end or index >> p.depth:
                return False
            band[t] = index
            total, count = _updated(total + index, count, p.counter_bits)
    return 0 <= end - at < 8 * p.word_bytes


@jit
def _first_statistics(p: Parameters) -> tuple[int, int]:
    """The accumulator and the counter. Equation 59's second case needs more than 16 bits."""
    count = 1 << p.first_count_log
    return (((3 << (p.first_k + 6)) - 49) * count) >> 7, count


@jit
def _code_index(total: int, count: int, depth: int) -> int:
    k, bound = 0, total + ((49 * count) >> 7)
    while k < depth - 2 and count << (k + 1) <= bound:
        k += 1
    return k


@jit
def _updated(total: int, count: int, counter_bits: int) -> tuple[int, int]:
    halving = (count + 1) >> counter_bits
    return (total + halving) >> halving, (count + 1) >> halving
