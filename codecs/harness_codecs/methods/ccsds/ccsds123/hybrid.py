"""The hybrid entropy coder (section 5.4.3.3), whose stream is read from its end backwards.

`indices` has a row for each band, and `total` is a band's high-resolution accumulator.
"""

import numpy as np

from harness_codecs.core.compiled import jit
from harness_codecs.methods.ccsds.bits import get, put
from harness_codecs.methods.ccsds.ccsds123.header import Parameters
from harness_codecs.methods.ccsds.ccsds123.low_entropy import (
    BRANCH,
    CHILD,
    CODES,
    IS_LEAF,
    PARENT,
    SYMBOL,
    SYMBOL_LIMITS,
    THRESHOLDS,
    WORD,
    WORD_BITS,
)
from harness_codecs.methods.ccsds.ccsds123.order import Order, sub_frame, sub_frames


@jit
def write(words: np.ndarray, indices: np.ndarray, order: Order, p: Parameters) -> int:
    """Write the indices into blank `words`, and return the number of bits written."""
    at, prefixes, totals = 0, np.arange(CODES), np.full(len(indices), p.first_total)
    for number in range(sub_frames(order)):
        start, stop, first_band, end_band = sub_frame(order, number)
        for t in range(start, stop):
            count, is_halved = _counter(t, p)
            for z in range(first_band, end_band):
                index = indices[z, t]
                if t == 0:
                    at = put(words, at, index, p.depth)
                    continue
                total = totals[z] + 4 * index
                if is_halved:
                    at = put(words, at, total, is_halved)
                    total = (total + 1) >> 1
                totals[z], code = total, _low_entropy_code(total, count)
                if code < 0:
                    at = _write_golomb(words, at, index, _code_index(total, count, p.depth), p)
                    continue
                escape = SYMBOL_LIMITS[code] + 1
                if index >= escape:
                    at = _write_golomb(words, at, index - escape, 0, p)
                node = prefixes[code] = CHILD[prefixes[code], min(index, escape)]
                if IS_LEAF[node]:
                    at = put(words, at, WORD[node], WORD_BITS[node])
                    prefixes[code] = code
    for prefix in prefixes:
        at = put(words, at, WORD[prefix], WORD_BITS[prefix])
    for z in range(len(totals)):
        at = put(words, at, totals[z], _total_bits(p))
    return put(words, at, 1, 1)


@jit
def read(words: np.ndarray, end: int, indices: np.ndarray, order: Order, p: Parameters) -> bool:
    """Fill `indices`. Return whether they are valid and use all `end` bits, padding aside."""
    at, total_bits = end - 1, _total_bits(p)
    while end - at < 8 * p.word_bytes and not get(words, at, 1):
        at -= 1
    totals, prefixes = np.zeros(len(indices), np.int64), np.zeros(CODES, np.int64)
    for z in range(len(totals) - 1, -1, -1):
        at -= total_bits
        totals[z] = get(words, at, total_bits)
    for code in range(CODES - 1, -1, -1):
        prefixes[code], at = _read_word(words, at, CODES + code)
    for number in range(sub_frames(order) - 1, -1, -1):
        start, stop, first_band, end_band = sub_frame(order, number)
        for t in range(stop - 1, start - 1, -1):
            count, is_halved = _counter(t, p)
            for z in range(end_band - 1, first_band - 1, -1):
                if t == 0:
                    at -= p.depth
                    indices[z, 0] = get(words, at, p.depth)
                    continue
                total = totals[z]
                code = _low_entropy_code(total, count)
                if code < 0:
                    index, at = _read_golomb(words, at, _code_index(total, count, p.depth), p)
                else:
                    node = prefixes[code]
                    if node == code:
                        node, at = _read_word(words, at, code)
                    index, prefixes[code] = SYMBOL[node], PARENT[node]
                    if index > SYMBOL_LIMITS[code]:
                        excess, at = _read_golomb(words, at, 0, p)
                        index += excess
                if is_halved:
                    at -= 1
                    total = 2 * total - get(words, at, is_halved)
                total -= 4 * index
                if at < 0 or index >> p.depth or total >> total_bits:
                    return False
                totals[z], indices[z, t] = total, index
    return at == 0 and prefixes.max() < CODES


@jit
def _total_bits(p: Parameters) -> int:
    return 2 + p.depth + p.counter_bits


@jit
def _counter(t: int, p: Parameters) -> tuple[int, int]:
    """Equation 65 in closed form, and 1 if the statistics are halved at this sample, else 0."""
    count, half = (1 << p.first_count_log) + t, 1 << (p.counter_bits - 1)
    if count < 2 * half:
        return count, 0
    return half + (count & (half - 1)), int(count & (half - 1) == 0)


@jit
def _low_entropy_code(total: int, count: int) -> int:
    """-1 for a high-entropy index."""
    code = 0
    while code < CODES and total << 14 < count * THRESHOLDS[code]:
        code += 1
    return code - 1


@jit
def _code_index(total: int, count: int, depth: int) -> int:
    k, bound = 2, total + ((49 * count) >> 5)
    while k < depth - 2 and count << (k + 3) <= bound:
        k += 1
    return k


@jit
def _write_golomb(words: np.ndarray, at: int, index: int, k: int, p: Parameters) -> int:
    if index >> k < p.unary_limit:
        return put(words, at, 2 * index + 1, k + 1) + (index >> k)
    return put(words, at, index, p.depth) + p.unary_limit


@jit
def _read_golomb(words: np.ndarray, at: int, k: int, p: Parameters) -> tuple[int, int]:
    """The value that ends at `at`, and where it starts."""
    behind, zeros = _before(words, at), 0
    while zeros < p.unary_limit and not (behind >> zeros) & 1:
        zeros += 1
    if zeros < p.unary_limit:
        return (zeros << k) | get(words, at - zeros - 1 - k, k), at - zeros - 1 - k
    return get(words, at - zeros - p.depth, p.depth), at - zeros - p.depth


@jit
def _read_word(words: np.ndarray, at: int, branch: int) -> tuple[int, int]:
    """The node whose word ends at `at`, and where that starts. Every code is complete."""
    behind = _before(words, at)
    while branch >= 0:
        branch, behind, at = BRANCH[branch, behind & 1], behind >> 1, at - 1
    return ~branch, at


@jit
def _before(words: np.ndarray, at: int) -> int:
    """Up to 32 bits that end at `at`."""
    count = min(max(at, 0), 32)
    return get(words, at - count, count)
