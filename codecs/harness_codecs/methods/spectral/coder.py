"""A whole cube to the body of a `spectral` stream, and back."""

import math
import struct
from collections.abc import Callable, Iterable
from dataclasses import replace

import numpy as np

from harness_codecs.core.contract import Layout
from harness_codecs.core.range_coder import Channel
from harness_codecs.core.search import search_rate
from harness_codecs.methods.spectral.blocks import MAX_SAMPLES, Block, cut, read_block, write_block
from harness_codecs.methods.spectral.model import Model
from harness_codecs.methods.spectral.rates import FINEST_STEP, Forecast

_STEP = struct.Struct("<H")  # 2048ths of an octave above FINEST_STEP
_THRIFT = 1.1  # the codec needs fewer bits than the forecast
_LOG_SPAN = 16  # of the forecast rates that the search may try, centred on the target


class Encoder:
    def __init__(self, model: Model, pixels: np.ndarray) -> None:
        self.model, self.pixels = model, pixels
        # A large cube is analysed again for each step, rather than held in memory twice.
        is_small = pixels.size <= MAX_SAMPLES
        self._kept = [Block.of(pixels[part]) for part in cut(pixels.shape)] if is_small else []

    def at_step(self, step: float) -> bytes:
        code = round(2048 * math.log2(step / FINEST_STEP))
        channel, counts = Channel(), self.model.counts.copy()
        for block in self._blocks():
            write_block(channel, self.model, counts, block, _step_of(code))
        return _STEP.pack(code) + channel.finish()

    def at_rate(self, bps: float, seal: Callable[[bytes], bytes]) -> bytes:
        """`seal` turns a body into the stream whose size counts."""
        forecast = Forecast.of((block.samples, block.spectrum) for block in self._blocks())
        return search_rate(
            lambda step: seal(self.at_step(step)),
            lambda share: forecast.step(_THRIFT * bps * math.exp(_LOG_SPAN * (share - 0.5))),
            bps=bps,
            samples=self.pixels.size,
            log_span=_LOG_SPAN,
        )

    def _blocks(self) -> Iterable[Block]:
        return self._kept or (Block.of(self.pixels[part]) for part in cut(self.pixels.shape))


def decode(model: Model, body: bytes, layout: Layout) -> np.ndarray:
    step = _step_of(*_STEP.unpack_from(body))
    channel, counts = Channel(body[_STEP.size :]), model.counts.copy()
    pixels = np.empty(layout.shape, layout.dtype)
    for part in cut(layout.shape):
        block_layout = replace(layout, shape=pixels[part].shape)
        pixels[part] = read_block(channel, model, counts, block_layout, step)
    return pixels


def _step_of(code: int) -> float:
    return FINEST_STEP * math.exp2(code / 2048)
