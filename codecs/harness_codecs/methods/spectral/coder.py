"""A whole cube to the body of a `spectral` stream, and back."""

import math
import struct
from collections.abc import Callable, Iterable
from dataclasses import replace

import numpy as np

from harness_codecs.core.contract import CodecError, Layout
from harness_codecs.core.range_coder import Channel
from harness_codecs.core.search import discard, net_clock, search_rate
from harness_codecs.methods.spectral.blocks import MAX_SAMPLES, Block, cut, read_block, write_block
from harness_codecs.methods.spectral.model import Model
from harness_codecs.methods.spectral.rates import COARSEST_STEP, FINEST_STEP, Forecast
from harness_codecs.methods.spectral.steering import (
    Expected,
    Steering,
    expected_bits,
    log_change_of_step,
)
from harness_codecs.methods.spectral.versions import Features

# The header holds the step, in 2048ths of an octave above FINEST_STEP, and the number of
# components to restore.
_HEADER, _STEP_ALONE = struct.Struct("<HB"), struct.Struct("<H")
_UNBOUNDED = 2**62
_FORECAST_BIAS = 1.1  # the codec needs fewer bits than the forecast
_MOST_TRIALS, _TRUSTED = 3, 0.45  # a trial that moves the log of the step further is made again
_TOLERANCE_BPS, _TOLERANCE_SHARE = 0.004, 0.02


class Encoder:
    def __init__(
        self, model: Model, pixels: np.ndarray, restored: int, *, finds_repeats: bool
    ) -> None:
        self.model, self.pixels, self.restored = model, pixels, restored
        self._finds_repeats, self._kept = finds_repeats, list[Block]()
        # A large cube is analysed again for each step, rather than held in memory twice.
        if pixels.size <= MAX_SAMPLES:
            self._kept = list(self._blocks())

    def at_step(self, step: float, steering: Steering | None = None) -> bytes:
        code = round(2048 * math.log2(step / FINEST_STEP))
        channel, counts = Channel(), self.model.counts.copy()
        steer = steering.steer if steering else None
        for block in self._blocks():
            write_block(channel, self.model, counts, block, _step_of(code), steer=steer)
        return _HEADER.pack(code, self.restored) + channel.finish()

    def at_rate(self, bps: float, seal: Callable[[bytes], bytes]) -> bytes:
        """`seal` turns a body into the stream whose size counts."""
        began, samples = net_clock(), self.pixels.size
        tolerance = max(_TOLERANCE_BPS, _TOLERANCE_SHARE * bps)
        budget = max(bps * samples - 8 * len(seal(bytes(_HEADER.size + 1))), 1)
        step, expected = self._estimated_step(budget)
        discard(net_clock() - began)
        body = self.at_step(step, steering := Steering(expected, budget))
        if abs(8 * len(stream := seal(body)) / samples - bps) <= tolerance:
            return stream
        discard(net_clock() - began)
        change = log_change_of_step(expected, max(8 * len(body) + steering.shed, 1) / budget)
        steps = COARSEST_STEP, FINEST_STEP
        return search_rate(
            lambda step: seal(self.at_step(step)),
            lambda share: math.exp(np.interp(share, (0, 1), np.log(steps))),
            bps=bps,
            samples=samples,
            start=float(np.interp(math.log(step) + change, np.log(steps[::-1]), (1, 0))),
            log_span=math.log(COARSEST_STEP / FINEST_STEP),
            tolerance_bps=tolerance,
        )

    def _estimated_step(self, budget: float) -> tuple[float, list[Expected]]:
        """The step that should spend `budget` bits, and the bits that each block then needs."""
        forecast = Forecast.of((block.samples, block.spectrum) for block in self._blocks())
        step = forecast.step(_FORECAST_BIAS * budget / self.pixels.size)
        for _ in range(_MOST_TRIALS):
            expected = [expected_bits(self.model, block, step) for block in self._blocks()]
            change = log_change_of_step(expected, sum(each.total + 1 for each in expected) / budget)
            tried, step = step, min(max(step * math.exp(change), FINEST_STEP), COARSEST_STEP)
            if abs(change) < _TRUSTED:
                break
        return step, [each.moved(math.log(step / tried)) for each in expected]

    def _blocks(self) -> Iterable[Block]:
        parts = (self.pixels[part] for part in cut(self.pixels.shape))
        return self._kept or (Block.of(each, finds_repeats=self._finds_repeats) for each in parts)


def decode(model: Model, body: bytes, layout: Layout, version: int) -> np.ndarray:
    has = Features.of(version)
    if len(body) < (header := _HEADER if has.restored_count else _STEP_ALONE).size:
        raise CodecError("the stream is truncated")
    code, restored, *_ = *header.unpack_from(body), 0
    if not has.bounded_weights:
        model = replace(model, max_adaptive_weight=_UNBOUNDED)

    def restore(index: int, values: np.ndarray, surprises: np.ndarray) -> np.ndarray:
        if not model.restorer or index >= restored:
            return values
        if has.restores_both_ways:
            return model.restorer.restored_both_ways(values, surprises)
        return model.restorer.restored(values, surprises)

    channel, counts = Channel(body[header.size :]), model.counts.copy()
    pixels = np.empty(layout.shape, layout.dtype)
    for part in cut(layout.shape):
        block_layout = replace(layout, shape=pixels[part].shape)
        pixels[part] = read_block(
            channel, model, counts, block_layout, _step_of(code), restore, has
        )
    return pixels


def _step_of(code: int) -> float:
    return FINEST_STEP * math.exp2(code / 2048)
