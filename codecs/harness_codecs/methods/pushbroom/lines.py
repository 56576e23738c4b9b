"""One line of every band through the range coder. The encoder and the decoder run the same steps.

All that steers the decoder is computed with +, -, x, / and square roots of float64, in a fixed
order. IEEE 754 defines each of these to the last bit, so every processor gets the same.
"""

import math
from typing import NamedTuple

import numpy as np

from harness_codecs.core.compiled import kernel
from harness_codecs.core.contract import CodecError, Layout
from harness_codecs.core.error_limits import band_limits
from harness_codecs.core.range_coder import Channel
from harness_codecs.methods.pushbroom import predictor as prediction
from harness_codecs.methods.pushbroom import repeats
from harness_codecs.methods.pushbroom import spread as spreading
from harness_codecs.methods.pushbroom.predictor import Predictor
from harness_codecs.methods.pushbroom.spread import Spread
from harness_codecs.methods.pushbroom.window import ERRORS, ESTIMATES, MEANS, REACH, SAMPLES, Window

_FIRST_ERROR = 16.0
_FIRST_LINE_EMPHASIS = 0.3  # its taps are not those of the other lines

_State = tuple[Predictor, Spread, np.ndarray, np.ndarray]  # with the window's planes and starts
_Extremes = tuple[float, float]  # of the sample type


class _Line(NamedTuple):
    number: int
    samples: np.ndarray
    limits: np.ndarray
    to_sources: np.ndarray  # how far back each pixel's source is, or 0


class LineCoder:
    """A decoder ignores the values that it is given, and reads them from its channel."""

    def __init__(self, channel: Channel, layout: Layout) -> None:
        self.channel, self.layout, self.lines = channel, layout, 0
        self.window = window = Window(layout.bands, layout.width)
        self.predictor, self.spread = Predictor.of(window), Spread.of(window, _FIRST_ERROR)
        self.to_sources = window.distances(repeats.SOURCES)
        self.sources, self.source_counts = np.zeros(layout.width, np.int64), repeats.first_counts()
        self.total_limit, self.limits = 0, np.zeros(layout.bands, np.int64)
        self.extremes = float(np.iinfo(layout.dtype).min), float(np.iinfo(layout.dtype).max)

    def code_limits(self, limits: np.ndarray) -> None:
        """Send or receive a limit for each band. They hold until a line changes their sum."""
        self.limits = self.channel.series("limits", np.diff(limits, prepend=0)).cumsum()
        self.total_limit = int(self.limits.sum())
        if not 0 <= self.limits.min() <= self.limits.max() <= 1 << 16:
            raise CodecError("the stream is damaged")

    def code(self, line: np.ndarray, total_limit: int, sources: np.ndarray) -> np.ndarray:
        """Send or receive a (bands, width) line, and return it as it decodes. `total_limit` is
        the sum of the bands' error limits, and `sources` is as `repeats.find` gives it."""
        line, window, layout = np.ascontiguousarray(line, np.int64), self.window, self.layout
        low, high = layout.limits
        # Fill may lie beyond the bit depth, and then the decoded line must not be clipped to it.
        is_beyond = total_limit > 0 and not low <= line.min() <= line.max() <= high
        has_repeats, is_beyond = self._code_header(total_limit, bool(sources.any()), is_beyond)
        above, self.sources = self.sources, sources * has_repeats
        if has_repeats:
            self.channel.run(repeats.code, len(above), self.source_counts, above, self.sources)
        to_sources = self.to_sources[self.sources]
        if is_first_line := self.lines == 0:
            changes = self.channel.series("first pixel", np.diff(line[:, 0], prepend=0))
            window.begin(layout.cast(changes.cumsum()), _FIRST_ERROR)
            to_sources[0] = self.to_sources[repeats.LEFT]
        self.channel.run(
            _code_line,
            line.size,
            (self.predictor, self.spread, window.flat, window.starts),
            _Line(self.lines, line, self.limits, to_sources),
            self.extremes,
        )
        decoded = window.line[SAMPLES].astype(layout.dtype)
        window.advance(is_first_line=is_first_line)
        if is_first_line:
            self.predictor = self.predictor.past_first_line(window)
            self.spread = self.spread.past_first_line(window)
        self.lines += 1
        return decoded if is_beyond or not self.total_limit else layout.clipped(decoded)

    def _code_header(self, limit: int, has_repeats: bool, is_beyond: bool) -> tuple[bool, bool]:
        """One number holds the change in the total limit, and two flags."""
        bands, most = self.layout.bands, self.layout.bands << 16
        packed = 4 * (limit - self.total_limit) + 2 * has_repeats + is_beyond
        change, packed = divmod(self.channel.number("line", packed, most=4 * most + 3), 4)
        if change:
            self.total_limit += change
            if not 0 <= self.total_limit <= most:
                raise CodecError("the stream is damaged")
            self.limits = band_limits(self.total_limit, bands)
        return packed >= 2, packed % 2 == 1


