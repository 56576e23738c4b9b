"""HDF5 and NetCDF-4, with NISAR's layout."""

import re
from collections.abc import Iterator, Mapping
from contextlib import suppress
from pathlib import Path
from typing import Any

import h5py
import numpy as np

from harness_datasets.errors import DatasetError, Message, caution, listing, reading
from harness_datasets.options import ReadOptions
from harness_datasets.raster import Raster
from harness_datasets.readers.arrays import Shape, is_numeric
from harness_datasets.readers.attributes import FILL_ATTRIBUTE, netcdf_fill
from harness_datasets.readers.cf import Variable, open_variable, variable_raster
from harness_datasets.readers.cf.bands import with_global_attributes
from harness_datasets.readers.process import open_in_subprocess
from harness_files.text import decoded

_NISAR_IMAGE = re.compile(r"science/[LS]SAR/\w+/(swaths|grids)/frequency[AB]/([HVLR][HV]){1,2}")
_COSMO_SKYMED_IMAGE = re.compile(r"/S\d\d/(B\d\d\d/)?(SBI|IMG)")
_SPECTRAL_ATTRIBUTE = re.compile(r"wavelength|fwhm|band_?names", re.I)
_LONGEST_VECTOR = 4096
_BARE_DIMENSION = b"This is a netCDF dimension but not a netCDF variable"
_UNSUPPORTED = {
    b"CDF\x05": ("NetCDF's 64-bit data format, CDF-5", "convert it with `nccopy -k nc4`"),
    b"\x0e\x03\x13\x01": ("HDF4", "convert it with `h4toh5`"),
}
_FILTERS = {307: "bzip2", 32001: "Blosc", 32004: "LZ4", 32008: "Bitshuffle", 32015: "Zstandard"}


def open_hdf5(path: Path, options: ReadOptions) -> Raster:
    if not h5py.is_hdf5(path):
        with path.open("rb") as file:
            signature = file.read(4)
        if signature in (b"CDF\x01", b"CDF\x02"):
            return open_in_subprocess("netcdf3:open_netcdf3", path, options)
        if signature in _UNSUPPORTED:
            name, remedy = _UNSUPPORTED[signature]
            unknown = Message(f"{path}: is {name}, which is not supported", remedy)
        else:
            unknown = Message(f"{path}: is not HDF5 data, so it is mislabelled or damaged")
        return open_in_subprocess("gdal:open_other", path, options, unknown)
    with h5py.File(path, "r", locking=False) as file:
        attributes = dict(_attributes(file))
    return with_global_attributes(_chosen_image(path, options), attributes)


def _chosen_image(path: Path, options: ReadOptions) -> Raster:
    variables = {name: as_variable(path, array) for name, array in _arrays(path).items()}
    nisar = sorted(filter(_NISAR_IMAGE.fullmatch, variables))
    if not nisar or options.variable is not None:
        return open_variable(path, variables, options)
    others = f"--variable picks {listing(nisar[1:])}" if nisar[1:] else ""
    note = Message(f"variable {nisar[0]}: the first image of a NISAR product", others)
    raster = variable_raster(path, variables[nisar[0]], options, variables, note)
    cause = f"Only the first of the file's {len(nisar)} images is read"
    return raster.warning(caution(cause, "--variable picks another")) if others else raster


def contents(path: Path) -> tuple[dict[str, Shape], dict[str, np.ndarray]]:
    """The shapes of the file's images, and its short vectors and root attributes as floats."""
    with reading(path, "HDF5"), h5py.File(path, "r", locking=False) as file:
        arrays = {key: array for key, array in _arrays(path).items() if is_numeric(array.dtype)}
        short = {k: a[()] for k, a in arrays.items() if a.ndim == 1 and a.size <= _LONGEST_VECTOR}
        listed = {key: np.ravel(value) for key, value in [*_attributes(file), *short.items()]}
    shapes = {key: array.shape for key, array in arrays.items() if array.ndim >= 2}
    return shapes, {k: v.astype(np.float64) for k, v in listed.items() if v.dtype.kind in "biuf"}


def numeric_arrays(path: Path) -> dict[str, Any]:
    """The file's arrays of two or more axes, by their paths within it."""
    return {k: a for k, a in _arrays(path).items() if a.ndim >= 2 and is_numeric(a.dtype)}


def as_variable(path: Path, array: Any) -> Variable:
    def slicer(index: tuple[slice, ...]) -> np.ndarray:
        with reading(path, "HDF5"):
            _check_sources(path, array)
            try:
                return np.asarray(array[index])
            except OSError:
                _check_filters(path, array)
                raise

    attributes: Mapping[str, Any] = dict(_attributes(array))
    if array.ndim < 2:
        return Variable(array.shape or (), array.dtype, slicer, attributes)
    if not any(map(FILL_ATTRIBUTE.fullmatch, attributes)):
        shared = {k: v for k, v in _attributes(array.parent) if FILL_ATTRIBUTE.fullmatch(k)}
        attributes = {**attributes, **shared}
    for group in array.parent, array.file:
        spectral = {k: v for k, v in _attributes(group) if _SPECTRAL_ATTRIBUTE.search(k)}
        attributes = {**spectral, **attributes}
    fill = netcdf_fill(array.dtype)
    is_netcdf = bool(fill) and ("_NCProperties" in array.file.attrs or array.fillvalue == fill)
    is_iq = _COSMO_SKYMED_IMAGE.fullmatch(array.name) and array.shape[2:] == (2,)
    names = ("line", "sample", "iq") if is_iq else tuple(map(_dimension_name, array.dims))
    size = array.id.get_storage_size
    return Variable(array.shape, array.dtype, slicer, attributes, names, is_netcdf, size)


def _check_sources(path: Path, array: Any) -> None:
    """HDF5 would read the missing part of a virtual dataset as zeros."""
    for source in array.virtual_sources() if array.is_virtual else ():
        if not (path.parent / source.file_name).exists():
            raise DatasetError(
                f"{path}: names {source.file_name}, which is not on disk", "copy it too"
            )


def _check_filters(path: Path, array: Any) -> None:
    pipeline = array.id.get_create_plist()
    for code, *_, label in map(pipeline.get_filter, range(pipeline.get_nfilters())):
        if not h5py.h5z.filter_avail(code):
            name = _FILTERS.get(code) or decoded(label)[:40] or "unnamed"
            raise DatasetError(
                f"{path}: needs the HDF5 filter {code} ({name}), which is not installed",
                "set HDF5_PLUGIN_PATH to the folder of its plug-in, or save the file with Deflate",
            )


def _arrays(path: Path) -> dict[str, Any]:
    arrays = {}

    def collect(name: str, node: Any) -> None:
        if isinstance(node, h5py.Dataset):
            label = node.attrs.get("NAME")
            if not (isinstance(label, bytes) and label.startswith(_BARE_DIMENSION)):
                arrays[name] = node

    h5py.File(path, "r", locking=False).visititems(collect)  # archives are often read-only
    return arrays


def _attributes(node: Any) -> Iterator[tuple[str, Any]]:
    for key in node.attrs:
        with suppress(OSError, TypeError):  # no attribute that we need has a type that h5py lacks
            if not key.endswith("_LIST") and not isinstance(value := node.attrs[key], h5py.Empty):
                yield key, value


def _dimension_name(dimension: Any) -> str:
    with suppress(OSError, RuntimeError, IndexError, KeyError):
        return str(dimension.label or dimension[0].name.rpartition("/")[2])
    return ""
