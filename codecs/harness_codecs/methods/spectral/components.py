"""Code the spectral components of a block, strongest first, with the earlier ones as context.

A component is either a wavelet pyramid, or a pyramid of its own pixels in which each is predicted
from those already decoded. The encoder runs the decoder's steps, with the true values beside them.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from harness_codecs.core.contract import CodecError
from harness_codecs.core.range_coder import Channel
from harness_codecs.methods.spectral import context, trellis, wavelet
from harness_codecs.methods.spectral.lattice import NEIGHBOURS, PASSES, Pass, level_shapes, passes
from harness_codecs.methods.spectral.model import Model
from harness_codecs.methods.spectral.trellis import STEP

# The wavelet serves a component whose finest detail is smaller than this many steps, unless it
# is a late one that is nearly as rough as white noise. Only pixels can skip repeats.
WAVELET_BELOW, WAVELET_BELOW_WITH_REPEATS = 8.0, 0.6
NOISE_ABOVE, NOISE_FROM = 0.8, 8
PRICE, RESTORED_PRICE = 0.36, 0.26  # of a bit, in squared steps
# Each pass of this many finest levels is a stage. All that comes before them is stage 0.
STAGED_LEVELS = 4
STAGES = STAGED_LEVELS * PASSES + 1
# A pass of this many values has a step of its own, up to MOST_TRIM from its component's STEP.
TRIMMED_FROM, MOST_TRIM = 1024, 24
RESTORED = 3  # of a block's strongest components, those in wavelets go through the restorer

Observer = Callable[[int, np.ndarray, np.ndarray, np.ndarray], None]
"""Is given a network's number, its features and taps, and the values that it should predict."""
Trimming = Callable[[int, int], int]
"""Is told which stage begins and how far its step may be from STEP, and returns what to add."""


@dataclass
class _Level:
    shape: tuple[int, int]
    passes: list[Pass]
    records: np.ndarray
    adaptive_weights: list[np.ndarray]
    errors: list[int]  # each pass's mean error size, when it last ran

    @classmethod
    def of(cls, labels: np.ndarray) -> "_Level":
        found = passes(labels)
        records = np.zeros((labels.size, context.SLOW + 1), np.int32)
        adaptive_weights = [np.zeros(each.neighbours.shape, np.int32) for each in found]
        return cls((len(labels), labels.shape[1]), found, records, adaptive_weights, [0] * PASSES)


def describe(image: np.ndarray, index: int, wavelet_below: float) -> np.ndarray:
    """Its transform, its power, and its roughness down and across. `image` is in steps."""
    power = np.mean(image**2) + 1e-3
    changes = [np.diff(image, axis=axis) if image.shape[axis] > 1 else image for axis in (0, 1)]
    roughness = np.array([np.mean(each**2) / (2 * power) for each in changes])
    detail = min(np.abs(each).mean() for each in changes)
    is_wavelet = detail < wavelet_below and (index < NOISE_FROM or roughness.mean() < NOISE_ABOVE)
    logs = [2 * math.log2(power), *(6 * np.log2(roughness + 1e-3))]
    return np.array([is_wavelet, *np.rint(logs)], np.int64)


