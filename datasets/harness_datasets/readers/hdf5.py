"""HDF5, with NISAR's layout and the fill attribute of NetCDF-4."""

import re
from dataclasses import replace
from pathlib import Path
from typing import Any

import h5py
import numpy as np

from harness_datasets.errors import DatasetError, listing, reading
from harness_datasets.options import ReadOptions
from harness_datasets.raster import Raster
from harness_datasets.readers.arrays import array_raster, choose_axes, choose_variable, is_numeric

_NISAR_IMAGE = re.compile(r"science/[LS]SAR/\w+/(swaths|grids)/frequency[AB]/([HVLR][HV]){1,2}")


def open_hdf5(path: Path, options: ReadOptions) -> Raster:
    if not h5py.is_hdf5(path):
        raise DatasetError(
            f"{path}: is not HDF5 data, so it is mislabelled or damaged, or it is HDF4 or "
            "NetCDF-3, which must be converted"
        )
    arrays = numeric_arrays(path)
    nisar = sorted(filter(_NISAR_IMAGE.fullmatch, arrays))
    if nisar and options.variable is None:
        variable, others = nisar[0], f"; --variable picks {listing(nisar[1:])}" if nisar[1:] else ""
        variable_note = f"variable {variable}: the first image of a NISAR product{others}"
    else:
        wanted = options.variable and options.variable.lstrip("/")
        shapes = {name: array.shape for name, array in arrays.items()}
        variable, variable_note = choose_variable(path, shapes, wanted)
    array = arrays[variable]
    axes, axes_note = choose_axes(path, array.shape, options.axes)
    raster = replace(hdf5_raster(path, array, axes), fill=_declared_fill(array))
    return raster.noting(variable_note, axes_note)


def numeric_arrays(path: Path) -> dict[str, Any]:
    """The file's arrays of two or more axes, by their paths within it."""
    arrays = {}

    def collect(name: str, node: Any) -> None:
        if isinstance(node, h5py.Dataset) and node.ndim >= 2 and is_numeric(node.dtype):
            arrays[name] = node

    h5py.File(path, "r", locking=False).visititems(collect)  # archives are often read-only
    return arrays


def hdf5_raster(path: Path, array: Any, axes: str) -> Raster:
    def slicer(index: tuple[slice, ...]) -> np.ndarray:
        with reading(path, "HDF5"):
            return np.asarray(array[index])

    return array_raster(path, array.shape, array.dtype, axes, slicer)


def _declared_fill(array: Any) -> float | None:
    fill = np.ravel(array.attrs.get("_FillValue", []))
    return float(fill[0]) if fill.size == 1 and fill.dtype.kind in "iuf" else None
