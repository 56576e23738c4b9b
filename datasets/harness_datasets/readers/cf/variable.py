"""One array of a file that holds several."""

import re
from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from harness_datasets.readers.arrays import Shape, Slicer
from harness_datasets.readers.attributes import numbers


@dataclass(frozen=True)
class Variable:
    shape: Shape
    dtype: np.dtype
    slicer: Slicer
    attributes: Mapping[str, Any] = field(default_factory=dict)
    dimensions: tuple[str, ...] = ()
    """Their names, where the file gives them."""
    is_netcdf: bool = False
    """Whether samples that were never written hold NetCDF's default fill."""
    stored_bytes: Callable[[], int] | None = None

    def values(self) -> np.ndarray:
        return self.slicer(tuple(slice(0, length) for length in self.shape))

    def unpacked(self) -> np.ndarray:
        """The values, with their scale and offset applied."""
        scale, *_ = numbers(self.attributes.get("scale_factor")) or [1.0]
        offset, *_ = numbers(self.attributes.get("add_offset")) or [0.0]
        return self.values().astype(np.float64) * scale + offset

    def attribute(self, pattern: str) -> Any:
        """The first attribute whose name fits, in any letter case, or None."""
        fitting = (v for k, v in self.attributes.items() if re.fullmatch(pattern, k, re.I))
        return next(fitting, None)


Variables = Mapping[str, Variable]
"""By their paths within the file."""


def own_name(path: str) -> str:
    return path.rpartition("/")[2]


def nearest_first(variables: Variables, path: str) -> dict[str, Variable]:
    """Those of the same group as `path` come first, as other groups may reuse their names."""
    groups = path.split("/")[:-1]

    def distance(other: str) -> tuple[int, int]:
        theirs = other.split("/")[:-1]
        shared = sum(groups[:n] == theirs[:n] for n in range(1, len(groups) + 1))
        return len(theirs) - shared, -shared

    return {key: variables[key] for key in sorted(variables, key=distance)}


def named(variables: Variables, pattern: str) -> Iterator[Variable]:
    return (v for path, v in variables.items() if re.fullmatch(pattern, own_name(path), re.I))


def vector(variables: Variables, pattern: str, length: int) -> Variable | None:
    """The first list of `length` numbers whose name fits."""
    lists = {k: v for k, v in variables.items() if v.shape == (length,) and v.dtype.kind in "biuf"}
    return next(named(lists, pattern), None)
