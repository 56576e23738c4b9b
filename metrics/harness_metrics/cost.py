"""The cost of running torch networks, counted from the operations that they really perform."""

from collections.abc import Callable
from dataclasses import dataclass, field
from functools import reduce
from typing import Any

import torch
from torch import Tensor, nn
from torch.utils._python_dispatch import TorchDispatchMode
from torch.utils._pytree import tree_leaves

__all__ = ["Cost", "Layer", "count_cost"]

# Matrix products, by the position of their left operand.
_PRODUCTS = {"mm": 0, "bmm": 0, "mv": 0, "dot": 0, "addmm": 1, "baddbmm": 1, "addmv": 1}
_INTERPOLATION_TAPS = {"upsample_bilinear2d": 4, "upsample_bicubic2d": 16}
# Operations that start like this move, convert or rescale values, as the pointwise ones do.
_NO_PRODUCTS = (
    *("_to_copy", "_unsafe_view", "cat", "stack", "copy_", "constant_pad_nd", "flip", "index"),
    *("empty", "zeros", "ones", "full", "new_", "lift_fresh", "_local_scalar_dense", "repeat"),
    *("reflection_pad", "replication_pad", "pixel_shuffle", "pixel_unshuffle", "upsample_nearest"),
    *("max_pool", "avg_pool", "mean", "sum", "amax", "amin", "leaky_relu", "_prelu", "hardtanh"),
    *("native_batch_norm", "_native_batch_norm", "gelu", "silu", "softplus", "elu", "round"),
    *("arange", "fill_", "cudnn_batch_norm", "tril", "triu", "roll"),
)


@dataclass(frozen=True)
class Layer:
    """Multiply-accumulates. Biases and pointwise work are left out, as is the custom."""

    name: str
    maccs: int
    pruned_maccs: int
    """Without all-zero filters and input channels, and the channels that such filters feed."""
    image_values: int = 0
    """How many values a convolution takes in."""


@dataclass
class Cost:
    layers: list[Layer] = field(default_factory=list)
    parameters: set[Tensor] = field(default_factory=set)
    """Those that were used."""
    uncounted: set[str] = field(default_factory=set)
    """Operations whose work is not known, and so is missing from `layers`."""

    @property
    def maccs(self) -> int:
        return sum(layer.maccs for layer in self.layers)

    @property
    def pruned_maccs(self) -> int:
        return sum(layer.pruned_maccs for layer in self.layers)


def count_cost(run: Callable[[], object]) -> Cost:
    """The cost of everything that `run` does with torch."""
    with torch.no_grad(), _Counter() as counter:
        run()
    cost: Cost = counter.cost
    return cost


class _Counter(TorchDispatchMode):
    def __init__(self) -> None:
        super().__init__()  # type: ignore[no-untyped-call]
        self.cost = Cost()
        self._constant: dict[Tensor, Tensor] = {}  # masks of the channels from all-zero filters

    @classmethod
    def _should_skip_dynamo(cls) -> bool:
        """Otherwise torch spends seconds importing its compiler, only to disable it here."""
        return False

    def __torch_dispatch__(self, op: Any, types: Any, args: Any = (), kwargs: Any = None) -> Any:
        output = op(*args, **(kwargs or {}))
        tensors = [each for each in tree_leaves(args) if isinstance(each, Tensor)]
        self.cost.parameters.update(each for each in tensors if isinstance(each, nn.Parameter))
        name = op.overloadpacket.__name__
        if name == "convolution":
            self.cost.layers.append(self._convolution(args, output))
        elif name in _PRODUCTS:
            left, right = args[_PRODUCTS[name] :][:2]
            self.cost.layers.append(_product(left, right, output))
        elif name in _INTERPOLATION_TAPS:
            maccs = output.numel() * _INTERPOLATION_TAPS[name]
            self.cost.layers.append(Layer(name, maccs, maccs))
        elif op.is_view or torch.Tag.pointwise in op.tags or name.startswith(_NO_PRODUCTS):
            self._follow_channels(tensors, output, is_pointwise=torch.Tag.pointwise in op.tags)
        else:
            self.cost.uncounted.add(name)
        return output

    def _convolution(self, args: Any, output: Tensor) -> Layer:
        image, weights, _, stride, _, _, is_transposed, _, groups = args
        work = (image if is_transposed else output)[:, 0].numel() * weights[0, 0].numel()
        maccs = pruned = work * weights.shape[0] * weights.shape[1]
        if groups == 1:
            links = weights.flatten(2).any(2)
            links = links.T if is_transposed else links  # (outputs, inputs)
            if image in self._constant:  # a constant input is one more bias
                links = links & ~self._constant[image]
            self._constant[output] = ~links.any(1)
            pruned = work * int(links.any(1).sum()) * int(links.any(0).sum())
        kind = "transposed convolution" if is_transposed else "convolution"
        kernel, channels = "x".join(map(str, weights.shape[2:])), (image.shape[1], output.shape[1])
        name = f"{kind} {kernel}, stride {stride[0]}, {channels[0]} to {channels[1]}"
        return Layer(name, maccs, pruned, image.numel())

    def _follow_channels(self, inputs: list[Tensor], output: Any, is_pointwise: bool) -> None:
        masks = [self._constant.get(each) for each in inputs if each.dim()]
        known = [mask for mask in masks if mask is not None]
        if is_pointwise and known and len(known) == len(masks):
            self._constant[output] = reduce(torch.logical_and, known)
        elif isinstance(output, Tensor):
            self._constant.pop(output, None)  # it may have been changed in place


def _product(left: Tensor, right: Tensor, output: Tensor) -> Layer:
    maccs = output.numel() * left.shape[-1]
    return Layer(f"matrix product, {left.shape[-1]} to {right.shape[-1]}", maccs, maccs)
