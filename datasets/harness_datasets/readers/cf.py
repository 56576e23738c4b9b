"""Files of named variables with attributes: the CF conventions, and similar ones in plain HDF5."""

import re
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from harness_datasets.metadata import finite
from harness_datasets.options import ReadOptions
from harness_datasets.raster import Raster
from harness_datasets.readers.arrays import Shape, Slicer, choose_variable, image_of, is_numeric
from harness_datasets.readers.attributes import numbers, text, with_declared_validity
from harness_datasets.readers.iq import named_pairs, with_paired_fill

_AXIS_NAMES = {
    "q": r"complex|iq|ri|re_?im",
    "b": r"(.*_)?n?(bands?|channels?|wavelengths?|wave|wvl|wl|lambda|spectral)(_.*)?|c",
    "h": r"(?!.*per_line)(.*_)?n?(y(dim)?|lat(itude)?|(scan)?lines?|rows?|height|northing|azimuth"
    r"|(down|along)_?track)",
    "w": r"(.*_)?n?(x(dim)?|lon(gitude)?|samples?|pixels?|col(umn)?s?|width|easting|range"
    r"|a?cross_?track|pixels_per_line)",
}
_WAVELENGTHS = r"(cent(er|re|ral)_)?wavelengths?|wvl|wl|lambda"


@dataclass(frozen=True)
class Variable:
    shape: Shape
    dtype: np.dtype
    slicer: Slicer
    attributes: Mapping[str, Any] = field(default_factory=dict)
    dimensions: tuple[str, ...] = ()
    """Their names, where the file gives them."""

    def values(self) -> np.ndarray:
        return self.slicer(tuple(slice(0, length) for length in self.shape))


def open_variable(name: object, variables: Mapping[str, Variable], options: ReadOptions) -> Raster:
    """The image among a file's variables, which go by their paths within it."""
    wanted = options.variable and options.variable.lstrip("/")
    images = {k: v for k, v in variables.items() if len(v.shape) >= 2 and is_numeric(v.dtype)}
    if wanted not in images:
        images = _with_bands_joined(_with_pairs_joined(images))
    if wanted is None:
        images = _without_ancillaries(images) or images
    key, note = choose_variable(name, {k: v.shape for k, v in images.items()}, wanted)
    return variable_raster(name, images[key], options.axes, variables, note)


def variable_raster(
    name: object, stored: Variable, axes: str | None, others: Mapping[str, Variable], *notes: str
) -> Raster:
    variable = _with_declared_sign(stored)
    stated = _named_axes(variable)
    raster = image_of(name, variable.shape, variable.dtype, variable.slicer, axes, stated=stated)
    raster = replace(raster, notes=(*notes, *raster.notes))
    raster = with_declared_validity(raster, variable.attributes, stored.dtype, variable.dtype)
    if raster.dtype.kind == "c":
        raster = with_paired_fill(raster)
    raster = _with_bands(raster, variable, others)
    return _with_place(raster, variable, others, axes or stated)


def _with_pairs_joined(images: dict[str, Variable]) -> dict[str, Variable]:
    """Two variables named as I and Q, such as ICEYE's s_i and s_q, become one."""
    names, joined = list(images), dict(images)
    for first, second in named_pairs(names):
        i, q = images[names[first]], images[names[second]]
        if (i.shape, i.dtype) == (q.shape, q.dtype) and i.dtype.kind in "if":
            joined = {k: v for k, v in joined.items() if v is not i and v is not q}
            joined[f"{names[first]}+{names[second]}"] = _as_record(i, q)
    return joined


def _as_record(i: Variable, q: Variable) -> Variable:
    record = np.dtype([("i", i.dtype), ("q", q.dtype)])

    def slicer(index: tuple[slice, ...]) -> np.ndarray:
        return np.rec.fromarrays([i.slicer(index), q.slicer(index)], record)

    return replace(i, dtype=record, slicer=slicer)


def _with_bands_joined(images: dict[str, Variable]) -> dict[str, Variable]:
    """GDAL writes an image to NetCDF as the variables Band1, Band2 and so on."""
    names = [f"Band{number}" for number in range(1, len(images) + 1) if f"Band{number}" in images]
    bands = [images[name] for name in names]
    if len(bands) < 2 or len({(band.shape, band.dtype) for band in bands}) > 1:
        return images

    def slicer(index: tuple[slice, ...]) -> np.ndarray:
        return np.stack([band.slicer(index[1:]) for band in bands[index[0]]])

    first = bands[0]
    scaling = {
        key: [each for band in bands for each in numbers(band.attributes.get(key, usual))]
        for key, usual in (("scale_factor", 1), ("add_offset", 0))
    }
    attributes, dimensions = {**first.attributes, **scaling}, ("band", *first.dimensions)
    cube = Variable((len(bands), *first.shape), first.dtype, slicer, attributes, dimensions)
    rest = {name: image for name, image in images.items() if name not in names}
    return {f"{names[0]}-{names[-1]}": cube, **rest}


