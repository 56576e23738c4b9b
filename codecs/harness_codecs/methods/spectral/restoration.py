"""The decoder's restoration network, which guesses a component's coding error and takes it off.

It sees the component as cells of 2 x 2 pixels, in quantiser steps. It steers nothing in the
stream, so it may run in floating point.
"""

from dataclasses import dataclass

import cv2
import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from harness_codecs.core.contract import CodecError
from harness_codecs.learned.weights import Weights
from harness_codecs.methods.spectral import wavelet
from harness_codecs.methods.spectral.trellis import STEP

INPUTS, WIDTH, BLOCKS, OUTPUTS = 16, 32, 4, 4
CHANNELS = INPUTS, *[WIDTH] * (2 * BLOCKS + 1), OUTPUTS
PREFIX = "restorer."  # of its arrays in a weights file


def cells_of(image: np.ndarray) -> np.ndarray:
    """(height / 2, width / 2, 4). An odd side is made even."""
    height, width = (-(-side // 2) for side in image.shape)
    even = np.pad(image, [(0, side % 2) for side in image.shape], "edge")
    return even.reshape(height, 2, width, 2).swapaxes(1, 2).reshape(height, width, 4)


def inputs_of(image: np.ndarray, surprises: np.ndarray) -> np.ndarray:
    """Detail at three scales, the finest subbands, and how much of each coefficient was sent."""
    values = image.astype(np.float32)
    near, far, widest = (cells_of(values - cv2.blur(values, (side, side))) for side in (3, 9, 25))
    subbands = cells_of(wavelet.analyse(np.rint(STEP * image).astype(np.int64)))[..., 1:] / STEP
    parts = near, far / 2, widest.mean(2, keepdims=True) / 4, subbands, cells_of(surprises)
    return np.arcsinh(np.concatenate(parts, 2, dtype=np.float32))


@dataclass(frozen=True)
class Restorer:
    layers: list[tuple[np.ndarray, np.ndarray]]  # kernels as (3, 3, inputs, outputs), and biases

    @classmethod
    def load(cls, weights: Weights) -> "Restorer | None":
        """None if the weights have no restoration network."""
        arrays = {k: v.astype(np.float32) for k, v in weights.arrays().items() if PREFIX in k}
        if not arrays:
            return None
        layers = []
        for at, inputs in enumerate(CHANNELS[:-1]):
            kernel, bias = (arrays.get(f"{PREFIX}{at}.{part}") for part in ("weight", "bias"))
            if kernel is None or bias is None or kernel.shape != (len(bias), inputs, 3, 3):
                raise CodecError(f"{weights.file} does not hold the network its card names")
            layers.append((np.ascontiguousarray(kernel.transpose(2, 3, 1, 0)), bias))
        return cls(layers)

    def restored(self, image: np.ndarray, surprises: np.ndarray) -> np.ndarray:
        first, *middle, last = self.layers
        x = _convolved(inputs_of(image, surprises), *first)
        for inner, outer in zip(middle[::2], middle[1::2], strict=True):
            x += _convolved(np.maximum(_convolved(x, *inner), 0), *outer)
        height, width, _ = x.shape
        errors = _convolved(x, *last).reshape(height, width, 2, 2).swapaxes(1, 2)
        errors = errors.reshape(2 * height, 2 * width)[: len(image), : image.shape[1]]
        return np.asarray(image - errors)

    def restored_both_ways(self, image: np.ndarray, surprises: np.ndarray) -> np.ndarray:
        """The network errs differently on the transposed image, so the mean of both is closer."""
        across = self.restored(image.T, surprises.T).T
        return np.asarray((self.restored(image, surprises) + across) / 2)


def _convolved(x: np.ndarray, kernel: np.ndarray, bias: np.ndarray) -> np.ndarray:
    """3 x 3, with zeros beyond the edges. A row at a time, which stays in the processor's cache."""
    height, width, inputs = x.shape
    windows = sliding_window_view(np.pad(x, ((1, 1), (1, 1), (0, 0))), (3, 3, inputs))
    output = np.empty((height, width, len(bias)), np.float32)
    for row in range(height):
        output[row] = windows[row].reshape(width, -1) @ kernel.reshape(-1, len(bias)) + bias
    return output
