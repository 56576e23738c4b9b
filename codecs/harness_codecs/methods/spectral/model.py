"""The context networks at coding time: one small perceptron for each pass of each transform.

Inputs, weights and activations are integers, held in float32 for the speed of BLAS. No sum can
reach 2^24, so none is rounded, whatever the processor or the order of the additions.
"""

from dataclasses import dataclass, replace
from itertools import pairwise

import numpy as np

from harness_codecs.core.compiled import jit
from harness_codecs.core.contract import CodecError
from harness_codecs.core.range_coder import TABLE_SIZE
from harness_codecs.learned.weights import Weights
from harness_codecs.methods.spectral.context import FEATURES, MAX_ADAPTIVE_WEIGHT, OUTPUTS
from harness_codecs.methods.spectral.lattice import PASSES
from harness_codecs.methods.spectral.restoration import Restorer
from harness_codecs.methods.spectral.trellis import CLASSES

NETWORKS = 2 * PASSES
LAYERS = tuple(pairwise((FEATURES, 32, 32, OUTPUTS)))
ACTIVATION_ONE, WEIGHT_ONE = 64, 256
MAX_ACTIVATION, MAX_WEIGHT, MAX_BIAS = 511, 1000, 1000  # a bias is in units of an activation
_BATCH = 896  # samples, which stay in the processor's cache from layer to layer
SHAPES = {
    "counts": (CLASSES, 2, TABLE_SIZE, 2),
    **{f"weights.{at}": (NETWORKS, *sizes) for at, sizes in enumerate(LAYERS)},
    **{f"biases.{at}": (NETWORKS, sizes[1]) for at, sizes in enumerate(LAYERS)},
}


@dataclass(frozen=True)
class Model:
    weights: list[np.ndarray]
    biases: list[np.ndarray]
    counts: np.ndarray  # that the range coder's tables start from
    restorer: Restorer | None = None
    max_adaptive_weight: int = MAX_ADAPTIVE_WEIGHT

    @classmethod
    def of(cls, arrays: dict[str, np.ndarray]) -> "Model":
        def layers(name: str, limit: int) -> list[np.ndarray]:
            stored = (arrays[f"{name}.{at}"] for at in range(len(LAYERS)))
            return [each.clip(-limit, limit).astype(np.float32) for each in stored]

        biases = [WEIGHT_ONE * each for each in layers("biases", MAX_BIAS)]
        return cls(layers("weights", MAX_WEIGHT), biases, arrays["counts"].clip(1).astype(np.int64))

    @classmethod
    def load(cls, weights: Weights) -> "Model":
        arrays = weights.arrays()
        if {key: each.shape for key, each in arrays.items() if each.dtype == np.int16} != SHAPES:
            raise CodecError(f"{weights.file} does not hold the network its card names")
        return replace(cls.of(arrays), restorer=Restorer.load(weights))

    def run(self, network: int, features: np.ndarray) -> np.ndarray:
        outputs = np.empty((len(features), OUTPUTS), np.float32)
        for start in range(0, len(features), _BATCH):
            x = features[start : start + _BATCH]
            for at, (weights, biases) in enumerate(zip(self.weights, self.biases, strict=True)):
                x = x @ weights[network]
                _finish_layer(x, biases[network], at + 1 < len(LAYERS))
            outputs[start : start + _BATCH] = x
        return outputs


@jit(error_model="numpy")
def _finish_layer(sums: np.ndarray, biases: np.ndarray, is_hidden: bool) -> None:
    for at in range(len(sums)):
        for unit in range(len(biases)):
            total = np.int32(sums[at, unit] + biases[unit])
            if is_hidden:
                total = np.int32(min(max(int(total) + WEIGHT_ONE // 2 >> 8, 0), MAX_ACTIVATION))
            sums[at, unit] = total
