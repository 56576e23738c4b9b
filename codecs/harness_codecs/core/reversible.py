"""Stages that a chain undoes again, and the logarithm."""

import math
import struct
from abc import abstractmethod

import numpy as np

from harness_codecs.core.contract import About, Accepts, CodecError, Filter, Layout

_OFFSET = struct.Struct("<d")


class Reversible(Filter):
    """A stage that is undone straight after the codec or, if none follows, at the chain's end.

    It may send side information, and hand on other bands and another sample type than it got.
    In every method, `layout` is that of the samples that `forward` is given.
    """

    sets_the_error = False
    """It does all the quantising itself, so a codec after it that can be lossless always is."""

    @abstractmethod
    def forward(
        self, pixels: np.ndarray, layout: Layout, budget: float
    ) -> tuple[bytes, np.ndarray]:
        """Transform an image for the stages that follow.

        Args:
            pixels: An array of (bands, height, width), which must be left unchanged.
            layout: Its shape, sample type and bit depth.
            budget: The bytes that the target rate leaves for the side information and all later
                stages. Without a target rate it is infinite.

        Returns:
            The side information, which counts in the rate, and the values to go on with. The
            chain rounds and clips those to `coded_layout`.
        """

    @abstractmethod
    def inverse(self, side: bytes, values: np.ndarray, layout: Layout) -> np.ndarray:
        """The samples again, from values that coding or filtering has changed."""

    def coded_layout(self, layout: Layout, side: bytes | None) -> Layout:
        """The layout of the values. Only its number of bands may depend on `side`.

        `side` is None when the chain asks before it has an image; any likely number will then do.
        """
        return layout

    def apply(self, pixels: np.ndarray, layout: Layout) -> np.ndarray:
        side, values = self.forward(pixels, layout, math.inf)
        return self.inverse(side, self.coded_layout(layout, side).cast(values), layout)


class Log(Reversible):
    """Takes the logarithm before the codec, and undoes it after: `merlin+log+jpeg2000`.

    A sample x becomes sign(x) ln(1 + |x| / c). A complex sample is first replaced by its amplitude.
    The offset c is the option `floor` times the median of the magnitudes that are not zero, so
    zeros are safe and the calibration scale does not matter. Sending c takes 9 bytes of the stream.

    - Coding errors become relative: dark areas gain, and bright ones lose.
    - The bias that the exponential gives to those errors is not corrected.
    """

    about = About("log", "on board", "This project's manual")
    accepts = Accepts(max_bit_depth=32, floats=True)

    def __init__(self, floor: float = 0.03) -> None:
        if not 1e-9 <= floor <= 1e9:
            raise CodecError(f"log: floor must be from 1e-9 to 1e9, not {floor:g}")
        self.floor = floor

    def coded_layout(self, layout: Layout, side: bytes | None) -> Layout:
        return Layout(layout.shape, np.dtype(np.float32), None)

    def forward(
        self, pixels: np.ndarray, layout: Layout, budget: float
    ) -> tuple[bytes, np.ndarray]:
        sizes = np.abs(pixels.astype(np.float64))
        offset = self.floor * float(np.median(sizes[sizes > 0])) if sizes.any() else 1.0
        return _OFFSET.pack(offset), np.copysign(np.log1p(sizes / offset), pixels)

    def inverse(self, side: bytes, values: np.ndarray, layout: Layout) -> np.ndarray:
        if len(side) != _OFFSET.size or not 0 < (offset := _OFFSET.unpack(side)[0]) < math.inf:
            raise CodecError("the stream is damaged: it has no offset for log")
        return np.asarray(np.copysign(offset * np.expm1(np.abs(values, dtype=float)), values))
