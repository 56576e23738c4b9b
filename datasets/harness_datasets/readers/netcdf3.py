"""Classic NetCDF, through SciPy."""

from functools import partial
from pathlib import Path

import numpy as np
from scipy.io import netcdf_file

from harness_datasets.errors import reading
from harness_datasets.options import ReadOptions
from harness_datasets.raster import Raster
from harness_datasets.readers.cf import Variable, open_variable
from harness_datasets.readers.cf.bands import with_global_attributes


def open_netcdf3(path: Path, options: ReadOptions) -> Raster:
    with reading(path, "NetCDF"), netcdf_file(path, mmap=True) as file:
        variables = {
            name: Variable(
                each.shape,
                each.data.dtype,
                partial(_read, path, name),
                each._attributes,
                each.dimensions,
                is_netcdf=True,
            )
            for name, each in file.variables.items()
        }
        attributes = dict(file._attributes)  # closing the file adds to them
    return with_global_attributes(open_variable(path, variables, options), attributes)


def _read(path: Path, name: str, index: tuple[slice, ...]) -> np.ndarray:
    """The file is mapped anew for each window, or all that was read would stay resident."""
    with reading(path, "NetCDF"), netcdf_file(path, mmap=True) as file:
        return np.array(file.variables[name].data[index])
