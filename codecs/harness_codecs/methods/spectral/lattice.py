"""The order in which samples are coded: coarse levels first, and six passes in each.

A level's even rows and columns come from the level above. The three other cosets follow, each as
the two colours of a chequerboard. No sample of a pass depends on another of the same pass.
"""

from dataclasses import dataclass
from itertools import product

import numpy as np

PASSES, NEIGHBOURS = 6, 16
_COARSEST_SIDE = 4
# The pass of each position, repeating every four rows and columns; -1 is the level above.
PATTERN = np.array([[-1, 2, -1, 3], [4, 0, 5, 1], [-1, 3, -1, 2], [5, 1, 4, 0]])


def _nearest_known(number: int) -> np.ndarray:
    y, x = np.argwhere(number == PATTERN)[0]
    offsets = sorted(product(range(-3, 4), repeat=2), key=lambda each: each[0] ** 2 + each[1] ** 2)
    known = [(dy, dx) for dy, dx in offsets if PATTERN[(y + dy) % 4, (x + dx) % 4] < number]
    return np.array(known[:NEIGHBOURS])


_OFFSETS = [_nearest_known(number) for number in range(PASSES)]


@dataclass(frozen=True)
class Pass:
    """Positions are indices into the flattened level."""

    number: int
    positions: np.ndarray
    neighbours: np.ndarray  # of each position, nearest first
    is_coarse: np.ndarray  # which of those come from the level above
    fresh: np.ndarray  # which positions must be coded
    repeats: np.ndarray  # the other positions...
    sources: np.ndarray  # ...and the known neighbours that they repeat


def level_shapes(height: int, width: int) -> list[tuple[int, int]]:
    """Finest first. The last is coded sample by sample, not in passes."""
    if max(height, width) <= _COARSEST_SIDE:
        return [(height, width)]
    return [(height, width), *level_shapes((height + 1) // 2, (width + 1) // 2)]


def passes(labels: np.ndarray) -> list[Pass]:
    """A level's passes, without any empty one. Pixels that share a label are equal in all bands."""
    height, width = labels.shape
    order = PATTERN.astype(np.int8)[np.arange(height) % 4].take(np.arange(width) % 4, 1).ravel()
    labels, found = labels.ravel(), []
    has_repeats = not (np.diff(labels) > 0).all()
    for number, offsets in enumerate(_OFFSETS):
        if not (positions := np.flatnonzero(order == number)).size:
            continue
        rows, columns = _reach(height, offsets[:, 0]), _reach(width, offsets[:, 1])
        neighbours = (rows * width).take(positions // width, 0)
        neighbours += columns.take(positions % width, 0)
        is_repeat, sources = np.zeros(len(positions), bool), positions[:0]
        if has_repeats:
            near = neighbours[:, :4]
            is_same = (labels[near] == labels[positions, None]) & (order[near] < number)
            is_repeat = is_same.any(1)
            sources = near[is_repeat, is_same[is_repeat].argmax(1)]
        y, x = np.argwhere(number == PATTERN)[0]
        is_coarse = PATTERN[(y + offsets[:, 0]) % 4, (x + offsets[:, 1]) % 4] < 0
        fresh, repeats = np.flatnonzero(~is_repeat), positions[is_repeat]
        found.append(Pass(number, positions, neighbours, is_coarse, fresh, repeats, sources))
    return found


def _reach(length: int, offsets: np.ndarray) -> np.ndarray:
    """Each coordinate plus each offset; one that would leave the image points the other way."""
    start = np.arange(length)[:, None]
    is_inside = (start + offsets >= 0) & (start + offsets < length)
    reached = np.where(is_inside, start + offsets, start - offsets)
    return np.asarray(reached.clip(0, length - 1), np.uint32)
