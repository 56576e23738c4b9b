"""Entropy-constrained trellis-coded quantisation (Marcellin 1994), on a 32-state Ungerboeck code.

An even state reconstructs index k as 2k steps, an odd state as 2k - sign(k). The parity of k
chooses the next state. A class is a pair of tables, one for each kind of state.
"""

import numpy as np

from harness_codecs.core.compiled import jit
from harness_codecs.core.range_coder import TABLE_SIZE, Channel, code_integer

STEP = 64  # values are whole multiples of 1 / STEP of the quantiser's step
SCALES, SCALES_PER_OCTAVE, UNIT_SCALE, SHAPES = 64, 4, 16, 3
CLASSES = SCALES * SHAPES
RAW_BITS = np.repeat(
    np.maximum((np.arange(SCALES) - UNIT_SCALE) // SCALES_PER_OCTAVE - 2, 0), SHAPES
)

_STATES, _FEEDBACK, _INPUT = 32, 0o45, 0o10  # the code's parity-check polynomials
_NEXT = np.array(
    [
        [(state ^ state % 2 * _FEEDBACK ^ parity * _INPUT) >> 1 for parity in (0, 1)]
        for state in range(_STATES)
    ]
)
# The two branches into each state, as 2 x origin + parity.
_INTO = np.argsort(_NEXT.ravel(), kind="stable").reshape(_STATES, 2)


def lengths(counts: np.ndarray) -> np.ndarray:
    """By class and kind of state: the bits of zero, then those of each unary length."""
    bits = np.log2(counts.sum(-1, keepdims=True) / counts)
    total = bits[..., 0].copy()
    total[..., 1:] += bits[..., :-1, 1].cumsum(-1) + RAW_BITS[:, None, None] + 1
    return np.asarray(total)


def quantise(
    residuals: np.ndarray, classes: np.ndarray, bits: np.ndarray, price: float
) -> np.ndarray:
    """The indices with the least squared error, in steps, plus `price` times their `bits`."""
    indices = np.zeros(len(residuals), np.int64)
    candidates = np.empty((len(residuals), 4), np.int64)
    choices = np.empty((len(residuals), _STATES), np.bool_)
    costs = np.empty(2 * _STATES + 4)
    _viterbi(residuals, classes, bits, price, candidates, choices, costs, indices)
    return indices


def code(
    channel: Channel, counts: np.ndarray, classes: np.ndarray, indices: np.ndarray
) -> np.ndarray:
    """Send or receive indices, and return the residuals that they stand for, in whole steps."""
    values = indices.copy()
    channel.run(_code, len(values), counts, classes, values)
    return values


@jit(error_model="numpy")
def _viterbi(
    residuals: np.ndarray,
    classes: np.ndarray,
    bits: np.ndarray,
    price: float,
    candidates: np.ndarray,
    choices: np.ndarray,
    costs: np.ndarray,
    indices: np.ndarray,
) -> None:
    """`costs` holds those of the states before and after a sample, then of its four candidates."""
    for state in range(_STATES):
        costs[state] = 1e30 if state else 0
    for at in range(len(residuals)):
        size, kind = abs(residuals[at]), classes[at]
        for is_odd in range(2):
            below = (size + is_odd * STEP) // (2 * STEP)
            for index in range(below, below + 2):
                error = size / STEP - max(2 * index - is_odd, 0)
                length = min(((index - 1) >> RAW_BITS[kind]) + 1, TABLE_SIZE - 1)
                slot = 2 * is_odd + (index & 1)
                candidates[at, slot] = index
                costs[2 * _STATES + slot] = error * error + price * bits[kind, is_odd, length]
        for state in range(_STATES):
            one, other = _INTO[state, 0], _INTO[state, 1]
            first = costs[one >> 1] + costs[2 * _STATES + (one & 3)]
            second = costs[other >> 1] + costs[2 * _STATES + (other & 3)]
            choices[at, state] = second < first
            costs[_STATES + state] = second if second < first else first
        for state in range(_STATES):
            costs[state] = costs[_STATES + state]
    best = 0
    for state in range(_STATES):
        best = state if costs[state] < costs[best] else best
    for at in range(len(residuals) - 1, -1, -1):
        branch = _INTO[best, int(choices[at, best])]
        indices[at] = candidates[at, branch & 3] * (-1 if residuals[at] < 0 else 1)
        best = branch >> 1


@jit(error_model="numpy")
def _code(
    registers: np.ndarray,
    buffer: np.ndarray,
    counts: np.ndarray,
    classes: np.ndarray,
    values: np.ndarray,
) -> None:
    state = 0
    for at in range(len(values)):
        kind, is_odd = classes[at], state & 1
        index = code_integer(registers, buffer, counts[kind, is_odd], RAW_BITS[kind], values[at])
        values[at] = 2 * index - is_odd * np.sign(index)
        state = _NEXT[state, index & 1]
