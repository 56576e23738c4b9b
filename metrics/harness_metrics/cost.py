"""The cost of running torch networks, counted from the operations that they really perform."""

import math
from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any

import torch
from torch import Tensor, nn
from torch.utils._python_dispatch import TorchDispatchMode
from torch.utils._pytree import tree_leaves

__all__ = ["Cost", "count_cost"]

# Matrix products, by the position of their left operand.
_PRODUCTS = {"mm": 0, "bmm": 0, "mv": 0, "dot": 0, "addmm": 1, "baddbmm": 1, "addmv": 1}
# These move, convert or rescale single values, as the pointwise ones do.
_NO_PRODUCTS = (
    *("_to_copy", "_unsafe_view", "cat", "stack", "copy_", "constant_pad_nd", "flip", "index"),
    *("empty", "zeros", "ones", "full", "new_", "lift_fresh", "_local_scalar_dense", "repeat"),
    *("reflection_pad", "replication_pad", "pixel_shuffle", "pixel_unshuffle", "upsample_nearest"),
    *("max_pool", "avg_pool", "mean", "sum", "amax", "amin", "leaky_relu", "_prelu", "hardtanh"),
    *("native_batch_norm", "_native_batch_norm", "gelu", "silu", "softplus", "elu", "round"),
)


@dataclass
class Cost:
    maccs: int = 0
    """Multiply-accumulates of convolutions and matrix products. Biases and pointwise work, such
    as activations, are left out, as is the custom."""
    parameters: dict[int, int] = field(default_factory=dict)
    """The size of each parameter that was used, by its identity."""
    uncounted: set[str] = field(default_factory=set)
    """Operations whose work is not known, and so is missing from `maccs`."""


def count_cost(run: Callable[[], object]) -> Cost:
    """The cost of everything that `run` does with torch."""
    cost = Cost()

    class Counter(TorchDispatchMode):
        def __torch_dispatch__(self, op: Any, _: Any, args: Any = (), kwargs: Any = None) -> Any:
            output = op(*args, **(kwargs or {}))
            _add(cost, op, args, output)
            return output

    with torch.no_grad(), Counter():  # type: ignore[no-untyped-call]
        run()
    return cost


def _add(cost: Cost, op: Any, args: Any, output: Tensor) -> None:
    for argument in tree_leaves(args):
        if isinstance(argument, nn.Parameter):
            cost.parameters[id(argument)] = argument.numel()
    name = op.overloadpacket.__name__
    if name == "convolution":
        image, weights, is_transposed = args[0], args[1], args[6]
        cost.maccs += (image if is_transposed else output).numel() * math.prod(weights.shape[1:])
    elif name in _PRODUCTS:
        cost.maccs += output.numel() * args[_PRODUCTS[name]].shape[-1]
    elif not (op.is_view or torch.Tag.pointwise in op.tags or name.startswith(_NO_PRODUCTS)):
        cost.uncounted.add(name)
