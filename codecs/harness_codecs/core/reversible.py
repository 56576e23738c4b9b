"""Stages that a chain undoes again, and the logarithm."""

import math
import struct
from abc import abstractmethod

import numpy as np

from harness_codecs.core.contract import About, Accepts, CodecError, Filter, Layout

_OFFSET = struct.Struct("<d")


class Reversible(Filter):
    """A filter that is undone straight after the codec or, if none follows, at the chain's end."""

    accepts = Accepts(max_bit_depth=32, floats=True)

    @abstractmethod
    def forward(self, pixels: np.ndarray, budget: float) -> tuple[bytes, np.ndarray]:
        """What `inverse` needs, which is counted in the stream, and the samples to go on with.

        Those are float32, unless the stage takes complex ones. `budget` is the size in bytes that
        the whole stream should have; without a target rate it is infinite.
        """

    @abstractmethod
    def inverse(self, header: bytes, values: np.ndarray) -> np.ndarray:
        """The samples again, from values that coding or filtering has changed."""

    def apply(self, pixels: np.ndarray, layout: Layout) -> np.ndarray:
        return self.inverse(*self.forward(pixels, math.inf))


class Log(Reversible):
    """Takes the logarithm before the codec, and undoes it after: `merlin+log+jpeg2000`.

    A sample x becomes sign(x) ln(1 + |x| / c). A complex sample is first replaced by its amplitude.
    The offset c is the option `floor` times the median of the magnitudes that are not zero, so
    zeros are safe and the calibration scale does not matter. Sending c takes 9 bytes of the stream.

    - Coding errors become relative: dark areas gain, and bright ones lose.
    - The bias that the exponential gives to those errors is not corrected.
    """

    about = About("log", "on board", "This project's manual")

    def __init__(self, floor: float = 0.03) -> None:
        if not 1e-9 <= floor <= 1e9:
            raise CodecError(f"log: floor must be from 1e-9 to 1e9, not {floor:g}")
        self.floor = floor

    def forward(self, pixels: np.ndarray, budget: float) -> tuple[bytes, np.ndarray]:
        sizes = np.abs(pixels.astype(np.float64))
        offset = self.floor * float(np.median(sizes[sizes > 0])) if sizes.any() else 1.0
        values = np.copysign(np.log1p(sizes / offset), pixels)
        return _OFFSET.pack(offset), values.astype(np.float32)

    def inverse(self, header: bytes, values: np.ndarray) -> np.ndarray:
        if len(header) != _OFFSET.size or not 0 < (offset := _OFFSET.unpack(header)[0]) < math.inf:
            raise CodecError("the stream is damaged: it has no offset for log")
        return np.asarray(np.copysign(offset * np.expm1(np.abs(values, dtype=float)), values))
