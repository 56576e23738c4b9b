"""Range-adaptive normalisation: each band's centre and spread, as the stream carries them."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from harness_codecs.core.contract import Layout

CODES_PER_NAT = 16
_UNIT_CODE = 64  # the code of a spread of 1; code 0 is a constant band
_MAX_CONTRAST = 3  # of the deviation over the spread; the networks fail far beyond it
_MAX_REACH = 16  # of a sample from its centre, in spreads; the networks saturate beyond it

SpreadAt = Callable[[np.ndarray], np.ndarray]


@dataclass(frozen=True)
class BandRanges:
    centres: np.ndarray  # in the image's sample type
    codes: np.ndarray  # uint8

    @classmethod
    def measure(cls, pixels: np.ndarray, spread_at: SpreadAt | None = None) -> "BandRanges":
        """A band's spread is its deviation, or more if it has samples far from its centre.

        `spread_at` gives it from the centre instead.
        """
        centres = np.rint([band.mean(dtype=np.float64) for band in pixels])
        spreads = np.array([band.std(dtype=np.float64) for band in pixels])
        if spread_at:
            spreads = np.maximum(spread_at(centres), spreads / _MAX_CONTRAST) * (spreads > 0)
        else:
            reach = np.maximum(pixels.max((1, 2)) - centres, centres - pixels.min((1, 2)))
            spreads = np.maximum(spreads, reach / _MAX_REACH)
        codes = np.rint(CODES_PER_NAT * np.log(spreads + 1e-9)) + _UNIT_CODE
        codes = np.where(spreads > 0, codes.clip(1, 255), 0)
        return cls(centres.astype(pixels.dtype), codes.astype(np.uint8))

    @classmethod
    def unpack(cls, data: bytes, layout: Layout) -> "BandRanges":
        centres = np.frombuffer(data, layout.dtype.newbyteorder("<"), layout.bands)
        return cls(centres, np.frombuffer(data, np.uint8, layout.bands, centres.nbytes))

    @staticmethod
    def packed_size(layout: Layout) -> int:
        return layout.bands * (layout.dtype.itemsize + 1)

    def pack(self) -> bytes:
        centres = self.centres.astype(self.centres.dtype.newbyteorder("<"))
        return centres.tobytes() + self.codes.tobytes()


def spread_of(code: int) -> np.float32:
    return np.float32(np.exp((np.float32(code) - _UNIT_CODE) / CODES_PER_NAT))
