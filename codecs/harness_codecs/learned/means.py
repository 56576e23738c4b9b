"""The latent channel that holds local means, coded as differences."""

import torch
from torch import Tensor


def differenced(latent: Tensor) -> Tensor:
    """The latent as it is coded. Channel 0 starts as the local mean and stays so. A zero-mean
    prior suits it badly, so from each value its left neighbour is subtracted, or in the first
    column the one above."""
    means = latent[:, :1]
    first = means[..., :1].diff(dim=2, prepend=torch.zeros_like(means[..., :1, :1]))
    return torch.cat([torch.cat([first, means.diff(dim=3)], 3), latent[:, 1:]], 1)


def summed(coded: Tensor) -> Tensor:
    """The inverse of `differenced`."""
    means = torch.cat([coded[:, :1, :, :1].cumsum(2), coded[:, :1, :, 1:]], 3).cumsum(3)
    return torch.cat([means, coded[:, 1:]], 1)


def scaled(latent: Tensor, gain: Tensor | float) -> Tensor:
    """The latent in quantiser steps, `differenced`."""
    latent = latent * gain
    latent[:, 0].round_()  # before differencing, so that errors do not add up along a row
    return differenced(latent)
