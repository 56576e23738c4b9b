"""What a 9/7 wavelet codec did to the noise, read from the decoded image alone."""

from dataclasses import dataclass

import numpy as np

_LIFTS = (-1.586134342, -0.05298011854, 0.8829110762, 0.4435068522)
_GAIN = 1.149604398
_STRIDES = (1, 2, 4)  # three levels, as CCSDS 122 has
_EMPTY = 1.5  # rounding the samples leaves less than this of a zeroed coefficient


@dataclass(frozen=True)
class DeadZone:
    zeroed: np.ndarray
    """Which detail coefficients the codec set to zero."""
    step: float
    """Of its quantiser, whose first level is at 1.5 steps."""

    @classmethod
    def of(cls, decoded: np.ndarray) -> "DeadZone | None":
        """None where the coefficients show no gap around zero: a lossless or another codec."""
        sizes = np.abs(_transform(decoded))
        is_detail = np.ones(sizes.shape, bool)
        is_detail[:: 2 * _STRIDES[-1], :: 2 * _STRIDES[-1]] = False
        zeroed, kept = is_detail & (sizes < _EMPTY), sizes[is_detail & (sizes >= _EMPTY)]
        if not kept.size or zeroed.sum() <= 4 * (kept < 2 * _EMPTY).sum():
            return None
        return cls(zeroed, float(np.quantile(kept, 0.25)) / 1.5)

    def lost_noise(self, deviation: np.ndarray) -> np.ndarray:
        """A seeded draw of the instrument's noise, in the zeroed coefficients only."""
        noise = deviation * np.random.default_rng(0).standard_normal(deviation.shape, np.float32)
        return _transform(self.zeroed * _transform(noise), inverse=True)


def _transform(image: np.ndarray, inverse: bool = False) -> np.ndarray:
    """The nearly orthonormal 9/7 transform, its subbands left interleaved."""
    values = image.astype(np.float32)
    for stride in _STRIDES[:: -1 if inverse else 1]:
        level = values[::stride, ::stride]
        for lines in (level, level.T):
            if len(lines) > 1:
                _lift(lines, inverse)
    return values


def _lift(lines: np.ndarray, inverse: bool) -> None:
    sign, gains = -1 if inverse else 1, np.resize([_GAIN, 1 / _GAIN], len(lines))[:, None]
    if inverse:
        lines /= gains
    for parity, weight in list(zip((1, 0, 1, 0), _LIFTS, strict=True))[::sign]:
        padded = np.pad(lines, ((1, 1), (0, 0)), "reflect")
        lines[parity::2] += sign * weight * (padded[parity:-2:2] + padded[parity + 2 :: 2])
    if not inverse:
        lines *= gains
