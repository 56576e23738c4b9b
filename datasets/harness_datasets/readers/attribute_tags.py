"""The attributes of NetCDF, HDF5 and Zarr, as the tags and units that a round trip carries."""

import re
from collections.abc import Mapping
from typing import Any

import numpy as np

from harness_datasets.raster import Raster
from harness_datasets.readers.attributes import text

_MOST_VALUES = 4096
_NOT_CARRIED = re.compile(  # they describe storage, name other variables, or have fields
    r"_.*|CLASS|NAME|DimensionNames|coordinates|grid_mapping|ancillary_variables|crs_wkt"
    r"|scale_factor|add_offset|units|wavelength_units"
)


def with_attributes(raster: Raster, attributes: Mapping[str, Any]) -> Raster:
    """Those of the image's own variable."""
    units = attributes.get("units")
    if isinstance(units, str | bytes) and text(units):
        raster = raster.describing(units=(text(units),) * raster.shape[0])
    return _tagged(raster, attributes, "")


def with_global_attributes(raster: Raster, attributes: Mapping[str, Any]) -> Raster:
    """Those of the whole file, under the names that GDAL gives them."""
    return _tagged(raster, attributes, "NC_GLOBAL#")


def _tagged(raster: Raster, attributes: Mapping[str, Any], prefix: str) -> Raster:
    tags, unread = list(raster.metadata.tags or ()), list(raster.metadata.unread or ())
    for key, value in attributes.items():
        if _NOT_CARRIED.fullmatch(str(key)):
            continue
        count = len(value) if isinstance(value, list | tuple) else getattr(value, "size", 1)
        if count > _MOST_VALUES:
            unread.append(f"attribute {key}")
        else:
            words = text(value) if isinstance(value, bytes | np.ndarray) else str(value)
            tags.append(("", prefix + re.sub("[:=]", "_", str(key)), words))
    return raster.describing(tags=tuple(tags) or None, unread=tuple(unread) or None)
