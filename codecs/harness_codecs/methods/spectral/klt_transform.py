"""The KLT as a stage sends it: a basis for each group of bands, and each component's scale."""

import math
import struct
from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from harness_codecs.core import envelope
from harness_codecs.core.contract import CodecError, Layout
from harness_codecs.core.range_coder import Channel
from harness_codecs.methods.spectral.basis import (
    MAX_BANDS,
    NOISE,
    Basis,
    Spectrum,
    affordable_bases,
    even_parts,
)
from harness_codecs.methods.spectral.rates import Forecast

STREAM_VERSION = 1
_HEADER = struct.Struct("<ffI")  # the basis's step, the gain, and the number of bands handed on
_STEP_WITHOUT_RATE = 4.0
_UNITS_PER_STEP = np.geomspace(16, 1, 17)
_ROUNDING_ERROR = 3 / 12  # of the stage, of the codec's coefficients, and of its decoder
_MAX_SAMPLE = 32000  # with room for a codec's overshoot
_CUTS_PER_OCTAVE = 4


@dataclass(frozen=True)
class Transform:
    step: float
    gain: float
    bases: list[Basis]
    cuts: np.ndarray  # how far each component's gain is lowered, so that it fits 16 bits

    def pack(self) -> bytes:
        channel = Channel()
        for basis in self.bases:
            basis.write(channel)
        channel.series("cuts", self.cuts)
        header = _HEADER.pack(self.step, self.gain, _bands_for(len(self.cuts)))
        return envelope.wrap(header + channel.finish(), version=STREAM_VERSION)

    @classmethod
    def unpack(cls, side: bytes, layout: Layout) -> Self:
        step, gain, bands, body = _fields(side, layout)
        channel = Channel(body)
        bases = [Basis.read(channel, part.stop - part.start) for part in _groups(layout.bands)]
        count = sum(len(basis.vectors) + int(basis.is_kept.sum()) for basis in bases)
        if _bands_for(count) != bands:
            raise CodecError("the stream is of an image with another number of bands")
        return cls(step, gain, bases, channel.series("cuts", [0] * count))

    @property
    def gains(self) -> np.ndarray:
        return np.asarray(self.gain * np.exp2(-self.cuts / _CUTS_PER_OCTAVE))

    def synthesise(self, values: np.ndarray, layout: Layout) -> np.ndarray:
        pixels, gains = np.empty(layout.shape, layout.dtype), self.gains
        for bands, basis in zip(_groups(layout.bands), self.bases, strict=True):
            count = len(matrix := basis.matrix())
            matrix, centre = matrix.T / gains[:count], self.step * basis.centre()[:, None]
            for row in range(layout.height):
                pixels[bands, row] = layout.cast(matrix @ values[:count, row] + centre)
            values, gains = values[count:], gains[count:]
        return pixels


def analyse(pixels: np.ndarray, budget: float) -> tuple[bytes, np.ndarray]:
    """The side information and the scaled components, for a stream of about `budget` bytes."""
    groups = [pixels[bands] for bands in _groups(len(pixels))]
    spectra = [Spectrum.of(group) for group in groups]
    step = _STEP_WITHOUT_RATE
    if budget < math.inf:
        forecast = Forecast.of(zip(groups, spectra, strict=True), most=2**19)
        step = forecast.step_for_others(8 * max(budget, 1) / pixels.size)
    step, bases = affordable_bases(list(map(_centred, groups, spectra)), step, budget)
    pairs = zip(groups, bases, strict=True)
    components = np.concatenate([basis.components(group, step) for group, basis in pairs])
    peaks = np.maximum(components.max((1, 2)), -components.min((1, 2))).clip(1)
    gain = float(np.float32(_best_gain(peaks, step))) if budget < math.inf else 1.0
    transform = Transform(step, gain, bases, _cuts(gain * peaks))
    components *= transform.gains[:, None, None]
    blank = _bands_for(len(components)) - len(components)
    return transform.pack(), np.pad(components, [(0, blank), (0, 0), (0, 0)])


def bands_in(side: bytes, layout: Layout) -> int:
    """The number of bands that the stage handed on."""
    return _fields(side, layout)[2]


def _fields(side: bytes, layout: Layout) -> tuple[float, float, int, bytes]:
    if len(body := envelope.unwrap(side, version=STREAM_VERSION)) < _HEADER.size:
        raise CodecError("the stream is truncated")
    step, gain, bands = _HEADER.unpack_from(body)
    if not (0 < step < math.inf and 0 < gain < math.inf and 0 < bands <= layout.bands + 1):
        raise CodecError("the stream is damaged, or is of an image with fewer bands")
    return step, gain, bands, body[_HEADER.size :]


def _groups(bands: int) -> list[slice]:
    return even_parts(bands, MAX_BANDS)


def _bands_for(components: int) -> int:
    """A codec needs a band, and many would take three for red, green and blue, and mix them."""
    return components + (components in (0, 3))


def _centred(pixels: np.ndarray, spectrum: Spectrum) -> Spectrum:
    """Brightness reaches far further above its mean than below, which would waste a bit."""
    axis = spectrum.axes[0]
    first = np.einsum("b,byx->yx", axis, pixels)
    shift = (first.max() + first.min()) / 2 - axis @ spectrum.means
    return replace(spectrum, means=spectrum.means + shift * axis)


def _cuts(peaks: np.ndarray) -> np.ndarray:
    return np.asarray(np.ceil(_CUTS_PER_OCTAVE * np.log2(peaks / _MAX_SAMPLE)).clip(0), int)


def _best_gain(peaks: np.ndarray, step: float) -> float:
    """A low gain adds rounding error. A high one makes a cut component coarser than the rest."""

    def cost(units: float) -> float:
        """Error, less the worth of the bits saved, in multiples of one component's error."""
        coarser = 4 ** (_cuts(units / step * peaks) / _CUTS_PER_OCTAVE)
        return float(np.sum(coarser * (1 + _ROUNDING_ERROR / (NOISE * units**2)) - np.log(coarser)))

    return float(min(_UNITS_PER_STEP, key=cost) / step)
