"""Which weights a second descent may use, and a network that trains only those."""

import copy
import math
from dataclasses import dataclass

import torch
from torch import Tensor, nn
from torch.nn.utils import prune

from harness_codecs.core.contract import CodecError
from harness_codecs.methods.cameras.sparse_cae.network import Network
from harness_codecs.methods.cameras.sparse_cae.projections import PROJECTIONS

_BISECTIONS = 14
_PROBE_SIDE = 16  # enough for every tap of every kernel to meet a sample

State = dict[str, Tensor]


@dataclass(frozen=True)
class Sparsity:
    constraint: str
    parts: tuple[str, ...]
    share: float  # of each part's weights that become zero

    def masks(self, trained: Network) -> State:
        """By parameter name. A dead filter loses its bias too."""
        masks = {}
        for part in self.parts:
            for name, kept in self._survivors(trained.get_submodule(part)).items():
                masks[f"{part}.{name}.weight"] = kept
                masks[f"{part}.{name}.bias"] = kept.any(dim=(1, 2, 3))
        return masks

    def _survivors(self, part: nn.Module) -> State:
        """By layer, at the largest radius that gives the share."""
        kernels = {name: each.weight.detach().double() for name, each in _layers(part).items()}
        if self.constraint == "no-residuals":
            return _on_a_path(part, _without_branches(kernels, self.share))
        allowed = (1 - self.share) * sum(kernel.numel() for kernel in kernels.values())
        high = sum(float(kernel.abs().sum()) for kernel in kernels.values())
        low, survivors = 1e-6 * high, {}
        for _ in range(_BISECTIONS):
            radius = math.sqrt(low * high)
            kept = _on_a_path(part, self._projected(kernels, radius))
            if sum(int(mask.sum()) for mask in kept.values()) <= allowed:
                low, survivors = radius, kept
            else:
                high = radius
        if not any(mask.any() for mask in survivors.values()):
            raise CodecError(f"at sparsity={self.share} no signal gets through; lower it")
        return survivors

    def _projected(self, kernels: State, radius: float) -> State:
        """All filters together, as the rows of one matrix.

        The layers with the shortest filters are spared: the encoder's first, and the decoder's
        first and last. They would be the first to die, and the whole signal passes through them.
        """
        shortest = min(kernel[0].numel() for kernel in kernels.values())
        layers = {name: kernel for name, kernel in kernels.items() if kernel[0].numel() > shortest}
        filters = [row for kernel in layers.values() for row in kernel.flatten(1)]
        matrix = nn.utils.rnn.pad_sequence(filters, batch_first=True).numpy()
        rows = torch.from_numpy(PROJECTIONS[self.constraint](matrix, radius))
        projected = dict(kernels)
        for name, kernel in layers.items():
            projected[name] = rows[: len(kernel), : kernel[0].numel()].reshape(kernel.shape)
            rows = rows[len(kernel) :]
        return projected


def _without_branches(kernels: State, share: float) -> State:
    """Cut residual branches, the last first and a channel at a time, until the share is gone."""
    kept = {name: torch.ones_like(kernel) for name, kernel in kernels.items()}
    owed = share * sum(kernel.numel() for kernel in kernels.values())
    for name in reversed(kept):
        if name.endswith("branch.0"):
            each = 2 * kept[name][0].numel()  # the weights that feed a channel, and that read it
            channels = min(math.ceil(owed / each), len(kept[name]))
            kept[name][:channels] = 0
            owed -= channels * each
    return kept


@torch.enable_grad()
def _on_a_path(part: nn.Module, kernels: State) -> State:
    """The non-zero weights that link input to output: none that reads or feeds a dead filter.

    Where all weights are 0 or 1 and the input is positive, these are the ones with a gradient.
    """
    probe = copy.deepcopy(part).double()
    layers = _layers(probe)
    for name, layer in layers.items():
        layer.weight, layer.bias = nn.Parameter((kernels[name] != 0).double()), None
    x = torch.ones(1, layers["0"].in_channels, _PROBE_SIDE, _PROBE_SIDE, dtype=torch.float64)
    weights = [layer.weight for layer in layers.values()]
    gradients = torch.autograd.grad(probe(x).sum(), weights)
    return {name: w * g > 0 for name, w, g in zip(layers, weights, gradients, strict=True)}


def _layers(part: nn.Module) -> dict[str, nn.Conv2d]:
    return {name: each for name, each in part.named_modules() if isinstance(each, nn.Conv2d)}


def make_maskable(network: nn.Module) -> None:
    """Give every convolution masks of ones. They are buffers, so checkpoints hold them."""
    for layer in _layers(network).values():
        for name in "weight", "bias":
            prune.identity(layer, name)  # type: ignore[no-untyped-call]


def set_masks(network: nn.Module, masks: State) -> None:
    for name, mask in masks.items():
        network.get_buffer(f"{name}_mask").copy_(mask)


def with_masks_applied(network: Network) -> Network:
    """A plain network on the CPU that computes what this maskable one does."""
    state = network.state_dict()
    for name in [key.removesuffix("_mask") for key in state if key.endswith("_mask")]:
        state[name] = state.pop(f"{name}_orig") * state.pop(f"{name}_mask")
    plain = Network(network.architecture)
    plain.load_state_dict(state)
    return plain
