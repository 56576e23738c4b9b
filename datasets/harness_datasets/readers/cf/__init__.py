"""Files of named variables with attributes: the CF conventions, and similar ones in plain HDF5."""

import re
from collections.abc import Mapping, Sequence
from dataclasses import replace

import numpy as np

from harness_datasets.errors import Choice, DatasetError, Message, listing
from harness_datasets.options import ReadOptions, split_number
from harness_datasets.raster import Raster, stack
from harness_datasets.readers.arrays import (
    Shape,
    choose_variable,
    image_of,
    is_numeric,
    rank,
    with_stored_size,
)
from harness_datasets.readers.attributes import netcdf_fill, text, with_declared_validity
from harness_datasets.readers.cf.axes import named_axes, with_named_dimensions
from harness_datasets.readers.cf.bands import with_bands, with_tags
from harness_datasets.readers.cf.families import (
    families,
    names_apart,
    wavelengths_in_names,
    with_pairs_joined,
)
from harness_datasets.readers.cf.place import with_place
from harness_datasets.readers.cf.variable import Variable, Variables, nearest_first, own_name
from harness_datasets.readers.iq import with_fixed_axes, with_paired_fill

__all__ = ["Variable", "open_variable", "variable_raster"]

_ANCILLARY = re.compile(
    r"(.*_)?(lat|lon|latitude|longitude|qa|unc(ertainty)?|err(or)?)|.*(masks?|flags?|quality)", re.I
)


def open_variable(name: object, variables: Variables, options: ReadOptions) -> Raster:
    """The image among a file's variables, which go by their paths within it.

    --variable is a name or a list of them, and may end in the number of an image, as in `cube[2]`.
    """
    variables = with_named_dimensions(variables)
    wanted, number = split_number(options.variable, variables)
    images = {k: v for k, v in variables.items() if len(v.shape) >= 2 and is_numeric(v.dtype)}
    images = {**images, **with_pairs_joined(images)} if wanted else with_pairs_joined(images)
    lists = {k: v for k, v in variables.items() if k not in images}
    choices = _choices(images, lists, wanted)
    shapes = {key: _joined_shape(paths, images) for key, paths in choices.items()}
    key, note = choose_variable(name, shapes, wanted)
    paths = choices[key]
    others = nearest_first(lists, paths[0])
    if len(paths) == 1:
        return variable_raster(name, images[paths[0]], options, others, note, number=number)
    bands = {path: images[path] for path in paths}
    raster = _stacked(name, bands, options, others, number)
    return replace(raster, notes=(note, *raster.notes))


def variable_raster(
    name: object,
    stored: Variable,
    options: ReadOptions,
    others: Variables,
    *notes: str,
    number: int | None = None,
) -> Raster:
    """`number` chooses among the images of an array that holds several, counting from 1."""
    axes, stated = options.axes, named_axes(stored, others, has_dates=bool(options.time))
    raster = _image(name, stored, axes, stated, others, number)
    raster = replace(raster, notes=(*notes, *raster.notes))
    if not axes:  # a coordinate may name two bands as I and Q
        raster = with_fixed_axes(raster, ReadOptions())
    return with_place(raster, stored, others, axes or stated)


def _image(
    name: object,
    stored: Variable,
    axes: str | None,
    stated: str,
    others: Variables,
    number: int | None,
) -> Raster:
    variable = _with_declared_sign(stored)
    shape, dtype = variable.shape, variable.dtype
    raster = image_of(name, shape, dtype, variable.slicer, axes, stated=stated, number=number)
    raster = with_declared_validity(raster, variable.attributes, stored.dtype, dtype)
    if stored.stored_bytes:
        raster = with_stored_size(raster, stored.stored_bytes(), shape, dtype)
    if stored.is_netcdf and raster.fill is None and raster.dtype.kind == stored.dtype.kind:
        raster = replace(raster, default_fill=netcdf_fill(dtype))
    if raster.dtype.kind == "c":
        raster = with_paired_fill(raster)
    dimension = dict(zip(axes or stated, variable.dimensions, strict=False)).get("b", "")
    return with_tags(with_bands(raster, variable, others, dimension), variable)


