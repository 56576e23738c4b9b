"""Where a variable lies on the ground. GDAL interprets CF's grid mappings."""

import re
from pathlib import Path
from typing import Any

import numpy as np

from harness_datasets.metadata import finite
from harness_datasets.raster import Raster
from harness_datasets.readers.attributes import numbers, text
from harness_datasets.readers.cf.variable import Variable, Variables, named, own_name, vector
from harness_datasets.readers.process import call

_CRS_UNITS = re.compile(r"|m|met(er|re)s?|degrees?.*", re.I)

_Transform = tuple[float, ...] | None
_Attributes = dict[str, Any]


def with_place(raster: Raster, variable: Variable, others: Variables, axes: str) -> Raster:
    mapping = _grid_mapping(variable, others)
    names = dict(zip(axes, variable.dimensions, strict=False))
    y, x = (
        vector(others, re.escape(names.get(axis, "")), length)
        for axis, length in zip("hw", raster.shape[1:], strict=True)
    )
    down, across = _spacing(y, bool(mapping)), _spacing(x, bool(mapping))
    spaced = finite([across[1], 0, across[0], 0, down[1], down[0]]) if across and down else None
    # Coordinates follow a crop, which a GeoTransform does not, but they cannot be rotated.
    stated = _geotransform(mapping, raster.shape[1])
    transform = stated if stated and (not spaced or stated[1] or stated[3]) else spaced
    crs = text(mapping.get("crs_wkt") or mapping.get("spatial_ref")) or None
    units = text(x.attributes.get("units")) if x and transform is spaced else ""
    if "grid_mapping_name" in mapping and not (crs and _CRS_UNITS.fullmatch(units)):
        mapped, placed = call(
            "grid_mapping:as_gdal_reads", Path(raster.name), mapping, spaced, units
        )
        crs, transform = mapped or crs, placed if placed and transform is spaced else transform
    if mapping and not crs:
        raster = raster.warning("Its grid mapping is not understood, so it has no CRS.")
    return raster.describing(crs=crs, transform=transform)


def _grid_mapping(variable: Variable, others: Variables) -> _Attributes:
    """xarray may leave a mapping named only among the coordinates, or not at all."""
    if "crs_wkt" in variable.attributes:
        return dict(variable.attributes)
    names = re.findall(r"[^\s:]+", text(variable.attributes.get("grid_mapping")))[:1]
    found = named(others, re.escape(own_name(names[0])) if names else "spatial_ref|crs")
    mappings = (each for each in found if names or each.attribute("crs_wkt|grid_mapping_name"))
    return next((dict(each.attributes) for each in mappings), {})


def _geotransform(mapping: _Attributes, height: int) -> _Transform:
    if len(values := numbers(mapping.get("GeoTransform"))) != 6:
        return None
    c, a, b, f, d, e = values
    if text(mapping.get("long_name")) == "CRS definition":  # GDAL's, which stores rows bottom up
        return finite([a, -b, c + b * height, d, -e, f + e * height])
    return finite([a, b, c, d, e, f])


def _spacing(coordinate: Variable | None, is_mapped: bool) -> tuple[float, float] | None:
    """The outer edge and the step of evenly spaced centres, unless they are mere indices."""
    if not coordinate or coordinate.shape < (2,):
        return None
    centres = coordinate.unpacked()
    step = (centres[-1] - centres[0]) / (len(centres) - 1)
    is_even = step and np.allclose(np.diff(centres), step, rtol=0.01, atol=0)
    is_index = not is_mapped and step == 1 and centres[0] % 1 == 0
    return (centres[0] - step / 2, step) if is_even and not is_index else None
