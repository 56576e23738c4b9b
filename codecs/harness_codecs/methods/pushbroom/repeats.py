"""Pixels that equal a neighbour in every band, as fill and mapping by nearest neighbour leave them.

Each pixel of a line has a *source*: 0 if it is coded, or else the neighbour that it copies.
"""

import numpy as np

from harness_codecs.core.compiled import jit, kernel
from harness_codecs.core.range_coder import OBSERVATION, code_bit
from harness_codecs.methods.pushbroom.window import Place

SOURCES = Place(0, 0, 0), Place(0, 0, -1), Place(0, 1, 0), Place(0, 1, -1), Place(0, 1, 1)
LEFT = 1
PAY_FROM = 16  # bits a pixel; cheaper pixels are equal by chance too often


@jit
def find(lines: np.ndarray) -> np.ndarray:
    """The sources of the last of these (bands, one or two lines, width) samples."""
    bands, height, width = lines.shape
    sources = np.zeros(width, np.int64)
    for column in range(width):
        for source in range(len(SOURCES) - 1, 0, -1):
            row, other = height - 1 - SOURCES[source].above, column + SOURCES[source].right
            if row >= 0 and 0 <= other < width:
                band = 0
                while band < bands and lines[band, -1, column] == lines[band, row, other]:
                    band += 1
                sources[column] = source if band == bands else sources[column]
    return sources


def first_counts() -> np.ndarray:
    """By the source to the left, the source above, and the place in a unary code."""
    return np.full((len(SOURCES), len(SOURCES), len(SOURCES) - 1, 2), OBSERVATION // 2)


@kernel
def code(
    registers: np.ndarray,
    buffer: np.ndarray,
    counts: np.ndarray,
    above: np.ndarray,
    sources: np.ndarray,
) -> None:
    left = 0
    for column in range(len(sources)):
        table, left = counts[left, above[column]], 0
        while left < len(table) and code_bit(
            registers, buffer, table[left], sources[column] > left
        ):
            left += 1
        sources[column] = left
