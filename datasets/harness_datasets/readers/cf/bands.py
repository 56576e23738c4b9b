"""A variable's bands: their names, wavelengths and scaling, in coordinates or in attributes."""

import re
from collections.abc import Mapping
from typing import Any

import numpy as np

from harness_datasets.errors import DatasetError
from harness_datasets.metadata import finite
from harness_datasets.raster import Raster
from harness_datasets.readers.attributes import FILL_ATTRIBUTE, numbers, text, texts
from harness_datasets.readers.cf.variable import Variable, Variables, named, vector

WAVELENGTHS = (
    r"((cent(er|re|ral)|band|radiation|nominal|effective)[_ ]?)*(wavelengths?|wvl|wl|lambda)"
    r"([_ ]?(3d|nm|um|cent(er|re)s?))?|band_?cent(er|re)s?"
)
_WIDTHS = r"(\w+_)?fwhm|band_?widths?"
_UNITS = r"(\w+_)?wavelengths?[_ ]?units?"
_NAMES = r"(band|channel)s?([_ ]?(name|id|label|description)s?)?"
_LENGTH = re.compile(r"[nuµμ]m|(nano|micro)met(er|re)s?|microns?", re.I)
_OF_STORAGE = re.compile(  # and what a field of the metadata holds already
    r"_.*|CLASS|NAME|scale_factor|add_offset|valid_\w+|units|grid_mapping|crs_wkt|coordinates"
    rf"|ancillary_variables|{WAVELENGTHS}|{_WIDTHS}|{_UNITS}|{_NAMES}|{FILL_ATTRIBUTE.pattern}",
    re.I,
)
_LONGEST_TAG = 4096


def with_tags(raster: Raster, variable: Variable) -> Raster:
    """With its units, and its other attributes as GDAL's tags."""
    units = text(variable.attributes.get("units"))
    raster = raster.describing(units=(units,) * raster.shape[0] if units else None)
    return _tagged(raster, variable.attributes, "")


def with_global_attributes(raster: Raster, attributes: Mapping[str, Any]) -> Raster:
    """Those of the whole file, as tags with the names that GDAL gives them."""
    return _tagged(raster, attributes, "NC_GLOBAL#")


def _tagged(raster: Raster, attributes: Mapping[str, Any], prefix: str) -> Raster:
    stated = {
        prefix + re.sub("[:=]", "_", str(key)): text(value)  # GDAL ends a key at either
        for key, value in attributes.items()
        if not _OF_STORAGE.fullmatch(str(key))
    }
    if stated.get("AREA_OR_POINT") == "Area":  # the default, which GDAL does not report back
        del stated["AREA_OR_POINT"]
    tags = [("", key, value) for key, value in stated.items() if 0 < len(value) <= _LONGEST_TAG]
    too_long = [key for key, value in stated.items() if len(value) > _LONGEST_TAG]
    return raster.describing(
        tags=(*(raster.metadata.tags or ()), *tags) or None,
        unread=(*(raster.metadata.unread or ()), *too_long) or None,
    )


def with_bands(raster: Raster, variable: Variable, others: Variables, dimension: str) -> Raster:
    """`dimension` names the band axis, if there is one."""
    count = raster.shape[0]

    def scaling(key: str, usual: float) -> tuple[float, ...] | None:
        values = numbers(variable.attributes.get(key))
        values = values * count if len(values) == 1 else values
        return finite(values) if len(values) == count and set(values) != {usual} else None

    # Of two lists that are equally long, the one along the band axis is meant.
    along = dict(sorted(others.items(), key=lambda item: item[1].dimensions[:1] != (dimension,)))
    raster = raster.describing(
        scales=scaling("scale_factor", 1),
        offsets=scaling("add_offset", 0),
        band_names=_names(variable, along, dimension, count),
    )
    if flags := vector(along, "good_wavelengths|bbl", count):
        raster = raster.describing(good_bands=tuple((flags.values() > 0).tolist()))
    return _with_wavelengths(raster, variable, along, dimension)


def _names(
    variable: Variable, others: Variables, dimension: str, count: int
) -> tuple[str, ...] | None:
    coordinates = [*named(others, re.escape(dimension)), *named(others, _NAMES)]
    lists = [
        _labels(each)
        for each in coordinates
        if each.shape[:1] == (count,) and each.dtype.kind in "OSTU"
    ]
    lists.append(re.split(r"\s*,\s*", ",".join(texts(variable.attribute(_NAMES)))))
    if count > 1:  # rioxarray keeps GDAL's band descriptions here
        lists.append(texts(variable.attributes.get("long_name")))
    return next((tuple(names) for names in lists if len(names) == count and any(names)), None)


def _labels(coordinate: Variable) -> list[str]:
    """Classic NetCDF has no strings, so it holds a row of characters for each."""
    try:
        values = coordinate.values()
    except DatasetError:
        return []  # the image can do without them
    if values.dtype == np.dtype("S1"):
        return [text(row.tobytes()) for row in values]
    return texts(values)


def _with_wavelengths(
    raster: Raster, variable: Variable, others: Variables, dimension: str
) -> Raster:
    count = raster.shape[0]

    def listed(pattern: str, coordinate: Variable | None) -> tuple[float, ...] | None:
        if len(own := numbers(variable.attribute(pattern))) == count:
            return finite(own)
        return finite(coordinate.unpacked()) if coordinate else None

    axis = vector(others, re.escape(dimension), count)
    if axis and not re.fullmatch(WAVELENGTHS, dimension, re.I):
        axis = axis if _LENGTH.fullmatch(text(axis.attribute("units?"))) else None
    coordinate = axis or vector(others, WAVELENGTHS, count)
    if not (centres := listed(WAVELENGTHS, coordinate)):
        return raster
    units = text(variable.attribute(_UNITS)) or (
        coordinate and text(coordinate.attribute("units?"))
    )
    widths = listed(_WIDTHS, vector(others, _WIDTHS, count))
    return raster.describing(wavelengths=centres, fwhm=widths, wavelength_units=units or None)