def _without_ancillaries(images: dict[str, Variable]) -> dict[str, Variable]:
    """Drop flags, bounds, and what other variables name as their coordinates or ancillaries."""
    named = {
        name.rpartition("/")[2]
        for image in images.values()
        for key in ("coordinates", "ancillary_variables")
        for name in text(image.attributes.get(key)).split()
    }
    return {
        name: image
        for name, image in images.items()
        if name.rpartition("/")[2] not in named
        and "flag_meanings" not in image.attributes
        and not name.endswith(("_bnds", "_bounds"))
    }


def _with_declared_sign(variable: Variable) -> Variable:
    kind = {"true": "u", "false": "i"}.get(text(variable.attributes.get("_Unsigned")).lower())
    if kind is None or variable.dtype.kind not in "iu":
        return variable
    dtype = np.dtype(f"{kind}{variable.dtype.itemsize}")
    return replace(variable, dtype=dtype, slicer=lambda i: variable.slicer(i).astype(dtype))


def _named_axes(variable: Variable) -> str:
    """The axis order that the dimensions' names give, with "-" for an axis that is not read."""
    names = variable.dimensions
    if not any(names):
        names = tuple(re.split(r"[\s,]+", text(variable.attributes.get("Dimension_Labels"))))
    if len(names) != len(variable.shape):
        return ""
    axes = [
        next((a for a, p in _AXIS_NAMES.items() if re.fullmatch(p, name.strip(), re.I)), "-")
        for name in names
    ]
    unnamed = [position for position, axis in enumerate(axes) if axis == "-"]
    if "h" in axes and "w" in axes:
        if unnamed and "b" not in axes:  # such as time or depth
            axes[max(unnamed, key=lambda position: (variable.shape[position] > 1, position))] = "b"
    elif len(unnamed) == len(lacking := [axis for axis in "hw" if axis not in axes]):
        for position, axis in zip(unnamed, lacking, strict=True):
            axes[position] = axis
    known = "".join(axes).replace("-", "")
    return "".join(axes) if len(set(known)) == len(known) and {"h", "w"} <= set(known) else ""


def _with_bands(raster: Raster, variable: Variable, others: Mapping[str, Variable]) -> Raster:
    count = raster.shape[0]

    def scaling(key: str, usual: float) -> tuple[float, ...] | None:
        values = numbers(variable.attributes.get(key))
        values = values * count if len(values) == 1 else values
        return finite(values) if len(values) == count and set(values) != {usual} else None

    raster = raster.describing(scales=scaling("scale_factor", 1), offsets=scaling("add_offset", 0))
    if centres := _vector(others, _WAVELENGTHS, count):
        widths = _vector(others, "fwhm", count)
        raster = raster.describing(
            wavelengths=finite(centres.values()),
            fwhm=finite(widths.values()) if widths else None,
            wavelength_units=text(centres.attributes.get("units")) or None,
        )
    if flags := _vector(others, "good_wavelengths|bbl", count):
        return raster.describing(good_bands=tuple((flags.values() > 0).tolist()))
    return raster


def _with_place(
    raster: Raster, variable: Variable, others: Mapping[str, Variable], axes: str
) -> Raster:
    mapping = text(variable.attributes.get("grid_mapping"))
    own = variable.attributes if "crs_wkt" in variable.attributes else {}
    stated = next((v.attributes for k, v in others.items() if k.rpartition("/")[2] == mapping), own)
    crs = text(stated.get("crs_wkt") or stated.get("spatial_ref")) or None
    if stated and not crs:
        raster = raster.noting("no CRS is read: the grid mapping has no crs_wkt")
    names = dict(zip(axes, variable.dimensions, strict=False))
    y, x = (
        _spacing(_vector(others, re.escape(names.get(axis, "")), length), bool(stated))
        for axis, length in zip("hw", raster.shape[1:], strict=True)
    )
    transform = finite([x[1], 0, x[0], 0, y[1], y[0]]) if x and y else None
    return raster.describing(crs=crs, transform=transform)


def _spacing(coordinate: Variable | None, is_mapped: bool) -> tuple[float, float] | None:
    """The outer edge and the step of evenly spaced centres, unless they are mere indices."""
    if not coordinate or coordinate.shape < (2,):
        return None
    (scale,) = numbers(coordinate.attributes.get("scale_factor", 1))
    (offset,) = numbers(coordinate.attributes.get("add_offset", 0))
    centres = coordinate.values().astype(np.float64) * scale + offset
    step = (centres[-1] - centres[0]) / (len(centres) - 1)
    is_even = step and np.allclose(np.diff(centres), step, rtol=0.01, atol=0)
    is_index = not is_mapped and step == 1 and centres[0] % 1 == 0
    return (centres[0] - step / 2, step) if is_even and not is_index else None


def _vector(variables: Mapping[str, Variable], pattern: str, length: int) -> Variable | None:
    for name, variable in variables.items():
        fits = variable.shape == (length,) and variable.dtype.kind in "biuf"
        if fits and re.fullmatch(pattern, name.rpartition("/")[2], re.I):
            return variable
    return None