def _stacked(
    name: object, bands: Variables, options: ReadOptions, others: Variables, number: int | None
) -> Raster:
    first = next(iter(bands.values()))
    if len({(band.shape, band.dtype) for band in bands.values()}) > 1:
        raise DatasetError(
            f"{name}: {listing(bands, 4)} differ in size or type, and nothing is resampled"
        )
    axes = options.axes and re.sub("[bq]", "", options.axes)
    stated = named_axes(first, others, is_one_band=True)
    layers = [_image(name, band, axes, stated, others, number) for band in bands.values()]
    raster = with_place(stack(str(name), layers), first, others, axes or stated)
    if raster.shape[0] == len(bands):
        raster = raster.describing(band_names=names_apart(list(bands)))
        if not raster.metadata.wavelengths and (centres := wavelengths_in_names(list(bands))):
            raster = raster.describing(wavelengths=centres, wavelength_units="Nanometers")
            raster = raster.noting("wavelengths: taken from the variables' names")
    note = Message(f"{len(bands)} variables, stacked", "--variable takes one, or a list of them")
    raster = replace(raster, notes=(*map(_with_band_axis, raster.notes), note))
    return with_fixed_axes(raster, options) if "q" in (options.axes or "") else raster


def _with_band_axis(note: str) -> str:
    """The stack has an axis that its variables lack."""
    if isinstance(note, Choice) and note.option == "axes" and "b" not in note.value:
        return Choice(note.what, "axes", f"b{note.value}", note.reason)
    return note


def _choices(images: Variables, others: Variables, wanted: str | None) -> dict[str, list[str]]:
    """What --variable may name, each with the variables that it stands for."""
    if wanted is not None:
        parts = [wanted] if wanted.lstrip("/") in images else wanted.split(",")
        paths = [_path_of(part, images) for part in parts]
        given = {wanted: list(dict.fromkeys(filter(None, paths)))} if all(paths) else {}
        return families(images, others) | {path: [path] for path in images} | given
    images = _without_ancillaries(images) or images
    highest = max((rank(image.shape) for image in images.values()), default=0)
    tied = {path: image for path, image in images.items() if rank(image.shape) == highest}
    rivals = {k: v for k, v in tied.items() if not _ANCILLARY.fullmatch(own_name(k))} or tied
    joined = families(rivals, others)
    taken = (tied.keys() - rivals.keys()).union(*joined.values())
    return joined | {path: [path] for path in images if path not in taken}


def _path_of(name: str, images: Variables) -> str | None:
    """A variable is known by its path, or by its own name if no other has that."""
    if name.lstrip("/") in images:
        return name.lstrip("/")
    paths = [path for path in images if name.strip().lstrip("/") in (path, own_name(path))]
    return paths[0] if len(paths) == 1 else None


def _joined_shape(paths: Sequence[str], images: Mapping[str, Variable]) -> Shape:
    shape = images[paths[0]].shape
    return shape if len(paths) == 1 else (len(paths), *shape)


def _without_ancillaries(images: Variables) -> dict[str, Variable]:
    """Drop flags, bounds, and what other variables name as their coordinates or ancillaries."""
    named = {
        own_name(name)
        for image in images.values()
        for key in ("coordinates", "ancillary_variables")
        for name in text(image.attributes.get(key)).split()
    }
    return {
        name: image
        for name, image in images.items()
        if own_name(name) not in named
        and not {"flag_meanings", "flag_masks"} & set(image.attributes)
        and not name.endswith(("_bnds", "_bounds"))
    }


def _with_declared_sign(variable: Variable) -> Variable:
    kind = {"true": "u", "false": "i"}.get(text(variable.attributes.get("_Unsigned")).lower())
    if kind is None or variable.dtype.kind not in "iu":
        return variable
    dtype = np.dtype(f"{kind}{variable.dtype.itemsize}")
    return replace(variable, dtype=dtype, slicer=lambda i: variable.slicer(i).astype(dtype))
