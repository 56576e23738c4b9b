"""Strong scatterers: samples too bright to be speckle, which are kept as they were measured."""

from dataclasses import dataclass

import cv2
import numpy as np

from harness_codecs.methods.sar.preparation import RANGE, UNIT
from harness_codecs.methods.sar.sparse import pack_sparse, unpack_sparse

TRAINING_THRESHOLD_DB = 9  # the paper's, which speckle passes once in about 10,000 samples
THRESHOLD_DB = 10
STEP = np.log(10) / 20  # half a decibel, in nats
_WINDOW = 9, 9
_LOWEST = -40  # steps from the band's typical intensity to code 0


@dataclass(frozen=True)
class Scatterers:
    positions: np.ndarray
    """Indices into the flattened band, rising."""
    codes: np.ndarray
    contrasts: np.ndarray
    """Intensity over the background, which only the encoder knows."""

    @property
    def logs(self) -> np.ndarray:
        """Their intensities, as the networks give them."""
        return np.asarray(UNIT * STEP * (self.codes + float(_LOWEST)))

    def above(self, contrast: float) -> "Scatterers":
        kept = self.contrasts > contrast
        return Scatterers(self.positions[kept], self.codes[kept], self.contrasts[kept])

    def set_in(self, estimates: np.ndarray) -> None:
        """Overwrite the networks' (parts, height, width) logarithms."""
        rows, columns = np.divmod(self.positions, estimates.shape[2])
        estimates[:, rows, columns] = self.logs

    def pack(self) -> bytes:
        return pack_sparse(self.positions, self.codes)

    @classmethod
    def unpack(cls, data: bytes, samples: int) -> "Scatterers":
        positions, codes = unpack_sparse(data, samples, values=1)
        return cls(positions, codes, np.full(len(positions), np.inf))


def set_apart(
    samples: np.ndarray, *, listed: bool, threshold_db: float = THRESHOLD_DB
) -> tuple[np.ndarray, Scatterers]:
    """What the autoencoder gets of a normalised band, and what is sent beside it.

    Listed scatterers leave fill behind. If they are not `listed`, each stays, with its power
    shared evenly between the real and the imaginary part.
    """
    amplitude = np.abs(samples)
    logs = np.log(np.square(amplitude).clip(*RANGE))
    contrast = np.exp(logs - _log_background(logs, samples != 0))
    found = contrast > 10 ** (threshold_db / 10)
    rest = np.where(found, 0 if listed else amplitude * np.complex64(1j**0.5), samples)
    found &= listed
    codes = (np.rint(logs[found] / STEP) - _LOWEST).clip(0, 255).astype(np.uint8)
    return rest, Scatterers(np.flatnonzero(found), codes, contrast[found])


def _log_background(logs: np.ndarray, valid: np.ndarray) -> np.ndarray:
    """The brightest of the windows that hold a sample, or an edge's bright side would stand out."""
    weights = valid.astype(np.float32)
    total, weight = (cv2.blur(each, _WINDOW) for each in (logs * weights, weights))
    means = np.where(weight > 0.1, total / np.maximum(weight, 0.1), np.float32(np.log(RANGE[0])))
    brightest = cv2.dilate(means, np.ones(_WINDOW, np.uint8))
    return np.asarray(np.where(valid, brightest + np.euler_gamma, logs))
