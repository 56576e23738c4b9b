"""Cut a cube into blocks, which bound the memory in use, and code each with its own basis."""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from itertools import product

import numpy as np

from harness_codecs.core.contract import CodecError, Layout
from harness_codecs.core.range_coder import Channel
from harness_codecs.methods.spectral import geometry
from harness_codecs.methods.spectral.basis import MAX_BANDS, Basis, Spectrum, even_parts
from harness_codecs.methods.spectral.components import (
    WAVELET_BELOW,
    WAVELET_BELOW_WITH_REPEATS,
    ComponentCoder,
    Observer,
)
from harness_codecs.methods.spectral.model import Model

MAX_SIDE, MAX_SAMPLES = 1024, 2**24
_REPEATS_PAY_FROM = 8  # bits a pixel


def cut(shape: tuple[int, ...]) -> Iterator[tuple[slice, ...]]:
    side = min(MAX_SIDE, math.isqrt(MAX_SAMPLES // min(shape[0], MAX_BANDS)))
    return product(*map(even_parts, shape, (MAX_BANDS, side, side)))


@dataclass(frozen=True)
class Block:
    """What the encoder knows of a block at any step."""

    samples: np.ndarray
    fill: int
    fill_masks: np.ndarray
    repeats: np.ndarray
    spectrum: Spectrum

    @classmethod
    def of(cls, pixels: np.ndarray) -> "Block":
        fill, masks = geometry.find_fill(pixels)
        samples = geometry.painted_over(pixels, masks)
        return cls(samples, fill, masks, geometry.find_repeats(samples), Spectrum.of(samples))


def write_block(
    channel: Channel,
    model: Model,
    counts: np.ndarray,
    block: Block,
    step: float,
    *,
    wavelet_bias: float = 1,
    observe: Observer | None = None,
) -> None:
    basis = Basis.fit(block.spectrum, step)
    matrix = basis.matrix()
    variances = np.sum(matrix @ block.spectrum.covariance * matrix, 1) / step**2
    repeats = block.repeats[: 2 * (np.log2(1 + variances).sum() / 2 > _REPEATS_PAY_FROM)]
    channel.number("fill", block.fill, most=2**16)
    for masks in block.fill_masks, repeats:
        channel.number("masks", len(masks), most=len(block.samples))
        channel.masks(masks)
    basis.write(channel)
    coder = ComponentCoder(channel, model, counts, geometry.labels_of(repeats), observe)
    wavelet_below = wavelet_bias * (WAVELET_BELOW_WITH_REPEATS if len(repeats) else WAVELET_BELOW)
    centred = block.samples / step - basis.centre()[:, None, None]
    for component in np.tensordot(matrix, centred, 1):
        coder.write(component, wavelet_below)


def read_block(
    channel: Channel, model: Model, counts: np.ndarray, layout: Layout, step: float
) -> np.ndarray:
    def read_masks(*allowed: int) -> np.ndarray:
        if (count := channel.number("masks", 0, most=layout.bands)) not in allowed:
            raise CodecError("the stream is damaged")
        return channel.masks(np.zeros((count, *layout.shape[1:]), bool))

    fill = channel.number("fill", 0, most=2**16)
    fill_masks, repeats = read_masks(0, 1, layout.bands), read_masks(0, 2)
    basis = Basis.read(channel, layout.bands)
    matrix = basis.matrix()
    coder = ComponentCoder(channel, model, counts, geometry.labels_of(repeats))
    components = np.empty((len(matrix), *layout.shape[1:]))
    for component in components:
        component[:] = coder.read()
    samples = np.tensordot(step * matrix.T, components, 1)
    samples += step * basis.centre()[:, None, None]
    if len(fill_masks):
        np.copyto(samples, fill, where=fill_masks)
    return layout.clipped(layout.cast(samples))
