"""Find how far a sensor's bands lie from each other, and shift them into line and back.

A shift is a phase ramp in the Fourier transform. That is orthonormal, so undoing it does not
amplify the coding error. What leaves one edge comes in at the other.
"""

import math
from dataclasses import dataclass
from typing import Self

import cv2
import numpy as np
from scipy import fft

from harness_codecs.core.contract import Layout
from harness_codecs.methods.spectral.basis import NOISE, Spectrum
from harness_codecs.methods.spectral.rates import Forecast

PARTS = 16  # of a pixel, in which offsets count
REACH = 7  # pixels, so that an offset fits a signed byte
MAX_BANDS, MIN_SIDE = 16, 32
USUAL_BPS = 0.5
_WINDOW = 512  # the side of the middle part on which offsets are found
_EASED_FROM = 0.45  # cycles a pixel
_LEAST_OFFSET = PARTS // 4
_LEAST_GAIN = 0.01  # in the share of a band's detail that the others explain
_LEAST_SAVING = 0.02  # of the bits


def can_register(shape: tuple[int, ...]) -> bool:
    return 1 < shape[0] <= MAX_BANDS and min(shape[1:]) >= MIN_SIDE


@dataclass(frozen=True)
class Registration:
    offsets: np.ndarray  # of each band, down and across
    aligned: np.ndarray

    @classmethod
    def of(
        cls, pixels: np.ndarray, bps: float = USUAL_BPS, rounded_to: Layout | None = None
    ) -> Self | None:
        """None if a KLT would gain little from it at about this rate."""
        if not can_register(pixels.shape):
            return None
        offsets = find_offsets(pixels)
        if np.abs(offsets).max() < _LEAST_OFFSET:
            return None
        aligned = shifted(pixels, offsets)
        step = (forecast := _forecast(pixels)).step(bps)
        saved = forecast.cost(step) - _forecast(aligned).cost(step) - 8 * offsets.size / pixels.size
        if rounded_to:
            # Rounding there and back, and clipping, add error. Bits would have to make up for it.
            kept = rounded_to.clipped(rounded_to.cast(aligned))
            error = np.mean(np.square(aligned - kept)) + 1 / 12
            saved -= error / (NOISE * step**2) / math.log(4)
        return cls(offsets, aligned) if saved > _LEAST_SAVING * bps else None


def shifted(pixels: np.ndarray, offsets: np.ndarray) -> np.ndarray:
    """Each band moved down and to the right by its two offsets."""
    moved = pixels.astype(np.float32)
    for band, pair in zip(moved, offsets, strict=True):
        for lines, offset in zip((band.T, band), pair.tolist(), strict=True):
            if offset:
                length = lines.shape[1]
                lines[:] = fft.irfft(fft.rfft(lines) * _all_pass(length, offset), length)
    return moved


def find_offsets(pixels: np.ndarray) -> np.ndarray:
    """(bands, 2): the shifts at which the other bands best explain each band's fine detail.

    That is what a spectral transform gains from, and it holds where a band's contrast is reversed.
    """
    top, left = (max(side - _WINDOW, 0) // 2 for side in pixels.shape[1:])
    details = np.stack([_detail(band[top:, left:][:_WINDOW, :_WINDOW]) for band in pixels])
    aligned, offsets = details.copy(), np.zeros((len(pixels), 2), int)
    # Each band goes first to those before it, and then to all others.
    for band in range(1, len(pixels)):
        offsets[band] = _best_offset(details[band], aligned[:band])
        aligned[band] = shifted(details[band, None], offsets[band, None])
    offsets -= np.sort(offsets, 0)[len(offsets) // 2]
    aligned = shifted(details, offsets)
    for band in range(len(pixels)):
        offsets[band] = _best_offset(details[band], np.delete(aligned, band, 0))
        aligned[band] = shifted(details[band, None], offsets[band, None])
    return offsets


def _forecast(pixels: np.ndarray) -> Forecast:
    return Forecast.of([(pixels, Spectrum.of(pixels))], most=2**19)


def _detail(band: np.ndarray) -> np.ndarray:
    """Its local contrast is evened out, so that a few bright points do not decide."""
    band = band.astype(np.float32)
    detail = band - cv2.GaussianBlur(band, (0, 0), 1)
    power = cv2.blur(detail**2, (15, 15))
    return np.asarray(detail / np.sqrt(power + 0.1 * power.mean() + NOISE))


def _best_offset(detail: np.ndarray, others: np.ndarray) -> np.ndarray:
    flat = others.reshape(len(others), -1)
    powers, axes = np.linalg.eigh(flat @ flat.T)
    whitened = np.tensordot((axes / np.sqrt(powers.clip(0) + 1e-3 * powers[-1] + 1)).T, others, 1)
    height, width = detail.shape
    cross = fft.rfft2(whitened) * fft.rfft2(detail / (np.linalg.norm(detail) + 1)).conj()
    cross[..., 1 : (width + 1) // 2] *= 2 / detail.size
    cross[..., [0, *([-1] if width % 2 == 0 else [])]] /= detail.size

    def explained(down: np.ndarray, across: np.ndarray) -> np.ndarray:
        rows, columns = _ramp(fft.fftfreq(height), -down), _ramp(fft.rfftfreq(width), -across)
        return np.asarray(np.sum((rows @ cross @ columns.T).real ** 2, 0))

    best = np.zeros(2, int)
    unmoved = explained(*best[:, None]).item()
    for spacing, count in (PARTS // 2, 2 * REACH), (1, PARTS // 2):
        grid = best[:, None] + spacing * np.arange(-count, count + 1)
        shares = explained(*grid)
        best = grid[(0, 1), np.unravel_index(shares.argmax(), shares.shape)]
    return best if shares.max() > unmoved + _LEAST_GAIN * (1 - unmoved) else np.zeros(2, int)


def _all_pass(length: int, offset: int) -> np.ndarray:
    """The highest frequencies move by whole pixels. A jump in phase there would make a bright
    point ring along its whole line."""
    frequencies, whole = fft.rfftfreq(length), round(offset / PARTS)
    easing = np.cos(np.interp(frequencies, (_EASED_FROM, 0.5), (0, math.pi / 2))) ** 2
    turns = frequencies * (whole + easing * (offset / PARTS - whole))
    return np.asarray(np.exp(-2j * math.pi * turns), np.complex64)


def _ramp(frequencies: np.ndarray, offsets: np.ndarray) -> np.ndarray:
    turns = np.multiply.outer(offsets, frequencies) / PARTS
    return np.asarray(np.exp(-2j * math.pi * turns), np.complex64)
