"""Training examples that come from real encodings, which are too slow to make at every step."""

import math
from collections.abc import Callable
from dataclasses import dataclass, field

import numpy as np

from harness_codecs.learned.patches import Corpus

_TRAINING_PER_VALIDATION_PATCH = 16


@dataclass
class Examples:
    """One set for training and a smaller one for validation, each made when it is first needed.

    `collect` encodes the given number of patches. Its seed is fixed, so a resumed run gets the
    same examples.
    """

    collect: Callable[[Corpus, int, np.random.Generator], list[np.ndarray]]
    patches: int
    _sets: dict[bool, list[np.ndarray]] = field(default_factory=dict, init=False)

    def of(self, corpus: Corpus, *, is_training: bool) -> list[np.ndarray]:
        if is_training not in self._sets:
            count = math.ceil(self.patches / (1 if is_training else _TRAINING_PER_VALIDATION_PATCH))
            self._sets[is_training] = self.collect(corpus, count, np.random.default_rng(0))
        return self._sets[is_training]
