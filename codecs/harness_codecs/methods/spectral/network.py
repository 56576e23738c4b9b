"""The context networks in torch, for training and for counting their cost."""

import math
from typing import Self

import numpy as np
import torch
from scipy.stats import t as student
from torch import Tensor, nn

from harness_codecs.core.range_coder import OBSERVATION, TABLE_SIZE
from harness_codecs.learned.networks import StoredNetwork
from harness_codecs.learned.weights import Weights
from harness_codecs.methods.spectral.model import (
    ACTIVATION_ONE,
    LAYERS,
    MAX_ACTIVATION,
    MAX_BIAS,
    MAX_WEIGHT,
    NETWORKS,
    WEIGHT_ONE,
    Model,
)
from harness_codecs.methods.spectral.trellis import (
    CLASSES,
    RAW_BITS,
    SCALES_PER_OCTAVE,
    SHAPES,
    UNIT_SCALE,
)

PRIOR_WEIGHT = 100 * OBSERVATION  # of a context's starting counts
FLOOR = 0.25  # in squared steps: the quantiser hides any error smaller than this


def freedom(shape: Tensor) -> Tensor:
    """The degrees of freedom of the Student distribution that the shape output stands for."""
    return 2 + 6 * shape.clamp(-4, 4).exp()


class Network(StoredNetwork):
    """All NETWORKS perceptrons side by side. A new one predicts the neighbours' mean."""

    counts: Tensor

    def __init__(self) -> None:
        super().__init__()
        self.weights = nn.ParameterList(
            torch.randn(NETWORKS, inputs, outputs) / math.sqrt(inputs) for inputs, outputs in LAYERS
        )
        self.weights[-1].data.zero_()
        self.biases = nn.ParameterList(torch.zeros(NETWORKS, outputs) for _, outputs in LAYERS)
        self.register_buffer("counts", torch.tensor(_student_counts()))

    @classmethod
    def load(cls, weights: Weights) -> Self:
        network, model = cls(), Model.load(weights)
        for at in range(len(LAYERS)):
            network.weights[at].data = torch.tensor(model.weights[at] / WEIGHT_ONE)
            network.biases[at].data = torch.tensor(model.biases[at] / WEIGHT_ONE / ACTIVATION_ONE)
        network.counts = torch.tensor(model.counts)
        return network

    def forward(self, features: Tensor) -> Tensor:
        """(NETWORKS, samples, FEATURES) to (NETWORKS, samples, OUTPUTS)."""
        x = features / ACTIVATION_ONE
        for at, (weights, biases) in enumerate(zip(self.weights, self.biases, strict=True)):
            x = nn.functional.hardtanh(x, 0, MAX_ACTIVATION / ACTIVATION_ONE) if at else x
            limit = MAX_WEIGHT / WEIGHT_ONE
            x = torch.baddbmm(biases[:, None], x, weights.clamp(-limit, limit))
        return x

    def arrays(self) -> dict[str, np.ndarray]:
        """As they are stored, and as `Model.of` takes them."""
        scaled = {"counts": self.counts}
        for at in range(len(LAYERS)):
            scaled[f"weights.{at}"] = (WEIGHT_ONE * self.weights[at]).clamp(-MAX_WEIGHT, MAX_WEIGHT)
            scaled[f"biases.{at}"] = (ACTIVATION_ONE * self.biases[at]).clamp(-MAX_BIAS, MAX_BIAS)
        return {
            key: np.rint(each.numpy(force=True)).astype(np.int16) for key, each in scaled.items()
        }


def as_prior(counts: np.ndarray) -> np.ndarray:
    """The same probabilities, as counts small enough for the coder to adapt to an image."""
    odds = counts / counts.sum(-1, keepdims=True)
    return np.asarray(np.rint(PRIOR_WEIGHT * odds).clip(1), np.int64)


def _student_counts() -> np.ndarray:
    """Each class's tables, if the trellis rounded like a plain quantiser with a dead zone."""
    scale, shape = np.divmod(np.arange(CLASSES)[:, None, None], SHAPES)
    deviation = 2 ** ((scale + 0.5 - UNIT_SCALE) / SCALES_PER_OCTAVE)
    least = 1 + (np.arange(TABLE_SIZE) << RAW_BITS[:, None, None])  # magnitude that sets each bit
    edges = np.maximum(2 * least - 1 - np.arange(2)[:, None], 0.5) + 0.5 / (1 + deviation**2)
    beyond = 2 * student.sf(edges / deviation, freedom(torch.tensor(shape - 0.5)).numpy())
    reached = np.concatenate([np.ones((CLASSES, 2, 1)), beyond[..., :-1]], -1)
    return as_prior(np.stack([reached - beyond, beyond], -1))
