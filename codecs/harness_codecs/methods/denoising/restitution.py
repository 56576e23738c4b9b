"""What a 9/7 wavelet codec did to the noise, read from the decoded image alone."""

from dataclasses import dataclass

import numpy as np

from harness_codecs.core.block_wavelet import from_blocks, to_blocks

_EMPTY = 1  # rounding the samples leaves no more than this of a zeroed coefficient


@dataclass(frozen=True)
class DeadZone:
    zeroed: np.ndarray
    """Which of each block's 63 detail coefficients the codec set to zero."""
    step: float
    """The step of the codec's quantiser, whose first level is at 1.5 steps."""

    @classmethod
    def of(cls, decoded: np.ndarray) -> "DeadZone | None":
        """None where the coefficients show no gap around zero: a lossless or another codec."""
        if np.abs(decoded).max() >= 2**24:  # beyond what the transform holds exactly
            return None
        sizes = np.abs(_blocks(decoded)[:, 1:])
        zeroed, kept = sizes <= _EMPTY, sizes[sizes > _EMPTY]
        if not kept.size or zeroed.sum() <= 4 * (kept <= 3 * _EMPTY).sum():
            return None
        return cls(zeroed, float(np.quantile(kept, 0.25)) / 1.5)

    def lost_noise(self, deviation: np.ndarray) -> np.ndarray:
        """A seeded draw of the instrument's noise, in the zeroed coefficients only."""
        height, width = deviation.shape
        noise = _blocks(deviation * np.random.default_rng(0).standard_normal(deviation.shape))
        noise *= np.pad(self.zeroed, ((0, 0), (1, 0)))
        return from_blocks(noise.astype(np.float32), width + -width % 8, False)[:height, :width]


def _blocks(image: np.ndarray) -> np.ndarray:
    """JPEG 2000's three finest levels are those of CCSDS 122, so one transform serves both."""
    return to_blocks(np.pad(image, [(0, -side % 8) for side in image.shape], "edge"), False)
