"""MATLAB files, v4 to v7 through SciPy and v7.3 through HDF5. Both give the same array."""

from collections.abc import Callable, Mapping
from pathlib import Path

import numpy as np
import scipy.io

from harness_datasets.options import ReadOptions
from harness_datasets.raster import Raster, check_size
from harness_datasets.readers.arrays import Shape, array_raster, choose_axes, choose_variable
from harness_datasets.readers.hdf5 import hdf5_raster, numeric_arrays

_INTEGER_CLASSES = {f"{sign}int{bits}" for sign in ("", "u") for bits in (8, 16, 32, 64)}
_NUMERIC_CLASSES = {"double", "single", "logical", *_INTEGER_CLASSES}


def open_matlab(path: Path, options: ReadOptions) -> Raster:
    major_version, _ = scipy.io.matlab.matfile_version(path)
    if major_version == 2:
        # HDF5 holds MATLAB's column-major arrays with their axes reversed.
        arrays = {name: a for name, a in numeric_arrays(path).items() if _is_numeric(name, a.attrs)}
        shapes = {name: array.shape[::-1] for name, array in arrays.items()}

        def load(name: str) -> np.ndarray:
            return np.asarray(arrays[name]).T
    else:
        classes = {name: (shape, kind) for name, shape, kind in scipy.io.whosmat(path)}
        shapes = {
            name: shape for name, (shape, kind) in classes.items() if kind in _NUMERIC_CLASSES
        }

        def load(name: str) -> np.ndarray:
            return np.asarray(scipy.io.loadmat(path, variable_names=[name])[name])

    variable, variable_note = choose_variable(path, shapes, options.variable)
    grid = None if options.axes else _unmixing_grid(shapes[variable], shapes, load)
    if grid:
        axes, axes_note = (
            "bwh",
            f"bands x pixels, unfolded by nRow and nCol to {grid[0]} x {grid[1]}",
        )
    else:
        axes, axes_note = choose_axes(path, shapes[variable], options.axes, usual="hwb")
    if major_version == 2 and not grid:
        return hdf5_raster(path, arrays[variable], axes[::-1]).noting(variable_note, axes_note)
    check_size(str(path), shapes[variable], "--tile needs a cube saved with -v7.3, or as ENVI")
    array = load(variable)
    if grid:
        array = array.reshape(-1, *grid[::-1])
    dtype = array.dtype
    if major_version < 2 and dtype.kind in "iu" and classes[variable][1] in ("double", "single"):
        dtype = np.dtype(np.float64)  # MATLAB packs whole doubles into narrower types
    raster = array_raster(path, array.shape, dtype, axes, array.__getitem__)
    return raster.noting(variable_note, axes_note)


def _is_numeric(name: str, attributes: Mapping[str, bytes]) -> bool:
    """Text is stored as uint16 too, and the contents of cells lie under #refs#."""
    kind = np.bytes_(attributes.get("MATLAB_class", b"double")).decode()
    return kind in _NUMERIC_CLASSES and not name.startswith("#")


def _unmixing_grid(
    shape: Shape, shapes: Mapping[str, Shape], load: Callable[[str], np.ndarray]
) -> tuple[int, int] | None:
    """Unmixing benchmarks store bands x pixels, with the height in nRow and the width in nCol."""
    if len(shape) != 2 or not shapes.get("nRow") == shapes.get("nCol") == (1, 1):
        return None
    height, width = int(load("nRow").item()), int(load("nCol").item())
    return (height, width) if height * width == shape[1] else None
