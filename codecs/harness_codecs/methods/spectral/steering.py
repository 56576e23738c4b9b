"""Meet a target rate in one encoding.

A trial on about a tenth of each block tells the quantiser's step to within a few percent. The
encoder makes up the rest as it goes. It shifts the step from one component to the next, which costs
almost no quality. Within a component, it can only change the price that its trellis puts on a bit.
"""

import math
from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import partial
from itertools import product

import numpy as np

from harness_codecs.core.range_coder import Channel
from harness_codecs.methods.spectral import wavelet
from harness_codecs.methods.spectral.basis import even_parts
from harness_codecs.methods.spectral.blocks import SHIFTS_PER_NAT, Block, write_side
from harness_codecs.methods.spectral.components import (
    STAGED_LEVELS,
    STAGES,
    ComponentCoder,
    Pricing,
)
from harness_codecs.methods.spectral.lattice import PASSES, PATTERN
from harness_codecs.methods.spectral.model import Model
from harness_codecs.methods.spectral.trellis import STEP

_THINNING, _TILE = 10, 112
_DOUBT = 50  # bits: a stage with fewer in the trial tells little
_TILE_THRIFT = 0.965  # a whole image needs fewer bits than its tiles
_MOST_CHANGE = 0.45  # of the log of the price. Beyond it, a bit buys markedly less
_MOST_SHIFT = SHIFTS_PER_NAT // 3
_STEP_LEVERAGE = 6.7  # a change in the log of the step sheds this many times the price's bits
_SLACK = 0.007  # a miss of this share of the budget is left alone
# The share of a component's values that each stage codes.
_SIZES = np.array(
    [4.0**-STAGED_LEVELS, *np.repeat(0.5 * 4.0 ** np.arange(-STAGED_LEVELS, 0), PASSES)]
)


@dataclass(frozen=True)
class Expected:
    """The bits of a block: before its components, and in each stage of each component."""

    side: float
    stages: np.ndarray
    area: int

    @property
    def total(self) -> float:
        return self.side + float(self.stages.sum())

    def slopes(self) -> np.ndarray:
        """The bits that each stage sheds for a unit more of log price: a fit to measurements."""
        return np.asarray(0.3 * self.stages / (0.7 + self.stages / (self.area * _SIZES)))


def expected_bits(model: Model, block: Block, step: float) -> Expected:
    """A few tiles of a few components are coded. The rest is scaled from a guess."""
    components = write_side(side := Channel(), block, step)
    count, *shape = components.images.shape
    if not count:
        return Expected(8 * side.size, np.zeros((0, STAGES)), math.prod(shape))
    tiles = list(product(*(even_parts(length, _TILE) for length in shape)))
    chosen = [tiles[at] for at in _spaced(len(tiles), math.ceil(len(tiles) / _THINNING))]
    stride = round(_THINNING * len(chosen) / len(tiles))
    numbers = sorted({0, *_spaced(count, math.ceil(count / stride))})
    bits, guesses = np.zeros((2, len(numbers), STAGES))
    counts = model.counts.copy()
    for tile in chosen:
        coder = ComponentCoder(Channel(), model, counts, components.labels[tile])
        for row, number in enumerate(numbers):
            image, coder.count = components.images[number][tile], number
            bits[row] += _bits_by_stage(coder, image, components.wavelet_below)
            guesses[row] += _guessed_bits(image)
    usual = (bits.sum(1, keepdims=True) + _DOUBT) / (guesses.sum(1, keepdims=True) + _DOUBT)
    ratios = (bits + _DOUBT * usual) / (guesses + _DOUBT)
    ratios = np.array([np.interp(np.arange(count), numbers, each) for each in ratios.T]).T
    stages = _TILE_THRIFT * ratios * [*map(_guessed_bits, components.images)]
    return Expected(8 * side.size, stages, math.prod(shape))


def log_change_of_step(expected: list[Expected], excess: float) -> float:
    """The change in the log of the step that should divide the bits by `excess`."""
    total = sum(each.total for each in expected) + 1
    slope = sum(0.6 * each.side + _STEP_LEVERAGE * each.slopes().sum() for each in expected) + 1
    return min(max(math.log(excess) * total / slope, -2), 2)


