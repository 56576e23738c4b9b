"""PSNR away from the strong scatterers, which tells where a despeckler loses."""

import cv2
import numpy as np

from harness_codecs.methods.sar.preparation import normalised
from harness_codecs.methods.sar.scatterers import set_apart
from harness_metrics import Metric, psnr


@Metric("PSNR away from scatterers", "dB", better="higher", digits=2)
def psnr_away(
    truth: np.ndarray, image: np.ndarray, peak: float, valid: np.ndarray | None = None
) -> float:
    """Without the scatterers of the true amplitude, and their eight neighbours."""
    away = np.stack([_is_away(band) for band in truth])
    return psnr(truth, image, peak, away if valid is None else away & valid)


def _is_away(amplitude: np.ndarray) -> np.ndarray:
    samples, _ = normalised(amplitude.astype(np.complex64))
    found = np.zeros(amplitude.shape, np.uint8)
    found.flat[set_apart(samples, listed=True)[1].positions] = 1
    return np.asarray(cv2.dilate(found, np.ones((3, 3), np.uint8)) == 0)
