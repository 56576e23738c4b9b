"""Cut a cube into blocks, which bound the memory in use, and code each with its own basis."""

import math
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass
from itertools import product, repeat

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
    Trimming,
)
from harness_codecs.methods.spectral.model import Model
from harness_codecs.methods.spectral.registration import Registration, can_register, shifted
from harness_codecs.methods.spectral.versions import Features

MAX_SIDE, MAX_SAMPLES = 1024, 2**24
_REPEATS_PAY_FROM = 8  # bits a pixel
SHIFTS_PER_NAT = 64  # a component's step is the stream's, times exp(shift / SHIFTS_PER_NAT)

Restore = Callable[[int, np.ndarray, np.ndarray], np.ndarray]
"""Is given a component's number, values and prediction errors, and returns better values."""
Steer = Callable[[Channel, int], Iterable[tuple[int, Trimming]]]
"""Is told how many components there are, and gives each a shift and a trimming in its turn."""


def cut(shape: tuple[int, ...]) -> Iterator[tuple[slice, ...]]:
    side = min(MAX_SIDE, math.isqrt(MAX_SAMPLES // min(shape[0], MAX_BANDS)))
    return product(*map(even_parts, shape, (MAX_BANDS, side, side)))


@dataclass(frozen=True)
class Block:
    """What the encoder knows of a block at any step."""

    samples: np.ndarray
    fill: int
    fill_masks: np.ndarray
    offsets: np.ndarray | None  # by which its bands were registered
    repeats: np.ndarray
    spectrum: Spectrum

    @classmethod
    def of(cls, pixels: np.ndarray, *, finds_repeats: bool = True) -> "Block":
        fill, masks = geometry.find_fill(pixels)
        samples = geometry.painted_over(pixels, masks)
        offsets = None
        if found := Registration.of(samples):
            offsets, samples = found.offsets, found.aligned
        repeats = geometry.find_repeats(samples) if finds_repeats else masks[:0]
        return cls(samples, fill, masks, offsets, repeats, Spectrum.of(samples))


@dataclass(frozen=True)
class Components:
    """A block after its spectral transform."""

    images: np.ndarray  # in steps
    labels: np.ndarray
    wavelet_below: float


def write_side(channel: Channel, block: Block, step: float) -> Components:
    """Write all that comes before the components, and return those."""
    basis = Basis.fit(block.spectrum, step)
    matrix = basis.matrix()
    variances = np.sum(matrix @ block.spectrum.covariance * matrix, 1) / step**2
    repeats = block.repeats[: 2 * (np.log2(1 + variances).sum() / 2 > _REPEATS_PAY_FROM)]
    channel.number("fill", block.fill, most=2**16)
    for masks in block.fill_masks, repeats:
        channel.number("masks", len(masks), most=len(block.samples))
        channel.masks(masks)
    _code_offsets(channel, block.samples.shape, block.offsets)
    basis.write(channel)
    images = np.tensordot(matrix / step, block.samples, 1)
    images -= (matrix @ basis.centre())[:, None, None]
    return Components(
        images,
        geometry.labels_of(repeats),
        WAVELET_BELOW_WITH_REPEATS if len(repeats) else WAVELET_BELOW,
    )


def write_block(
    channel: Channel,
    model: Model,
    counts: np.ndarray,
    block: Block,
    step: float,
    *,
    wavelet_bias: float = 1,
    observe: Observer | None = None,
    steer: Steer | None = None,
) -> None:
    components = write_side(channel, block, step)
    coder = ComponentCoder(channel, model, counts, components.labels, observe)
    wavelet_below = wavelet_bias * components.wavelet_below
    settings = steer(channel, len(components.images)) if steer else repeat((0, None))
    last = 0
    for image, (shift, trimming) in zip(components.images, settings, strict=False):
        last += _code_shift_change(channel, shift - last)
        coder.write(image / math.exp(shift / SHIFTS_PER_NAT), wavelet_below, trimming)


def read_block(
    channel: Channel,
    model: Model,
    counts: np.ndarray,
    layout: Layout,
    step: float,
    restore: Restore,
    has: Features,
) -> np.ndarray:
    def read_masks(*allowed: int) -> np.ndarray:
        if (count := channel.number("masks", 0, most=layout.bands)) not in allowed:
            raise CodecError("the stream is damaged")
        return channel.masks(np.zeros((count, *layout.shape[1:]), bool))

    fill = channel.number("fill", 0, most=2**16)
    fill_masks, repeats = read_masks(0, 1, layout.bands), read_masks(0, 2)
    offsets = _code_offsets(channel, layout.shape) if has.offsets else None
    basis = Basis.read(channel, layout.bands)
    matrix = basis.matrix()
    labels = geometry.labels_of(repeats)
    coder = ComponentCoder(channel, model, counts, labels, has_trims=has.trims)
    components = np.empty((len(matrix), *layout.shape[1:]))
    shift = 0
    for index, component in enumerate(components):
        shift += _code_shift_change(channel) if has.shifts else 0
        component[:] = coder.read()
        if coder.is_wavelet:
            component[:] = restore(index, component, coder.surprises)
        component *= math.exp(shift / SHIFTS_PER_NAT)
    samples = np.tensordot(step * matrix.T, components, 1)
    samples += step * basis.centre()[:, None, None]
    if offsets is not None:
        samples = shifted(samples, -offsets)
    if len(fill_masks):
        np.copyto(samples, fill, where=fill_masks)
    return layout.clipped(layout.cast(samples))


def _code_offsets(
    channel: Channel, shape: tuple[int, ...], offsets: np.ndarray | None = None
) -> np.ndarray | None:
    if not can_register(shape) or not channel.number("registered", offsets is not None, most=1):
        return None
    values = [0] * 2 * shape[0] if offsets is None else offsets.ravel()
    return channel.series("offsets", values).reshape(-1, 2)


def _code_shift_change(channel: Channel, change: int = 0) -> int:
    return channel.number("shift", change, most=SHIFTS_PER_NAT)
