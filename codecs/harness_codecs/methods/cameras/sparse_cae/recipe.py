"""How the autoencoder is trained: one descent under a mask, or two with a projection between."""

import copy
from dataclasses import replace
from typing import Any, ClassVar

import numpy as np
import torch
from torch import Tensor

from harness_codecs.core.contract import CodecError
from harness_codecs.learned.layers import as_coded, laplace_bits, round_through
from harness_codecs.learned.networks import low_precision, squared_kernels
from harness_codecs.learned.patches import Corpus, stratified
from harness_codecs.learned.recipe import Recipe
from harness_codecs.learned.weights import Weights
from harness_codecs.methods.cameras.colour import PEAK, draw_batch, psnr
from harness_codecs.methods.cameras.sparse_cae.masks import (
    Sparsity,
    make_maskable,
    set_masks,
    with_masks_applied,
)
from harness_codecs.methods.cameras.sparse_cae.network import Network
from harness_codecs.methods.cameras.sparse_cae.planes import DETAILS
from harness_codecs.methods.cameras.sparse_cae.prior import laplace_tables

BATCH, PATCH = 4, 80
TRAINED_STEPS = 4, 96  # of the quantiser, in grey levels
ERROR_WEIGHT = 6  # bits per squared quantiser step
WEIGHT_DECAY = 2e-5  # so that a filter's norm, which the projections go by, tells its use


class Descent(Recipe[Network]):
    """From the network's present weights. Without masks it gives the dense model."""

    optimiser = "soap"
    learning_rates: ClassVar = {"prior": 6e-3, "": 1e-3}

    def __init__(self, network: Network, constraint: str) -> None:
        make_maskable(network)
        super().__init__(network)
        self.constraint = constraint

    def losses(self, corpus: Corpus, rng: np.random.Generator) -> dict[str, Tensor]:
        network = self.network
        x = draw_batch(corpus, BATCH, PATCH, rng, network.device)
        shares = stratified(BATCH, 0, 1, rng)
        finest, coarsest = TRAINED_STEPS
        gain = x.new_tensor(PEAK / (finest * (coarsest / finest) ** shares)).view(-1, 1, 1, 1)
        planes = network.prior.planes
        with low_precision(x, enabled=network.training):
            latent = network.encoder(x)
        values = planes.split(latent.float() * gain)
        symbols = round_through(values)
        latent = (planes.merge(symbols) / gain).contiguous(memory_format=torch.channels_last)
        with low_precision(x, enabled=network.training):
            reconstruction = network.decoder(latent).float()
        bpp = self._bits(values, symbols, gain).mean() / PATCH**2
        error = ((reconstruction - x) * gain).square().sum(1).mean()
        loss = bpp + ERROR_WEIGHT * error + WEIGHT_DECAY * squared_kernels(network)
        return {"loss": loss, "bps": bpp / 3, "psnr": psnr(x, reconstruction)}

    def arrays(self) -> dict[str, np.ndarray]:
        return with_masks_applied(self.network).arrays() | laplace_tables()

    def card(self) -> dict[str, Any]:
        return {"constraint": self.constraint}

    def _bits(self, values: Tensor, symbols: Tensor, gain: Tensor) -> Tensor:
        prior, coded = self.network.prior, as_coded(values, is_training=self.network.training)
        where = [prior.planes.positions(n, *values.shape[2:]) for n in range(prior.planes.count)]
        bits = laplace_bits(coded, prior(symbols, gain)) * torch.stack(where).to(values.device)
        return bits.sum((1, 2, 3))


class FineTuning(Descent):
    """A sparse model keeps its zeros."""

    def __init__(self, start: Weights) -> None:
        super().__init__(_with_subbands(Network.load(start)), start.card["constraint"])
        if self.constraint != "none":
            state = with_masks_applied(self.network).state_dict()
            layers = [name for name in state if not name.startswith("prior")]
            set_masks(self.network, {name: state[name] != 0 for name in layers})


class BothDescents(Descent):
    """The paper's Algorithm 2: train, project, keep only the mask, and train again."""

    phases = 2

    def __init__(self, network: Network, sparsity: Sparsity) -> None:
        super().__init__(network, sparsity.constraint)
        self.sparsity, self.initial = sparsity, copy.deepcopy(network.state_dict())

    def begin_phase(self, phase: int) -> None:
        masks = self.sparsity.masks(with_masks_applied(self.network))
        self.network.load_state_dict(self.initial)
        set_masks(self.network, masks)


class SecondDescent(Descent):
    """The paper's Algorithm 2, with a dense model's training as the first descent."""

    def __init__(self, dense: Weights, sparsity: Sparsity) -> None:
        trained = Network.load(dense)
        if dense.card["constraint"] != "none":
            raise CodecError(f"dense= needs dense weights, and {dense.file} is sparse")
        torch.manual_seed(dense.card["seed"])  # which gives that run's initial weights again
        super().__init__(
            Network(replace(trained.architecture, has_subbands=True)), sparsity.constraint
        )
        set_masks(self.network, sparsity.masks(trained))
        self.parent, self.dense = dense, dense.digest()

    def card(self) -> dict[str, Any]:
        return super().card() | {"dense": self.dense}


def _with_subbands(trained: Network) -> Network:
    """Weights that code their means as differences keep their transforms and most of the prior."""
    if trained.architecture.has_subbands:
        return trained
    network = Network(replace(trained.architecture, has_subbands=True))
    network.encoder, network.decoder = trained.encoder, trained.decoder
    for new, old in zip(network.prior.parameters(), trained.prior.parameters(), strict=True):
        new.data[(slice(-DETAILS, None),) * new.dim()] = old.data[(slice(DETAILS),) * old.dim()]
    return network
