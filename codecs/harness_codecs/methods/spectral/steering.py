"""Meet a target rate in one encoding.

A trial on about a tenth of each block tells the quantiser's step to within a few percent. The
encoder makes up the rest as it goes. It shifts the step from one component to the next, and trims
it from one pass to the next, which costs almost no quality.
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
    Trimming,
)
from harness_codecs.methods.spectral.lattice import PASSES, PATTERN
from harness_codecs.methods.spectral.model import Model
from harness_codecs.methods.spectral.trellis import STEP

_THINNING, _TILE = 10, 112
_DOUBT = 50  # bits: a stage with fewer in the trial tells little
# With all of their context, the coarsest levels need fewer bits than in the trial's tiles, and the
# later components fewer than those that the trial codes far apart.
_TILE_BIAS, _COMPONENT_BIAS = 0.8, 0.91
_MOST_SHIFT = SHIFTS_PER_NAT // 3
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
        """The bits that each stage sheds for a unit more of log step."""
        return np.asarray(self.stages * self._elasticities())

    def moved(self, log_change: float) -> "Expected":
        """At a step that is exp(log_change) times as large."""
        return replace(self, stages=self.stages * np.exp(-log_change * self._elasticities()))

    def _elasticities(self) -> np.ndarray:
        """A fit to measurements: the fewer bits a value takes, the larger the share it sheds."""
        return np.asarray(2 / (0.7 + self.stages / (self.area * _SIZES)))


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
    ratios[:, 0] *= _TILE_BIAS if len(tiles) > 1 else 1
    ratios[1:] *= _COMPONENT_BIAS if len(numbers) < count else 1
    stages = ratios * [*map(_guessed_bits, components.images)]
    return Expected(8 * side.size, stages, math.prod(shape))


def log_change_of_step(expected: list[Expected], excess: float) -> float:
    """The change in the log of the step that should divide the bits by `excess`."""
    total = sum(each.total for each in expected) + 1
    slope = sum(0.6 * each.side + each.slopes().sum() for each in expected) + 1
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

    def note(stage: int, most: int = 0) -> int:
        sizes[stage] = coder.channel.size
        return 0

    note(0)
    coder.write(image, wavelet_below, note)
    note(STAGES)
    return 8 * np.diff(np.minimum.accumulate(sizes[::-1])[::-1])  # a small image skips stages


class Steering:
    """It sets the steps so that the bits still expected would just fill the budget.

    The `effort` is the log of the present step over the stream's.
    """

    def __init__(self, expected: list[Expected], budget: float) -> None:
        self.blocks, self.budget = list(expected), budget  # those that are not yet begun
        self.scale = budget / max(sum(each.total for each in expected), 1)
        self.lately = np.zeros(2)  # the bits spent, and those expected at the efforts that were set
        self.shed = 0.0  # the bits that those efforts have saved

    def steer(self, channel: Channel, count: int) -> Iterator[tuple[int, Trimming]]:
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

    def _begin_component(self, channel: Channel, first: int) -> tuple[int, Trimming]:
        shift = round(SHIFTS_PER_NAT * self._wanted(channel, first))
        shift = min(max(shift, -_MOST_SHIFT), _MOST_SHIFT)
        self.effort = shift / SHIFTS_PER_NAT
        return shift, partial(self._trim, channel, first, self.effort)

    def _trim(self, channel: Channel, first: int, shifted: float, stage: int, most: int) -> int:
        wanted = min(self._wanted(channel, first + stage) - shifted, 1)
        trim = min(max(round(STEP * math.expm1(wanted)), -most), most)
        self.effort = shifted + math.log1p(trim / STEP)
        return trim

    def _wanted(self, channel: Channel, at: int) -> float:
        """Take in the bits spent up to stage `at`, and give the effort that the rest needs."""
        spent, before, ahead = 8 * channel.size, self.ahead[self.last], self.ahead[at]
        self.shed += (shed := self.effort * (self.slopes[self.last] - self.slopes[at]))
        self.lately = self.lately * (ahead / before) + (spent - self.spent, before - ahead - shed)
        self.last, self.spent = at, spent
        bias = (self.lately[0] + ahead) / (self.lately[1] + ahead)
        excess, slack = spent + bias * ahead - self.budget, _SLACK * self.budget
        kept = 1 - (excess - min(max(excess, -slack), slack)) / ahead
        # Bits fall exponentially with the effort, which matters when few are left.
        return float(-math.log(max(kept, 0.01)) * ahead / self.slopes[at])
