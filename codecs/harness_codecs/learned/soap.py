"""SOAP (Vyas et al. 2024): Adam in the eigenbasis of each weight's gradient covariances.

It pays where a network's passes cost far more than the rotations. Without them it is plain Adam.
"""

import math

import torch
from torch import Tensor

MOMENTUM, VARIANCE_DECAY, COVARIANCE_DECAY = 0.9, 0.99, 0.97
BASIS_EVERY, COVARIANCE_EVERY = 32, 2


class Soap:
    """The optimiser of one parameter. Vectors have no axes to rotate."""

    def __init__(self, parameter: Tensor, *, rotates: bool = True) -> None:
        self.parameter = parameter
        self.mean = torch.zeros_like(_by_axes(parameter), memory_format=torch.contiguous_format)
        self.variance = torch.zeros_like(self.mean)
        sizes = self.mean.shape if rotates and self.mean.dim() > 1 else ()
        self.covariances = [self.mean.new_zeros(size, size) for size in sizes]
        self.bases = [torch.eye(size).to(self.mean) for size in sizes]

    def state(self) -> list[Tensor]:
        """Everything to save; copying into these tensors restores the optimiser."""
        return [self.mean, self.variance, *self.covariances, *self.bases]

    @torch.no_grad()
    def step(self, count: int, rate: float) -> None:
        """Take step number `count`, from 0; that one only finds the first basis."""
        assert self.parameter.grad is not None
        gradient = _by_axes(self.parameter.grad).contiguous()
        if count % COVARIANCE_EVERY == 0:
            for axis, covariance in enumerate(self.covariances):
                rows = gradient.movedim(axis, 0).flatten(1)
                covariance.addmm_(rows, rows.T, beta=COVARIANCE_DECAY, alpha=1 - COVARIANCE_DECAY)
        if count % BASIS_EVERY == 0:
            self._refresh_bases(exactly=count == 0)
        if count == 0:
            return
        gradient = _rotate(gradient, self.bases)
        self.mean.lerp_(gradient, 1 - MOMENTUM)
        self.variance.mul_(VARIANCE_DECAY).addcmul_(gradient, gradient, value=1 - VARIANCE_DECAY)
        update = self._unrotated(self.mean / self.variance.sqrt().add_(1e-9))
        unbias = math.sqrt(1 - VARIANCE_DECAY**count) / (1 - MOMENTUM**count)
        weights = self.parameter.movedim(1, -1) if self.parameter.dim() == 4 else self.parameter
        weights.sub_(update.view(weights.shape), alpha=rate * unbias)

    def _unrotated(self, x: Tensor) -> Tensor:
        return _rotate(x, [basis.T for basis in self.bases])

    def _refresh_bases(self, *, exactly: bool) -> None:
        mean = self._unrotated(self.mean)
        for axis, (covariance, basis) in enumerate(zip(self.covariances, self.bases, strict=True)):
            if exactly:
                basis.copy_(torch.linalg.eigh(covariance.double()).eigenvectors.flip(1))
                continue
            # One power iteration, strongest direction first.
            turned = covariance @ basis
            order = (basis * turned).sum(0).argsort(descending=True)
            self.variance = self.variance.index_select(axis, order)
            turned = turned / (turned.abs().max() + 1e-30) + 1e-7 * basis
            basis.copy_(torch.linalg.qr(turned[:, order]).Q)
        self.mean = _rotate(mean, self.bases)


def _by_axes(weights: Tensor) -> Tensor:
    """A convolution's weights as (channels, taps, channels); anything else as it is."""
    return weights.movedim(1, -1).flatten(1, 2) if weights.dim() == 4 else weights


def _rotate(x: Tensor, bases: list[Tensor]) -> Tensor:
    shape = x.shape
    for basis in bases:  # each product turns the first axis and moves it last
        x = x.reshape(len(basis), -1).T @ basis
    return x.view(shape)