def _guessed_bits(image: np.ndarray) -> np.ndarray:
    """For each stage, from the sizes of its wavelet coefficients alone: a fit to measurements."""

    def bits_of(values: np.ndarray) -> np.ndarray:
        powers = np.square(np.square(values.astype(np.float32) / STEP))
        return np.asarray(0.26 * np.log2(1 + powers / 2) + 2.7 * powers / (powers + 4))

    values, stages = np.rint(STEP * image).astype(np.int64), []
    for _ in range(STAGED_LEVELS):
        bits = bits_of(values := wavelet.analyse(values))
        by_place = [bits[row::4, column::4].sum() for row, column in np.ndindex(PATTERN.shape)]
        stages.append(np.bincount(PATTERN.ravel() + 1, by_place)[1:])
        values = values[::2, ::2]
    return np.concatenate([[bits_of(np.diff(values.ravel(), prepend=0)).sum()], *stages[::-1]])


def _spaced(length: int, count: int) -> list[int]:
    """The middles of `count` equal parts of range(length)."""
    return [(2 * at + 1) * length // (2 * count) for at in range(count)]


def _bits_by_stage(coder: ComponentCoder, image: np.ndarray, wavelet_below: float) -> np.ndarray:
    sizes = np.full(STAGES + 1, math.inf)

    def note(stage: int) -> float:
        sizes[stage] = coder.channel.size
        return 1

    coder.write(image, wavelet_below, note)
    note(STAGES)
    return 8 * np.diff(np.minimum.accumulate(sizes[::-1])[::-1])  # a small image skips stages


class Steering:
    """It sets steps and prices so that the bits still expected would just fill the budget.

    Both are reckoned as one `effort`: the log of the price that would shed as many bits.
    """

    def __init__(self, expected: list[Expected], budget: float) -> None:
        self.blocks, self.budget = list(expected), budget  # those that are not yet begun
        self.scale = budget / max(sum(each.total for each in expected), 1)
        self.lately = np.zeros(2)  # the bits spent, and those expected at the efforts that were set
        self.shed = 0.0  # the bits that those efforts have saved

    def steer(self, channel: Channel, count: int) -> Iterator[tuple[int, Pricing]]:
        """For each of the next block's components, which may not be as many as in the trial."""
        block = self.blocks.pop(0)
        stages = np.vstack([block.stages, np.zeros((count, STAGES))])[:count]
        block, later = replace(block, stages=stages), self.blocks
        self.ahead = self._to_come(stages, sum(each.total for each in later))
        self.slopes = self._to_come(block.slopes(), sum(each.slopes().sum() for each in later))
        self.last, self.spent, self.effort = 0, 8 * channel.size, 0.0
        return (self._begin_component(channel, index * STAGES) for index in range(count))

    def _to_come(self, stages: np.ndarray, later: float) -> np.ndarray:
        return np.asarray(self.scale * (stages.ravel()[::-1].cumsum()[::-1] + later) + 1)

    def _begin_component(self, channel: Channel, first: int) -> tuple[int, Pricing]:
        shift = round(SHIFTS_PER_NAT * self._wanted(channel, first) / _STEP_LEVERAGE)
        shift = min(max(shift, -_MOST_SHIFT), _MOST_SHIFT)
        return shift, partial(self._price, channel, first, _STEP_LEVERAGE * shift / SHIFTS_PER_NAT)

    def _price(self, channel: Channel, first: int, by_step: float, stage: int) -> float:
        wanted = self._wanted(channel, first + stage) - by_step
        is_late = self.ahead[first + stage] < self.budget / 3
        most = _MOST_CHANGE * (2 if is_late else 1)  # on few bits, little is lost
        by_price = min(max(wanted, -most), most)
        self.effort = by_step + by_price
        return math.exp(by_price)

    def _wanted(self, channel: Channel, at: int) -> float:
        """Take in the bits spent up to stage `at`, and give the effort that the rest needs."""
        spent, before, ahead = 8 * channel.size, self.ahead[self.last], self.ahead[at]
        self.shed += (shed := self.effort * (self.slopes[self.last] - self.slopes[at]))
        self.lately = self.lately * (ahead / before) + (spent - self.spent, before - ahead - shed)
        self.last, self.spent = at, spent
        bias = (self.lately[0] + ahead) / (self.lately[1] + ahead)
        excess, slack = spent + bias * ahead - self.budget, _SLACK * self.budget
        return float((excess - min(max(excess, -slack), slack)) / self.slopes[at])
