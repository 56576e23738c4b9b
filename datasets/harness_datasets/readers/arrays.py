"""From bare arrays to images: which variable to take, and which axis is which."""

from collections.abc import Callable, Mapping, Sequence

import numpy as np

from harness_datasets.errors import DatasetError, listing
from harness_datasets.options import ReadOptions
from harness_datasets.raster import Raster, size_text

Shape = tuple[int, ...]
Slicer = Callable[[tuple[slice, ...]], np.ndarray]
"""Reads one slice of each axis, all with explicit bounds, from a stored array."""


def choose_variable(
    name: object, shapes: Mapping[str, Shape], wanted: str | None
) -> tuple[str, str]:
    """The variable that is the image, and a note of why. Cubes outrank maps, and maps vectors."""
    if wanted in shapes:
        return str(wanted), f"variable {wanted}: given by --variable"
    if not shapes:
        raise DatasetError(f"{name}: holds no numeric array with two or more axes")
    ranks = {key: sum(length > 1 for length in shape) for key, shape in shapes.items()}
    highest = max(ranks.values())
    candidates = [key for key in shapes if wanted is not None or ranks[key] == highest]
    if wanted is None and len(candidates) == 1:
        others = listing(key for key in shapes if key not in candidates)
        why = f"it has more axes than {others}" if others else "the only image in the file"
        return candidates[0], f"variable {candidates[0]}: {why}"
    problem = "holds several images" if wanted is None else f"has no image named {wanted!r}"
    choices = listing(f"{key} ({size_text(shapes[key])})" for key in candidates)
    raise DatasetError(f"{name}: {problem}; choose with --variable from {choices}")


def choose_axes(name: object, shape: Shape, given: str | None, usual: str = "") -> tuple[str, str]:
    """The axis order of an array, and a note of why. `usual` is its format's convention."""
    size = size_text(shape)
    if given is not None:
        if len(given) != len(shape):
            raise DatasetError(f"{name}: --axes {given} does not fit an array of {size}")
        return given, f"axes {given} of {size}: given by --axes"
    if len(shape) == 2:
        return "hw", f"axes hw of {size}: one band"
    if len(shape) != 3:
        raise DatasetError(
            f"{name}: an array of {size} is no image; it needs 2 or 3 axes, or 4 with --axes bhwq"
        )
    first, middle, last = shape
    if usual:
        axes, why = usual, "the convention"
    elif first != last and middle in (first, last):
        axes, why = "hwb" if first == middle else "bhw", "the two equal axes taken as the image"
    elif first < min(middle, last) or last < min(first, middle):
        axes, why = "bhw" if first < last else "hwb", "the shortest axis taken as bands"
    else:
        raise DatasetError(
            f"{name}: the band axis of {size} is not clear; give --axes bhw (bands first), "
            "hwb (bands last) or hbw"
        )
    other = (
        axes.replace("b", "q") + " reads I/Q" if shape[axes.index("b")] == 2 else "gives another"
    )
    return axes, f"axes {axes} of {size}: {why}; --axes {other}"


def array_raster(name: object, shape: Shape, dtype: np.dtype, axes: str, slicer: Slicer) -> Raster:
    """View a stored array as (bands, height, width)."""
    lengths = dict(zip(axes, shape, strict=True))
    if not is_numeric(dtype):
        raise DatasetError(f"{name}: holds {dtype}, not numbers")
    if "q" in axes and (lengths["q"] != 2 or dtype.kind not in "iuf"):
        raise DatasetError(f"{name}: the q axis must hold 2 real numbers, I and Q; check --axes")
    order = [axes.index(axis) for axis in "bhwq" if axis in axes]

    def read(bands: Sequence[int], rows: slice, columns: slice) -> np.ndarray:
        span = range(min(bands), max(bands) + 1)
        if len(bands) < len(span):  # what lies between the runs may not fit in memory
            runs = np.split(bands, np.flatnonzero(np.diff(bands) != 1) + 1)
            return np.concatenate([read(run.tolist(), rows, columns) for run in runs])
        index = {"b": slice(span.start, span.stop), "h": rows, "w": columns, "q": slice(0, 2)}
        block = slicer(tuple(index[axis] for axis in axes)).transpose(order)
        if "b" not in axes:
            block = block[np.newaxis]
        elif list(bands) != list(span):
            block = block[[band - span.start for band in bands]]
        if "q" in axes:
            return _complex(block[..., 0], block[..., 1])
        return _complex(*(block[part] for part in dtype.names)) if dtype.names else block

    image_type = np.dtype(np.uint8) if dtype.kind == "b" else dtype
    if dtype.names or "q" in axes:
        image_type = np.dtype(np.complex64)
    return Raster(str(name), (lengths.get("b", 1), lengths["h"], lengths["w"]), image_type, read)


def in_memory(name: str, array: np.ndarray, options: ReadOptions) -> Raster:
    """Arrays are bands first here, except what is plainly a picture from an imaging library."""
    is_picture = array.ndim == 3 and array.shape[2] in (3, 4) and min(array.shape[:2]) > 16
    axes, note = choose_axes(name, array.shape, options.axes, "hwb" if is_picture else "bhw")
    return array_raster(name, array.shape, array.dtype, axes, array.__getitem__).noting(note)


def with_fixed_axes(raster: Raster, options: ReadOptions) -> Raster:
    """For formats that state their own axes, all that is left to say is that two bands are I/Q."""
    if options.axes and "q" in options.axes:

        def slicer(index: tuple[slice, ...]) -> np.ndarray:
            return raster.read((0, 1), *index[1:])

        pairs = array_raster(raster.name, raster.shape, raster.dtype, "qhw", slicer)
        return pairs.noting(*raster.notes, "two bands read as I and Q: given by --axes")
    return raster.noting("--axes is not used: the file states its own") if options.axes else raster


def is_numeric(dtype: np.dtype) -> bool:
    """True of plain numbers, and of records that spell out a complex one."""
    if dtype.names is None:
        return dtype.kind in "biufc"
    parts = tuple(part.lower() for part in dtype.names)
    named_as_complex = parts in {("r", "i"), ("re", "im"), ("real", "imag"), ("i", "q")}
    return named_as_complex and all(dtype[part].kind in "iuf" for part in dtype.names)


def _complex(real: np.ndarray, imaginary: np.ndarray) -> np.ndarray:
    samples = np.empty(real.shape, np.complex64)
    samples.real, samples.imag = real, imaginary
    return samples
