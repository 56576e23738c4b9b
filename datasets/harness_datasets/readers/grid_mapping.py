"""What GDAL makes of a CF grid mapping. This runs in the reader process."""

import re
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

import numpy as np
from scipy.io import netcdf_file

from harness_datasets.readers.attributes import numbers, text
from harness_datasets.readers.gdal import gdal_settings, open_handle
from harness_datasets.readers.gdal_description import georeferencing

_Transform = tuple[float, ...] | None


def as_gdal_reads(
    _: Path, mapping: dict[str, Any], spaced: _Transform, units: str
) -> tuple[str | None, _Transform]:
    """The CRS and transform of a tiny NetCDF file with this mapping and these coordinates.

    GDAL is not given the file itself, which may be Zarr or in memory, and whose rows it may flip.
    """
    a, _b, c, _d, e, f = spaced or (1, 0, 0, 0, -1, 0)
    with TemporaryDirectory(prefix="harness-") as folder:
        with netcdf_file(path := Path(folder, "place.nc"), "w") as file:
            for name, edge, step in ("y", f, e), ("x", c, a):
                file.createDimension(name, 3)
                axis = file.createVariable(name, "d", (name,))
                axis[:] = edge + step * np.array([0.5, 1.5, 2.5])
                axis.units, axis.axis = (units or "m").encode(), name.upper()
                if not units.startswith("degree"):
                    axis.standard_name = f"projection_{name}_coordinate"
            stated = file.createVariable("crs", "i", ())._attributes
            for key, value in mapping.items():
                if re.fullmatch(r"[a-z][a-z0-9_]*", key) and text(value):
                    stated[key] = np.array(n) if (n := numbers(value)) else text(value).encode()
            file.createVariable("image", "b", ("y", "x")).grid_mapping = "crs"
        with gdal_settings(), open_handle(path, "netCDF") as dataset:
            place = georeferencing(dataset)
    if not (spaced and place.transform):
        return place.crs, None
    across, _b, left, _d, down, top = place.transform
    if down * e < 0:
        top, down = top + 3 * down, -down
    return place.crs, (across, 0.0, left, 0.0, down, top)
