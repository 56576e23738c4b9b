"""From images as people hold them to NumPy arrays of (bands, height, width).

Tensors and xarray's arrays are known by their attributes, so neither library is ever imported.
"""

import re
import warnings
from collections.abc import Mapping
from typing import Any, NamedTuple, TypeAlias

import numpy as np

Images: TypeAlias = Any
"""An image or several: a NumPy or masked array, a torch tensor, an xarray DataArray, or a list
or dict of them."""

_AXIS_SYNONYMS = str.maketrans("cyx", "bhw", ", ")
_DIMENSIONS = {
    "b": r"(.*_)?(bands?|channels?|wavelengths?|wave|wvl|wl|lambda|spectral|variable)(_.*)?|c",
    "h": r"(.*_)?(y|lat(itude)?|lines?|rows?|height|northing|azimuth|(down|along)_?track)",
    "w": r"(.*_)?(x|lon(gitude)?|samples?|col(umn)?s?|width|easting|range|a?cross_?track)",
}


class Scene(NamedTuple):
    original: np.ndarray
    reconstruction: np.ndarray
    valid: np.ndarray | None


def scenes(
    original: Images,
    reconstruction: Images,
    valid: Images = None,
    axes: str | None = None,
    *,
    order_matters: bool = True,
) -> list[Scene]:
    """Each scene's arrays. What is masked in either image is not valid."""
    found = []
    for before, after, mask in _paired(original, reconstruction, valid):
        order = _given_order(axes) if axes else _named_order(before)
        if not order and np.shape(before) == np.shape(after):
            order = _named_order(after)
        if order_matters and not order:
            _warn_if_bands_last(np.shape(before))
        x, y = (_arranged(each, before, order) for each in (before, after))
        if y.shape != x.shape:
            raise ValueError(f"the reconstruction has shape {y.shape}, the original {x.shape}")
        kept = None if mask is None else _for_each_band(_arranged(mask, before, order), x.shape)
        for fill in np.ma.getmask(x), np.ma.getmask(y), _declared_fill(before, x):
            if fill.any():
                kept = np.asarray(~fill if kept is None else kept & ~fill)
        for index in np.ndindex(x.shape[:-3]):
            own = None if kept is None else kept[index]
            found.append(Scene(np.asarray(x[index]), np.asarray(y[index]), own))
    return found


def one_image(image: Images) -> np.ndarray:
    """A single scene, with zero where it is masked."""
    if isinstance(image, np.ndarray) and image.ndim == 3:
        return np.ma.filled(image, 0)
    first, _, valid = one_scene(image)
    return first if valid is None else np.where(valid, first, 0)


def one_scene(image: Images, valid: Images = None) -> Scene:
    scene, *others = scenes(image, image, valid, order_matters=False)
    if others:
        raise ValueError(f"expected one image, not {len(others) + 1}")
    return scene


def _paired(original: Images, reconstruction: Images, valid: Images) -> list[tuple[Any, Any, Any]]:
    """Dicts pair by key and lists by position. One mask may serve all the scenes."""
    originals = _by_key(original)
    if originals is None:
        if _by_key(reconstruction) is not None:
            raise ValueError("the reconstruction is several scenes, and the original is one")
        return [(original, reconstruction, valid)]
    if not originals:
        raise ValueError("there is no scene to measure")
    reconstructions = _by_key(reconstruction) or {}
    masks = _by_key(valid) or dict.fromkeys(originals, valid)
    for what, others in ("the reconstruction", reconstructions), ("`valid`", masks):
        if others.keys() != originals.keys():
            raise ValueError(f"{what} must hold the original's scenes, {list(originals)}")
    return [(image, reconstructions[key], masks[key]) for key, image in originals.items()]


def _by_key(images: Images) -> dict[object, Any] | None:
    if isinstance(images, Mapping):
        return dict(images)
    if isinstance(images, list | tuple) and all(np.ndim(each) > 1 for each in images):
        return dict(enumerate(images))
    return None


def _given_order(axes: str) -> str:
    order = axes.lower().translate(_AXIS_SYNONYMS)
    if sorted(order) not in (["h", "w"], ["b", "h", "w"]):
        raise ValueError(f"`axes` names b, h and w (bands, height, width) once each, not {axes!r}")
    return order


def _named_order(image: Images) -> str:
    """The order that an xarray's dimensions give, with "-" for one that runs over scenes."""
    order = "".join(
        next((a for a, names in _DIMENSIONS.items() if re.fullmatch(names, str(name), re.I)), "-")
        for name in getattr(image, "dims", ())
    )
    if len(order) == 3 and sorted(order) == ["-", "h", "w"]:
        return order.replace("-", "b")
    if order.count("-") == 2 and order.strip("-") == "b":
        return order.replace("--", "hw")
    return order if sorted(order.replace("-", "")) in (["h", "w"], ["b", "h", "w"]) else ""


def _arranged(image: Images, original: Images, order: str) -> np.ndarray:
    """The image with bands, height and width as its last axes. `order` is the original's."""
    dims = getattr(original, "dims", ())
    if dims and set(getattr(image, "dims", ())) == set(dims):
        image = image.transpose(*dims)
    elif own := _named_order(image):
        order = own
    elif image is not original and np.shape(image) != np.shape(original):
        order = ""
    array = _numpy(image)
    if array.ndim < max(len(order), 2):
        raise ValueError(f"expected an array of (bands, height, width), not {array.shape}")
    order = (order or "bhw"[-array.ndim :]).rjust(array.ndim, "-")
    array = array.transpose(sorted(range(array.ndim), key=lambda axis: "-bhw".index(order[axis])))
    return array if "b" in order else array[..., np.newaxis, :, :]


def _numpy(image: Images) -> np.ndarray:
    if not hasattr(image, "detach"):
        return image if isinstance(image, np.ndarray) else np.asarray(image)
    is_short_float = image.is_floating_point() and image.element_size() < 4  # NumPy has no bfloat16
    return np.asarray((image.float() if is_short_float else image).numpy(force=True))


def _for_each_band(valid: np.ndarray, shape: tuple[int, ...]) -> np.ndarray:
    if valid.dtype != bool or valid.shape not in (shape, shape[-3:], (1, *shape[-2:])):
        raise ValueError(
            f"`valid` must be a bool array of shape {shape} or {shape[-2:]},"
            f" not {valid.dtype} of shape {valid.shape}"
        )
    return np.broadcast_to(valid, shape)


def _declared_fill(image: Images, array: np.ndarray) -> np.ndarray | np.bool_:
    """In xarray, NaN is missing by convention, and so is the value that an attribute names."""
    if not hasattr(image, "dims"):
        return np.False_
    stated = (image.attrs.get(key) for key in ("_FillValue", "missing_value"))
    fills = [each for value in stated if value is not None for each in np.ravel(value)]
    return np.asarray(np.isnan(array) | np.isin(array, fills))


def _warn_if_bands_last(shape: tuple[int, ...]) -> None:
    if len(shape) < 3:
        return
    first, middle, last = shape[-3:]
    if first == middle != last or last < min(first, middle):
        warnings.warn(
            f"an array of {tuple(shape)} is taken as {first} bands, but looks bands last:"
            ' give axes="hwb" if it is, or axes="bhw" if not',
            stacklevel=4,
        )
