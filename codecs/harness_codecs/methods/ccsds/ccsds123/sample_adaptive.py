"""The sample-adaptive entropy coder (section 5.4.3.2). `indices` has a row for each band."""

import numpy as np

from harness_codecs.core.compiled import jit
from harness_codecs.methods.ccsds.bits import get, put
from harness_codecs.methods.ccsds.ccsds123.header import Parameters
from harness_codecs.methods.ccsds.ccsds123.order import Order, sub_frame, sub_frames


@jit
def write(words: np.ndarray, indices: np.ndarray, order: Order, p: Parameters) -> int:
    """Write the indices into blank `words`, and return the number of bits written."""
    at, (totals, counts) = 0, _first_statistics(len(indices), p)
    for number in range(sub_frames(order)):
        start, stop, first_band, end_band = sub_frame(order, number)
        for t in range(start, stop):
            for z in range(first_band, end_band):
                index = indices[z, t]
                if t == 0:
                    at = put(words, at, index, p.depth)
                    continue
                k = _code_index(totals[z], counts[z], p.depth)
                if index >> k < p.unary_limit:
                    at = put(words, at + (index >> k), index | (1 << k), k + 1)
                else:
                    at = put(words, at + p.unary_limit, index, p.depth)
                totals[z], counts[z] = _updated(totals[z] + index, counts[z], p.counter_bits)
    return at


@jit
def read(words: np.ndarray, end: int, indices: np.ndarray, order: Order, p: Parameters) -> bool:
    """Fill `indices`. Return whether they are valid and use all `end` bits, padding aside."""
    at, (totals, counts) = 0, _first_statistics(len(indices), p)
    for number in range(sub_frames(order)):
        start, stop, first_band, end_band = sub_frame(order, number)
        for t in range(start, stop):
            for z in range(first_band, end_band):
                if t == 0:
                    indices[z, 0] = get(words, at, p.depth)
                    at += p.depth
                    continue
                k, ahead, zeros = _code_index(totals[z], counts[z], p.depth), get(words, at, 32), 0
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
                indices[z, t] = index
                totals[z], counts[z] = _updated(totals[z] + index, counts[z], p.counter_bits)
    return 0 <= end - at < 8 * p.word_bytes


@jit
def _first_statistics(bands: int, p: Parameters) -> tuple[np.ndarray, np.ndarray]:
    """The accumulators and the counters. Equation 59's second case needs more than 16 bits."""
    count = 1 << p.first_count_log
    return np.full(bands, (((3 << (p.first_k + 6)) - 49) * count) >> 7), np.full(bands, count)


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
