"""The decoder's restoration network, which guesses a component's coding error and takes it off.

It sees the component as cells of 2 x 2 pixels, in quantiser steps. It steers nothing in the
stream, so it may run in floating point.
"""

from dataclasses import dataclass
from itertools import pairwise

import cv2
import numpy as np

from harness_codecs.core.contract import CodecError
from harness_codecs.learned.weights import Weights
from harness_codecs.methods.spectral import wavelet
from harness_codecs.methods.spectral.trellis import STEP
from harness_codecs.methods.spectral.winograd import Canvas, Convolution

INPUTS, WIDTH, BLOCKS, OUTPUTS = 16, 32, 4, 4
CHANNELS = INPUTS, *[WIDTH] * (2 * BLOCKS + 1), OUTPUTS
PREFIX = "restorer."  # of its arrays in a weights file


def cells_of(image: np.ndarray) -> np.ndarray:
    """(height / 2, width / 2, 4), stored plane by plane for speed. An odd side is made even."""
    even = np.pad(image, [(0, side % 2) for side in image.shape], "edge")
    return np.moveaxis(np.array([even[y::2, x::2] for y, x in np.ndindex(2, 2)], np.float32), 0, 2)


def inputs_of(image: np.ndarray, surprises: np.ndarray) -> np.ndarray:
    """Detail at three scales, the finest subbands, and how much of each coefficient was sent."""
    values = image.astype(np.float32, order="C")
    near, far, widest = (cells_of(values - cv2.blur(values, (side, side))) for side in (3, 9, 25))
    subbands = cells_of(wavelet.analyse(np.rint(STEP * image).astype(np.int64)))[..., 1:] / STEP
    parts = near, far / 2, widest.mean(2, keepdims=True) / 4, subbands, cells_of(surprises)
    return np.asarray(np.arcsinh(np.concatenate(parts, 2)))


@dataclass(frozen=True)
class Restorer:
    layers: list[Convolution]

    @classmethod
    def load(cls, weights: Weights) -> "Restorer | None":
        """None if the weights have no restoration network."""
        arrays = {k: v.astype(np.float32) for k, v in weights.arrays().items() if PREFIX in k}
        if not arrays:
            return None
        layers = []
        for at, (inputs, outputs) in enumerate(pairwise(CHANNELS)):
            kernel, bias = (arrays.get(f"{PREFIX}{at}.{part}") for part in ("weight", "bias"))
            shapes = (outputs, inputs, 3, 3), (outputs,)
            if kernel is None or bias is None or (kernel.shape, bias.shape) != shapes:
                raise CodecError(f"{weights.file} does not hold the network its card names")
            layers.append(Convolution.of(kernel, bias))
        return cls(layers)

    def restored(self, image: np.ndarray, surprises: np.ndarray) -> np.ndarray:
        height, width, _ = (cells := inputs_of(image, surprises)).shape
        x, hidden = Canvas(height, width), Canvas(height, width)
        hidden.image[..., :INPUTS] = cells
        first, *middle, last = self.layers
        first.run(hidden, x)
        for inner, outer in zip(middle[::2], middle[1::2], strict=True):
            inner.run(x, hidden, relu=True)
            outer.run(hidden, x, adds=True)
        last.run(x, hidden)
        errors = hidden.image[..., :OUTPUTS].reshape(height, width, 2, 2).swapaxes(1, 2)
        errors = errors.reshape(2 * height, 2 * width)[: len(image), : image.shape[1]]
        return np.asarray(image - errors)

    def restored_both_ways(self, image: np.ndarray, surprises: np.ndarray) -> np.ndarray:
        """The network errs differently on the transposed image, so the mean of both is closer."""
        across = self.restored(image.T, surprises.T).T
        return np.asarray((self.restored(image, surprises) + across) / 2)
