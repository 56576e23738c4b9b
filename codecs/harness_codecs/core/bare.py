"""Streams of a standard, which state their own geometry and so need no container."""

import math
from abc import abstractmethod

import numpy as np

from harness_codecs.core.contract import Codec, CodecError, Layout
from harness_codecs.core.fitting import Setting, encode_image

MAX_SAMPLES = 2**29


class Standard(Codec):
    """A codec that can exchange streams with other implementations of its standard."""

    def encode_bare(self, pixels: np.ndarray, layout: Layout, setting: Setting) -> bytes:
        """A stream with nothing of ours in it, from integers of up to 16 bits."""
        return encode_image(self, pixels, layout, setting)

    @abstractmethod
    def decode_bare(self, data: bytes) -> tuple[np.ndarray, Layout]:
        """The image, and its layout as the stream states it."""


def stated_layout(shape: tuple[int, int, int], bit_depth: int, *, is_signed: bool) -> Layout:
    require_room(math.prod(shape))
    dtype = np.dtype(f"{'i' if is_signed else 'u'}{1 if bit_depth <= 8 else 2}")
    return Layout(shape, dtype, bit_depth)


def require_room(samples: int) -> None:
    if samples > MAX_SAMPLES:
        raise CodecError(f"a bare stream may hold {MAX_SAMPLES:,} samples, and not {samples:,}")
