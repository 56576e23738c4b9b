"""The restoration network in torch, for training and for counting its cost."""

from itertools import pairwise
from typing import Self

from torch import Tensor, nn

from harness_codecs.learned.networks import StoredNetwork
from harness_codecs.learned.weights import Weights
from harness_codecs.methods.spectral.restoration import CHANNELS, PREFIX


class RestorationNetwork(StoredNetwork):
    """Residual blocks of two convolutions. A new one changes nothing."""

    def __init__(self) -> None:
        super().__init__()
        self.restorer = nn.ModuleList(nn.Conv2d(*each, 3, padding=1) for each in pairwise(CHANNELS))
        for parameter in self.restorer[-1].parameters():
            nn.init.zeros_(parameter)

    @classmethod
    def load(cls, weights: Weights) -> Self:
        has_one = any(name.startswith(PREFIX) for name in weights.arrays())
        return super().load(weights) if has_one else cls()

    def forward(self, inputs: Tensor) -> Tensor:
        first, *middle, last = self.restorer
        x = first(inputs)
        for inner, outer in zip(middle[::2], middle[1::2], strict=True):
            x = x + outer(inner(x).relu_())
        errors: Tensor = last(x)
        return errors
