"""Instrument noise whose variance is a^2 + b x signal, in sample units."""

import math
from dataclasses import dataclass

import numpy as np

from harness_codecs.core.contract import CodecError
from harness_codecs.learned.weights import Weights

DEFAULT_A, DEFAULT_B = 3.3, 0.1  # those of the pleiades-noisy dataset


@dataclass(frozen=True)
class NoiseModel:
    a: float = DEFAULT_A
    b: float = DEFAULT_B

    def __post_init__(self) -> None:
        if not (0 < self.a < math.inf and 0 <= self.b < math.inf):
            raise CodecError(f"the noise needs a > 0 and b >= 0, not a={self.a}, b={self.b}")

    @classmethod
    def of(cls, weights: Weights | None, a: float | None, b: float | None) -> "NoiseModel":
        """The noise that `weights` were trained on, with `a` and `b` in its place if given."""
        trained = cls(**weights.card["noise"]) if weights else cls()
        return cls(trained.a if a is None else a, trained.b if b is None else b)

    def spread(self, centres: np.ndarray) -> np.ndarray:
        """What networks normalise a band by, so that they meet the same noise in every scene."""
        return np.asarray(32 * self.deviation(centres))

    def deviation(self, signal: np.ndarray) -> np.ndarray:
        return np.asarray(np.sqrt(self.a**2 + self.b * np.maximum(signal, 0.0)))

    def stabilised(self, signal: np.ndarray) -> np.ndarray:
        """The generalised Anscombe transform, whose noise has variance 1. It is shifted to be 0
        at 0, which keeps it finite for b = 0, and is linear below."""
        return np.asarray(2.0 * signal / (self.deviation(signal) + self.a))

    def unstabilised(self, values: np.ndarray) -> np.ndarray:
        """The algebraic inverse of `stabilised`."""
        return np.asarray(self.a * values + self.b * np.maximum(values, 0.0) ** 2 / 4)
