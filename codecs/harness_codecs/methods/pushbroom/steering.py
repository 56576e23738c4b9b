"""Meet a target rate in one pass, by choosing each line's error limit from the lines before it."""

import math

import numpy as np

from harness_codecs.core.contract import Layout

_MEMORY = 32  # lines
_LEAST_RATE = 1e-3


class Steering:
    """It models a line's rate as log2(1 + c / step), and spreads the bits that are left evenly
    over the lines that are left. It learns c slowly, as a steady step gives the least error."""

    def __init__(self, layout: Layout, bps: float, first_line: np.ndarray, most: int) -> None:
        self.layout, self.most, self.lines = layout, most, 0
        self.line_size = layout.bands * layout.width
        self.bits_left = bps * layout.samples
        self.step, self.rate = 1.0, _guessed_rate(first_line)  # the rate expected at that step

    def total_limit(self) -> int:
        """The sum of the bands' limits for the next line."""
        bands, lines_left = self.layout.bands, self.layout.height - self.lines
        wanted = min(max(self.bits_left / lines_left / self.line_size, _LEAST_RATE), 32)
        complexity = self.step * (2**self.rate - 1)
        total = round(bands * min(max((complexity / (2**wanted - 1) - 1) / 2, 0), self.most))
        self.step = 2 * total / bands + 1
        self.rate = math.log2(1 + complexity / self.step)
        return total

    def spent(self, bits: int) -> None:
        self.lines += 1
        self.bits_left -= bits
        memory = max(min(self.lines / 2, _MEMORY, self.layout.height - self.lines), 1)
        self.rate += (min(max(bits / self.line_size, _LEAST_RATE), 32) - self.rate) / memory


def _guessed_rate(line: np.ndarray) -> float:
    """The lossless rate, from the differences along the line or their changes between bands."""
    along = np.diff(line.astype(float), prepend=line[:, :1])
    sizes = np.minimum(*(np.abs(each).mean(1) for each in (along, np.diff(along, 1, 0, 0))))
    return float(np.log2(2 + 4 * sizes).mean())
