"""MATLAB files, v4 to v7 through SciPy and v7.3 through HDF5. Both give the same array."""

import math
from collections.abc import Callable, Mapping
from dataclasses import replace
from pathlib import Path

import numpy as np
import scipy.io

from harness_datasets.errors import reading
from harness_datasets.options import ReadOptions
from harness_datasets.raster import MAX_SAMPLES, Raster, check_size
from harness_datasets.readers.arrays import (
    Shape,
    are_planes,
    array_raster,
    choose_variable,
    image_of,
    transposed,
)
from harness_datasets.readers.cf import Variable, open_variable
from harness_datasets.readers.hdf5 import as_variable, numeric_arrays

_INTEGER_CLASSES = {f"{sign}int{bits}" for sign in ("", "u") for bits in (8, 16, 32, 64)}
_FLOAT_CLASSES = {"double", "single"}
_NUMERIC_CLASSES = {"logical", *_FLOAT_CLASSES, *_INTEGER_CLASSES}


def open_matlab(path: Path, options: ReadOptions) -> Raster:
    with reading(path, "MATLAB"):
        major_version, _ = scipy.io.matlab.matfile_version(path)
        return _open_v73(path, options) if major_version == 2 else _open_v5(path, options)


def _open_v5(path: Path, options: ReadOptions) -> Raster:
    """These cannot be read in windows, so the variable is loaded whole."""
    numeric = [entry for entry in scipy.io.whosmat(path) if entry[2] in _NUMERIC_CLASSES]
    shapes = {name: shape for name, shape, _ in numeric}
    floats = {name for name, _, kind in numeric if kind in _FLOAT_CLASSES}

    def load(name: str) -> np.ndarray:
        check_size(str(path), shapes[name], "save it with -v7.3, or as ENVI")
        return np.asarray(scipy.io.loadmat(path, variable_names=[name])[name])

    def plane(name: str) -> Variable:
        array = load(name)
        array = array.astype(float) if name in floats and array.dtype.kind in "iu" else array
        return Variable(array.shape, array.dtype, array.__getitem__)

    if _are_bands(shapes, options) and sum(map(math.prod, shapes.values())) <= MAX_SAMPLES:
        return open_variable(path, {name: plane(name) for name in shapes}, options)
    variable, variable_note = choose_variable(path, shapes, options.variable)
    if options.axes or not (raster := _unfolded(path, variable, shapes, load)):
        array = load(variable)
        raster = image_of(path, array.shape, array.dtype, array.__getitem__, options.axes, "hwb")
    if variable in floats and raster.dtype.kind in "iu":
        # MATLAB packs whole doubles into narrower types here, and not in v7.3.
        raster = replace(raster, dtype=np.dtype(np.float64))
    return raster.noting(variable_note)


def _open_v73(path: Path, options: ReadOptions) -> Raster:
    """HDF5 holds MATLAB's column-major arrays with their axes reversed."""
    arrays = {name: a for name, a in numeric_arrays(path).items() if _is_numeric(name, a.attrs)}
    shapes = {name: array.shape[::-1] for name, array in arrays.items()}

    def load(name: str) -> np.ndarray:
        check_size(str(path), shapes[name], "save it as height x width x bands")
        return np.asarray(arrays[name]).T

    def upright(name: str) -> Variable:
        stored = as_variable(path, arrays[name])
        return Variable(shapes[name], stored.dtype, transposed(stored.slicer))

    if _are_bands(shapes, options):
        return open_variable(path, {name: upright(name) for name in shapes}, options)
    variable, variable_note = choose_variable(path, shapes, options.variable)
    if options.axes or not (raster := _unfolded(path, variable, shapes, load)):
        array = upright(variable)
        raster = image_of(path, array.shape, array.dtype, array.slicer, options.axes, "hwb")
    return raster.noting(variable_note)


def _are_bands(shapes: Mapping[str, Shape], options: ReadOptions) -> bool:
    """Beside nRow, an array of two axes is a folded cube."""
    return "nRow" not in shapes and are_planes(shapes, options.variable)


def _is_numeric(name: str, attributes: Mapping[str, bytes]) -> bool:
    """Text is stored as uint16 too, and the contents of cells lie under #refs#."""
    kind = np.bytes_(attributes.get("MATLAB_class", b"double")).decode()
    return kind in _NUMERIC_CLASSES and not name.startswith("#")


def _unfolded(
    path: Path, variable: str, shapes: Mapping[str, Shape], load: Callable[[str], np.ndarray]
) -> Raster | None:
    """Unmixing benchmarks store bands x pixels, with the height in nRow and the width in nCol."""
    if not shapes.get("nRow") == shapes.get("nCol") == (1, 1):
        return None
    height, width = int(load("nRow").item()), int(load("nCol").item())
    if shapes[variable][1:] != (height * width,):
        return None
    cube = load(variable).reshape(-1, width, height)
    raster = array_raster(path, cube.shape, cube.dtype, "bwh", cube.__getitem__)
    return raster.noting(f"bands x pixels, unfolded by nRow and nCol to {height} x {width}")
