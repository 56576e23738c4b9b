"""The attributes by which NetCDF, HDF5 and Zarr say which samples are valid."""

import math
import re
from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from harness_datasets.errors import listing
from harness_datasets.raster import Raster
from harness_files.text import decoded

FILL_ATTRIBUTE = re.compile(r"_?(fill|missing|(data[ _]?)?ignore|no[ _]?data)([ _]?values?)?", re.I)
_NETCDF_FILLS = {  # bytes have none, as they need every value
    "i2": -32767.0,
    "u2": 65535.0,
    "i4": -2147483647.0,
    "u4": 4294967295.0,
    "i8": -9223372036854775806.0,
    "u8": 18446744073709551614.0,
    "f4": 9.969209968386869e36,
    "f8": 9.969209968386869e36,
}


def netcdf_fill(dtype: np.dtype) -> float | None:
    """What NetCDF puts in samples that were never written."""
    return _NETCDF_FILLS.get(dtype.str[1:])


def texts(value: Any) -> list[str]:
    """Each element of an attribute or an array, as text."""
    parts = [] if value is None else np.ravel(np.asarray(value, object)).tolist()
    words = (decoded(p) if isinstance(p, bytes) else str(p) for p in parts)
    return [word.strip("\0 ") for word in words]


def text(value: Any) -> str:
    return " ".join(texts(value)).strip()


def numbers(value: Any) -> list[float]:
    """The numbers in an attribute, which may be text. Empty if it holds anything else."""
    try:
        return [float(word) for word in re.findall(r"[^\s,;{}\[\]]+", text(value))]
    except ValueError:
        return []


def with_declared_validity(
    raster: Raster, attributes: Mapping[str, Any], stored: np.dtype, meant: np.dtype
) -> Raster:
    """Apply fill values and the valid range. `_Unsigned` makes `meant` differ from `stored`."""
    if raster.dtype.kind == "c" and stored.kind == "c":
        attributes = {key: np.real(value) for key, value in attributes.items()}

    def declared(key: str) -> list[float]:
        values = numbers(attributes.get(key))
        if stored.kind == meant.kind:
            return values
        span = 1 << 8 * meant.itemsize
        least = np.iinfo(meant).min
        return [(value - least) % span + least for value in values]

    fill_keys = sorted(
        filter(FILL_ATTRIBUTE.fullmatch, attributes), key=lambda k: k != "_FillValue"
    )
    range_keys = {key.lower(): key for key in attributes if key.lower().startswith("valid_")}
    limit_keys = [range_keys.get(f"valid_{end}", "") for end in ("min", "max", "range")]
    low, high, both = map(declared, limit_keys)
    if unread := [key for key in fill_keys + limit_keys if key and not declared(key)]:
        raster = raster.warning(f"The file's {listing(unread)} is no number, so it masks nothing.")
    raster = _with_fills(raster, [fill for key in fill_keys for fill in declared(key)])
    limits = both if len(both) == 2 else [*(low[:1] or [-math.inf]), *(high[:1] or [math.inf])]
    if raster.dtype.kind == "c" or not (low or high or len(both) == 2):
        return raster
    # CF wants the range in the packed type. Floats beside packed integers are physical values.
    in_floats = any(np.asarray(attributes[k]).dtype.kind == "f" for k in limit_keys if k)
    if in_floats and meant.kind in "iu" and any(scale := numbers(attributes.get("scale_factor"))):
        offset = (numbers(attributes.get("add_offset")) or [0])[0]
        limits = sorted(float(np.rint((limit - offset) / scale[0])) for limit in limits)
    return _within(raster, *limits)


def _with_fills(raster: Raster, declared: list[float]) -> Raster:
    fills = list(dict.fromkeys(fill for fill in declared if not math.isnan(fill)))
    if not fills:
        return replace(raster, fill=math.nan) if declared else raster

    def mask(stored: np.ndarray, *_: object) -> np.ndarray:
        with np.errstate(over="ignore"):
            return np.asarray(np.logical_and.reduce([stored != fill for fill in fills[1:]]))

    raster = replace(raster, fill=fills[0])
    further = listing(f"{fill:g}" for fill in fills[1:])
    return (
        raster.masking(mask, f"further fill {further}: declared by the file") if further else raster
    )


def _within(raster: Raster, low: float, high: float) -> Raster:
    if not low < high:
        return raster.warning(
            f"The file's valid range, {low:g} to {high:g}, is empty and not used."
        )

    def mask(stored: np.ndarray, *_: object) -> np.ndarray:
        with np.errstate(over="ignore"):
            return ~((stored < low) | (stored > high))

    return raster.masking(mask, f"valid from {low:g} to {high:g}: declared by the file")
