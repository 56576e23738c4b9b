"""Scenes that are already in memory: arrays, tensors, xarray's objects, and lists or dicts of them.

Tensors and xarray's objects are known by their attributes, so neither library is ever imported.
"""

from collections.abc import Mapping
from functools import partial
from os import PathLike
from typing import Any, TypeAlias

import numpy as np

from harness_datasets.dates import chosen_image, footprint, series, sites_in_array, stacked_dates
from harness_datasets.errors import Choice, DatasetError, listing
from harness_datasets.options import ReadOptions, of_image
from harness_datasets.raster import Raster
from harness_datasets.readers.arrays import in_memory
from harness_datasets.readers.cf import Variable, open_variable, variable_raster
from harness_datasets.scene import Scene

Imagery: TypeAlias = Any
"""A dataset's name, a path, or what this module reads."""

NAME = "array"
"""The name of a dataset in memory, and of a scene that has none of its own."""


def is_in_memory(imagery: Imagery) -> bool:
    return not isinstance(imagery, str | PathLike)


def rasters_in_memory(
    imagery: Imagery, options: ReadOptions
) -> tuple[dict[str, Raster], dict[str, str]]:
    """Each scene by its name, which is its key in a dict or its position in a list, and the site
    of each scene that is a date."""
    if isinstance(imagery, Mapping) and not hasattr(imagery, "data_vars"):
        scenes = {str(key): image for key, image in imagery.items()}
        if len(scenes) < len(imagery):
            raise DatasetError(
                "two scenes would share one name", f"the keys are {listing(imagery)}"
            )
    elif _is_batch(imagery, options):
        scenes = {f"{NAME}{index}": image for index, image in enumerate(imagery)}
    else:
        scenes = {NAME: imagery}
    if not scenes:
        raise DatasetError(f"the {type(imagery).__name__} holds no scene")
    rasters: dict[str, Raster] = {}
    sites: dict[str, str] = {}
    for name, image in scenes.items():
        opener = partial(_raster, name, image, options)
        first = chosen_image(opener, None, options)
        numbers = range(1, first.images + 1) if first.images > 1 else ()
        parts = {f"{name}[{n}]": chosen_image(opener, n, options) for n in numbers}
        rasters |= parts or {name: first}
        sites |= sites_in_array(name, first)
    are_dates = options.time or next(iter(getattr(imagery, "dims", ())), None) == "time"
    if not (are_dates and len(rasters) == len(scenes) > 1):
        return rasters, sites
    found = series({name: footprint(raster) for name, raster in rasters.items()})
    if options.time == "bands":
        return {s: stacked_dates(s, [rasters[n] for n in each]) for s, each in found.items()}, {}
    return rasters, {name: site for site, names in found.items() for name in names}


def in_given_order(pixels: np.ndarray, scene: Scene) -> np.ndarray:
    """An image of (bands, height, width), with its axes as the scene's array had them."""
    axes = next(n.value for n in scene.notes if isinstance(n, Choice) and n.option == "axes")
    if "b" not in axes:
        pixels = pixels[0]
    own = "bhw"[-pixels.ndim :]
    return pixels.transpose([own.index(axis) for axis in axes if axis in own])


def _is_batch(imagery: Imagery, options: ReadOptions) -> bool:
    """A list of images, or the leading axis of a 4-D tensor or of an xarray that names it."""
    if isinstance(imagery, list | tuple):
        return all(not is_in_memory(each) or np.ndim(each) != 1 for each in imagery)
    if isinstance(imagery, np.ndarray) or getattr(imagery, "ndim", 0) != 4:
        return False
    leading = ("scene", "batch") if options.time else ("time", "scene", "batch")
    is_leading = not hasattr(imagery, "dims") or imagery.dims[0] in leading
    return is_leading and len(options.axes or "") < 4


def _raster(name: str, image: Any, options: ReadOptions, number: int | None = None) -> Raster:
    """`number` chooses among the images of an xarray object with further named axes."""
    if hasattr(image, "data_vars"):
        return open_variable(name, _variables(image.variables), of_image(options, number))
    if hasattr(image, "dims") and hasattr(image, "coords"):
        coordinates = _variables(image.coords)
        return variable_raster(name, _variable(image), options, coordinates, number=number)
    if hasattr(image, "detach"):
        is_short_float = image.is_floating_point() and image.element_size() < 4  # as bfloat16 is
        image = (image.float() if is_short_float else image).numpy(force=True)
    if not is_in_memory(image):
        raise DatasetError(
            f"{name}: a list or dict holds arrays", "give files as a folder or a glob"
        )
    if not np.ndim(image):
        raise DatasetError(f"{name}: expected an array, not {type(image).__name__}")
    return in_memory(name, _unmasked(image), options, number)


def _variables(arrays: Mapping[Any, Any]) -> dict[str, Variable]:
    return {str(name): _variable(array) for name, array in arrays.items()}


def _variable(array: Any) -> Variable:
    """Sliced before it is converted, since it may be a view of a file."""
    names = tuple(map(str, array.dims))
    return Variable(array.shape, array.dtype, lambda at: np.asarray(array[at]), array.attrs, names)


def _unmasked(image: Any) -> np.ndarray:
    """Masked samples become NaN, which is fill."""
    if not np.ma.is_masked(image):
        return np.asarray(image)
    return np.asarray(np.ma.filled(image.astype(np.result_type(image, np.float32)), np.nan))
