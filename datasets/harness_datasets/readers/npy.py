"""NumPy's .npy and .npz. Only the header is interpreted, so nothing is ever unpickled."""

import zipfile
from collections.abc import Callable
from dataclasses import dataclass
from functools import cache, partial
from pathlib import Path
from typing import IO

import numpy as np

from harness_datasets.errors import DatasetError
from harness_datasets.options import ReadOptions, split_number
from harness_datasets.raster import Raster
from harness_datasets.readers.arrays import (
    Shape,
    Slicer,
    are_planes,
    choose_variable,
    image_of,
    is_numeric,
    transposed,
    with_stored_size,
)
from harness_datasets.readers.cf import Variable, open_variable
from harness_datasets.readers.flat import flat_slicer


@dataclass(frozen=True)
class _Header:
    shape: Shape
    column_major: bool
    dtype: np.dtype
    length: int


def open_npy(path: Path, options: ReadOptions) -> Raster:
    with path.open("rb") as file:
        header = _read_header(file)
    raster = _raster(path, header, options.axes, split_number(options.variable)[1])
    return with_stored_size(raster, path.stat().st_size, header.shape, header.dtype)


def open_npz(path: Path, options: ReadOptions) -> Raster:
    headers = {}
    with zipfile.ZipFile(path) as archive:
        for member in archive.namelist():
            if member.endswith(".npy"):
                with archive.open(member) as file:
                    headers[member.removesuffix(".npy")] = _read_header(file)
    shapes = {k: h.shape for k, h in headers.items() if len(h.shape) >= 2 and is_numeric(h.dtype)}
    if are_planes(shapes, options.variable):
        planes = {name: _plane(path, name, headers[name]) for name in shapes}
        return open_variable(path, planes, options)
    wanted, number = split_number(options.variable, shapes)
    variable, note = choose_variable(path, shapes, wanted)
    unpack = partial(_open_member, path, f"{variable}.npy")
    return _raster(path, headers[variable], options.axes, number, unpack).noting(note)


def _plane(path: Path, name: str, header: _Header) -> Variable:
    opened = cache(partial(_slicer, path, header, partial(_open_member, path, f"{name}.npy")))
    return Variable(header.shape, header.dtype, lambda index: opened()(index))


def _open_member(path: Path, member: str) -> IO[bytes]:
    with zipfile.ZipFile(path) as archive:  # the file stays open until the member is closed
        return archive.open(member)


def _read_header(file: IO[bytes]) -> _Header:
    npy = np.lib.format
    major, _ = npy.read_magic(file)
    read = npy.read_array_header_1_0 if major == 1 else npy.read_array_header_2_0
    return _Header(*read(file), length=file.tell())


def _raster(
    path: Path,
    header: _Header,
    axes: str | None,
    number: int | None,
    unpack: Callable[[], IO[bytes]] | None = None,
) -> Raster:
    if header.dtype.hasobject:
        raise DatasetError(f"{path}: holds pickled objects, which are never loaded", "save numbers")
    slicer = _slicer(path, header, unpack)
    return image_of(path, header.shape, header.dtype, slicer, axes, number=number)


def _slicer(path: Path, header: _Header, unpack: Callable[[], IO[bytes]] | None) -> Slicer:
    shape = header.shape[::-1] if header.column_major else header.shape
    slicer = flat_slicer(path, shape, header.dtype, header.length, unpack)
    return transposed(slicer) if header.column_major else slicer