class ComponentCoder:
    """`counts` are the range coder's tables, which it adapts. See `passes` for `labels`."""

    def __init__(
        self,
        channel: Channel,
        model: Model,
        counts: np.ndarray,
        labels: np.ndarray,
        observe: Observer | None = None,
        *,
        has_trims: bool = True,
    ) -> None:
        self.channel, self.model, self.counts, self.observe = channel, model, counts, observe
        *shapes, self.coarsest = level_shapes(*labels.shape)
        self.levels = [_Level.of(labels[:: 2**at, :: 2**at]) for at in range(len(shapes))]
        self.description, self.count = np.zeros(4, np.int64), 0
        self._most_trim, self._step = MOST_TRIM * has_trims, STEP
        self._bits, self._price = np.empty(0), 0.0
        self._sizes = np.empty((0, 0), np.int32)

    def write(
        self, image: np.ndarray, wavelet_below: float, trimming: Trimming | None = None
    ) -> np.ndarray:
        """Code the next component, and return it as `read` will decode it."""
        self._begin(describe(image, self.count, wavelet_below))
        self._bits = trellis.lengths(self.counts)
        self._price = RESTORED_PRICE if self.is_wavelet and self.count <= RESTORED else PRICE
        pyramid = [np.rint(STEP * image).astype(np.int64)]
        for _ in self.levels:
            if self.is_wavelet:
                pyramid[-1] = wavelet.analyse(pyramid[-1])
            pyramid.append(pyramid[-1][::2, ::2])
        return np.asarray(self._code_pyramid(pyramid, trimming) / STEP)

    def read(self) -> np.ndarray:
        """The next component, in steps."""
        self._begin(self.description)
        return np.asarray(self._code_pyramid(None, None) / STEP)

    @property
    def is_wavelet(self) -> bool:
        return bool(self.description[0])

    @property
    def surprises(self) -> np.ndarray:
        """How many steps each of the last component's values lay from its prediction."""
        return np.asarray(self._sizes / STEP)

    def _begin(self, description: np.ndarray) -> None:
        was_wavelet = self.is_wavelet
        for at, change in enumerate(description - self.description):
            self.description[at] += self.channel.number(f"description {at}", change, most=255)
        self.count, self._step = self.count + 1, STEP
        if self.is_wavelet != was_wavelet:
            for level in self.levels:
                level.adaptive_weights = [np.zeros_like(each) for each in level.adaptive_weights]

    def _code_pyramid(
        self, truths: list[np.ndarray] | None, trimming: Trimming | None
    ) -> np.ndarray:
        top = np.zeros(self.coarsest, np.int64) if truths is None else truths[-1]
        indices = self.channel.series("coarsest", (top.ravel() + STEP) // (2 * STEP))
        image: np.ndarray = 2 * STEP * indices.reshape(self.coarsest)
        sizes, error = np.zeros(self.coarsest, np.int32), 0
        for depth, level in reversed(list(enumerate(self.levels))):
            values = np.zeros(level.shape, np.int64)
            values[::2, ::2] = image
            errors = level.records.reshape(*level.shape, -1)[..., context.NOW]
            errors[::2, ::2] = sizes
            truth = None if truths is None else truths[depth].ravel()
            for each, adaptive_weights in zip(level.passes, level.adaptive_weights, strict=True):
                shared = self._shared_features(depth, error, level.errors[each.number])
                if (stage := STAGES - (depth + 1) * PASSES + each.number) > 0:
                    self._code_step(stage, len(each.positions), trimming)
                error = self._code_pass(
                    each, values.ravel(), level.records, adaptive_weights, shared, truth
                )
                level.errors[each.number] = error
            sizes = errors.copy()
            context.age(level.records, self.count)
            image = wavelet.synthesise(values) if self.is_wavelet else values
        self._sizes = sizes
        return image

    def _code_step(self, stage: int, size: int, trimming: Trimming | None) -> None:
        most = self._most_trim * (size >= TRIMMED_FROM)
        wanted = STEP + (trimming(stage, most) if trimming else 0)
        if not most:
            self._step = STEP
            return
        self._step += self.channel.number("trim", wanted - self._step, most=2 * most)
        if abs(self._step - STEP) > most:
            raise CodecError("the stream is damaged")
        if not self.channel.is_decoding:  # a long pass is worth the tables as they have adapted
            self._bits = trellis.lengths(self.counts)

    def _shared_features(self, depth: int, *errors: int) -> np.ndarray:
        _, power, down, across = self.description.tolist()
        place = 32 * min(depth, 4), 16 * min(self.count.bit_length(), 7)
        features = [4 * power, 4 * down, 4 * across, *place, *map(context.log_size, errors)]
        limit = context.MAX_FEATURE
        return np.array([min(max(each, -limit), limit) for each in features], np.float32)

    def _code_pass(
        self,
        each: Pass,
        values: np.ndarray,
        records: np.ndarray,
        adaptive_weights: np.ndarray,
        shared: np.ndarray,
        truth: np.ndarray | None,
    ) -> int:
        size, is_wavelet = len(each.positions), self.is_wavelet
        network = each.number + PASSES * is_wavelet
        features = np.empty((size, context.FEATURES), np.float32)
        taps = np.empty((size, context.TAPS), np.int32)
        means, classes = np.empty((2, size), np.int64)
        is_pixel = each.is_coarse.astype(np.int64) if is_wavelet else np.ones(NEIGHBOURS, np.int64)
        known = values, records, adaptive_weights, each.positions
        context.gather(*known, each.neighbours, is_pixel, shared, features, taps, means)
        if is_wavelet:
            means[:] = 0
        coded = slice(None) if is_wavelet else each.fresh
        positions = each.positions[coded]
        if self.observe and truth is not None:
            self.observe(network, features[coded], taps[coded], truth[positions] - means[coded])
        outputs = self.model.run(network, features)
        context.predict(outputs, features, taps, self._step, means, classes)
        classes, predicted = classes[coded], means[coded]
        if truth is None:
            indices = np.zeros_like(classes)
        else:
            residuals = truth[positions] - predicted
            if self._step != STEP:
                residuals = np.rint(residuals * (STEP / self._step)).astype(np.int64)
            indices = trellis.quantise(residuals, classes, self._bits, self._price)
        steps = trellis.code(self.channel, self.counts, classes, indices)
        values[positions] = predicted + self._step * steps
        if not is_wavelet:
            values[each.repeats] = values[each.sources]
        return context.learn(*known, taps, means, self.model.max_adaptive_weight)
