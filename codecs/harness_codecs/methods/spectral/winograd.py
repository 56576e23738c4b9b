"""3 x 3 convolutions with a quarter of the multiplications: F(4 x 4, 3 x 3) of Lavin and Gray 2016.

Each 6 x 6 tile of the input is transformed so that convolving it becomes 36 products across the
channels. Their result is transformed to 4 x 4 outputs.
"""

import math
from dataclasses import dataclass
from itertools import product
from typing import Self

import numpy as np

from harness_codecs.core.compiled import jit, kernel

CHANNELS = 32  # of every canvas, since loops of a known length compile to vector instructions
_RUN = 29  # tiles at a time, which stay in the processor's cache
_TILES = 6, 6, _RUN, CHANNELS
_CACHE_LINE = 64
_FROM_KERNEL = np.array([[6, 0, 0], [-4, -4, -4], [-4, 4, -4], [1, 2, 4], [1, -2, 4], [0, 0, 24]])
_TWO, _FOUR, _FIVE, _EIGHT = np.array([2, 4, 5, 8], np.float32)

Values = tuple[float, ...]


class Canvas:
    """An `image` of (height, width, CHANNELS), amid zeros that make up whole tiles."""

    def __init__(self, height: int, width: int) -> None:
        sides = (side + -side % 4 + 2 for side in (height, width))
        self.padded = _aligned_zeros((*sides, CHANNELS))
        self.image = self.padded[1 : height + 1, 1 : width + 1]


@dataclass(frozen=True)
class Convolution:
    products: np.ndarray  # (6, 6, inputs, outputs)
    bias: np.ndarray

    @classmethod
    def of(cls, weights: np.ndarray, bias: np.ndarray) -> Self:
        """`weights` is (outputs, inputs, 3, 3), as torch has it, with up to CHANNELS of each."""
        products = _aligned_zeros((6, 6, *weights.shape[1::-1]))
        products[:] = np.einsum("ay,bx,oiyx->abio", _FROM_KERNEL, _FROM_KERNEL, weights) / 24**2
        return cls(products, bias)

    def run(
        self, source: Canvas, target: Canvas, *, adds: bool = False, relu: bool = False
    ) -> None:
        """The result replaces the image of `target`, or `adds` to it."""
        height, width, _ = source.image.shape
        tiles, products = _aligned_zeros((2, *_TILES))
        inputs, outputs = tiles[..., : self.products.shape[2]], products[..., : len(self.bias)]
        biases = np.tile(self.bias, (_RUN, 1))
        kept, floor = np.float32(adds), np.float32(0 if relu else -np.inf)
        for top, left in product(range(0, height, 4), range(0, width, 4 * _RUN)):
            count = min(_RUN, math.ceil((width - left) / 4))
            _transform(source.padded, top, left, count, tiles)
            np.matmul(inputs[:, :, :count], self.products, out=outputs[:, :, :count])
            outputs[1, 1] += biases  # that product counts once in every output
            _transform_back(products, top, left, count, target.padded, kept, floor)
        target.padded[height + 1 :] = target.padded[:, width + 1 :] = 0


def _aligned_zeros(shape: tuple[int, ...]) -> np.ndarray:
    """BLAS takes nearly twice as long where vectors straddle the lines of the cache."""
    size = 4 * math.prod(shape)
    memory = np.zeros(size + _CACHE_LINE, np.uint8)
    return memory[-memory.ctypes.data % _CACHE_LINE :][:size].view(np.float32).reshape(shape)


@kernel(inline="always")
def _six(values: np.ndarray, first: int, stride: int) -> Values:
    """Unsigned indices need no test for a minus sign, which would hinder vector instructions."""
    at, step = np.uint64(first), np.uint64(stride)
    on = at + step + step + step
    a, b, c = values[at], values[at + step], values[at + step + step]
    return a, b, c, values[on], values[on + step], values[on + step + step]


@kernel(inline="always")
def _spread(inputs: Values) -> Values:
    a, b, c, d, e, f = inputs
    even, odd, near, far = e - _FOUR * c, d - _FOUR * b, e - c, _TWO * (d - b)
    first, last = _FOUR * a - _FIVE * c + e, _FOUR * b - _FIVE * d + f
    return first, even + odd, even - odd, near + far, near - far, last


@kernel(inline="always")
def _gathered(products: Values) -> Values:
    a, b, c, d, e, f = products
    near, far, inner, outer = b + c, d + e, b - c, d - e
    return a + near + far, inner + _TWO * outer, near + _FOUR * far, inner + _EIGHT * outer + f


@jit(error_model="numpy")
def _transform(image: np.ndarray, top: int, left: int, count: int, tiles: np.ndarray) -> None:
    lines, line = image[top:].ravel()[left * CHANNELS :], image[0].size
    down = np.empty((6, (4 * _RUN + 2) * CHANNELS), np.float32)
    for at in range((4 * count + 2) * CHANNELS):
        values = _spread(_six(lines, at, line))
        for y in range(6):
            down[y, at] = values[y]
    for y in range(6):
        row, transformed = down[y], tiles[y].ravel()
        for tile in range(count):
            window, places = row[4 * tile * CHANNELS :], transformed[tile * CHANNELS :]
            for channel in range(CHANNELS):
                values = _spread(_six(window, channel, CHANNELS))
                for x in range(6):
                    places[x * _RUN * CHANNELS + channel] = values[x]


@jit(error_model="numpy")
def _transform_back(
    products: np.ndarray,
    top: int,
    left: int,
    count: int,
    image: np.ndarray,
    kept: np.float32,
    floor: np.float32,
) -> None:
    across = np.empty((6, _RUN, 4, CHANNELS), np.float32)
    for y in range(6):
        row = products[y].ravel()
        for tile in range(count):
            for channel in range(CHANNELS):
                values = _gathered(_six(row, tile * CHANNELS + channel, _RUN * CHANNELS))
                for x in range(4):
                    across[y, tile, x, channel] = values[x]
    rows = across.ravel()
    lines, line = image[top + 1 :].ravel()[(left + 1) * CHANNELS :], image[0].size
    for at in range(4 * count * CHANNELS):
        values = _gathered(_six(rows, at, 4 * _RUN * CHANNELS))
        for y in range(4):
            place = np.uint64(y * line + at)
            lines[place] = max(kept * lines[place] + values[y], floor)