@kernel
def _code_line(
    registers: np.ndarray, buffer: np.ndarray, state: _State, line: _Line, extremes: _Extremes
) -> None:
    (predictor, spread, planes, starts), width = state, line.samples.shape[1]
    for band in range(len(starts)):
        prediction.begin_band(predictor, band, line.number == 0)
        spreading.begin_band(spread, band, line.number == 0)
        stop = 0
        while stop < width:
            start, stop = stop, prediction.run_end(line.number, stop, width)
            _code_run(registers, buffer, state, line, extremes, band, start, stop)
            prediction.learn_run(predictor, planes, band, starts[band] + start, stop - start)
        end = starts[band] + width
        for plane in SAMPLES, ESTIMATES, ERRORS:
            planes[plane, end : end + REACH] = planes[plane, end - 1]


@kernel
def _code_run(
    registers: np.ndarray,
    buffer: np.ndarray,
    state: _State,
    line: _Line,
    extremes: _Extremes,
    band: int,
    start: int,
    stop: int,
) -> None:
    (predictor, spread, planes, starts), (low, high) = state, extremes
    step, emphasis = 2 * line.limits[band] + 1, 1.0 if line.number else _FIRST_LINE_EMPHASIS
    rounding = step * step / 12  # the variance that the quantiser hides
    mean_weight = prediction.begin_run(predictor, planes, band, starts[band] + start, stop - start)
    for column in range(start, stop):
        index, at = column - start, starts[band] + column
        mean, roughness = prediction.surroundings(predictor, planes, at)
        planes[MEANS, at] = mean
        if line.to_sources[column]:
            for plane in SAMPLES, ESTIMATES, ERRORS:
                planes[plane, at] = planes[plane, at - line.to_sources[column]]
            predictor.emphasis[index] = 0
            continue
        predicted = prediction.of_taps(predictor, planes, band, at, index) + mean_weight * mean
        predicted = min(max(predicted, low), high)
        scale, table = spreading.scale_at(
            spread, planes, (band, column, at), step, predicted, predicted - mean, roughness
        )
        centre = int(np.rint(predicted))
        steps = int(np.rint((line.samples[band, column] - centre) / step))
        steps = spreading.code(registers, buffer, spread.tables, table, steps)
        sample = planes[SAMPLES, at] = min(max(centre + float(steps) * step, low), high)
        error, variance = sample - predicted, scale * scale
        if step > 1:  # the true sample more likely lies on the prediction's side of its bin
            belief = 0.35 * variance + 0.1 * error * error
            error *= belief / (belief + rounding)
        planes[ESTIMATES, at] = predicted + error if step > 1 else sample
        precision = 1 / (variance + rounding)
        size = planes[ERRORS, at] = math.sqrt(error * error + variance * rounding * precision)
        weight = spreading.learn(spread, band, column, step, predicted, size, scale)
        predictor.emphasis[index] = emphasis * math.sqrt(weight * precision)
