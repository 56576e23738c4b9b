"""From bare arrays to images: which variable to take, and which axis is which."""

import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace

import numpy as np

from harness_datasets.errors import Choice, DatasetError, caution, listing
from harness_datasets.options import ReadOptions
from harness_datasets.raster import Raster, size_text
from harness_datasets.readers.iq import complex_of

MOST_IMAGES = 100_000
_COUNTING = "-tn"  # the axes that count images: unnamed ones, dates and patches
_COMPLEX_PARTS = (("r", "i"), ("re", "im"), ("real", "imag"), ("real", "imaginary"), ("i", "q"))

Shape = tuple[int, ...]
Slicer = Callable[[tuple[slice, ...]], np.ndarray]
"""Reads one slice of each axis, all with explicit bounds, from a stored array."""


def rank(shape: Shape) -> int:
    """The number of axes, less those of length 1."""
    return sum(length > 1 for length in shape)


def are_planes(shapes: Mapping[str, Shape], wanted: str | None) -> bool:
    """Whether no one array is meant and several have two axes, so that they may be bands."""
    ranks = list(map(rank, shapes.values()))
    return wanted not in shapes and ranks.count(2) > 1 and (max(ranks) == 2 or bool(wanted))


def choose_variable(
    name: object, shapes: Mapping[str, Shape], wanted: str | None
) -> tuple[str, str]:
    """The variable that is the image, and a note of why. The one with the most axes wins."""
    if wanted in shapes:
        return str(wanted), Choice(f"variable {wanted}", "variable", str(wanted))
    if not shapes:
        raise DatasetError(f"{name}: holds no numeric array with two or more axes")
    ranks = {key: rank(shape) for key, shape in shapes.items()}
    highest = max(ranks.values())
    candidates = [key for key in shapes if wanted is not None or ranks[key] == highest]
    if wanted is None and len(candidates) == 1:
        others = listing(key for key in shapes if key not in candidates)
        why = f"it has more axes than {others}" if others else "the only image in the file"
        return candidates[0], f"variable {candidates[0]}: {why}"
    problem = "holds several images" if wanted is None else f"has no image named {wanted!r}"
    choices = listing(f"{key} ({size_text(shapes[key])})" for key in candidates)
    raise DatasetError(f"{name}: {problem}", f"choose with --variable from {choices}")


def image_of(
    name: object,
    shape: Shape,
    dtype: np.dtype,
    slicer: Slicer,
    given: str | None,
    usual: str = "",
    stated: str = "",
    number: int | None = None,
) -> Raster:
    """A stored array as an image, saying how its axes were chosen.

    The order is the one `given` by --axes, else the one `stated` by the file, else the format's
    `usual` one, else a guess from the shape. The axes "-", "t" and "n" count images, of which the
    one with this `number` is read, or else the first.
    """
    size, is_guess = size_text(shape), False
    if given is not None:
        if len(given) != len(shape):
            raise DatasetError(f"{name}: --axes {given} does not fit an array of {size}")
        axes, why = given, ""
    elif len(shape) == 2 and len(stated) != 2:
        axes, why = "hw", "one band"
    elif stated and len(stated) <= len(shape):
        axes, why = stated.rjust(len(shape), "-"), "stated by the file"
    else:
        axes, why, is_guess = _guessed_axes(name, shape, usual)
    kept = [position for position, axis in enumerate(axes) if axis not in _COUNTING]
    own = "".join(axes[position] for position in kept)

    counts = [1 if position in kept else length for position, length in enumerate(shape)]
    images = math.prod(counts)
    if number is not None and not 1 <= number <= images:
        raise DatasetError(f"{name}: has no image {number}", f"--variable takes [1] to [{images}]")

    def one_image(index: tuple[slice, ...]) -> np.ndarray:
        parts = dict(zip(kept, index, strict=True))
        entries = enumerate(map(int, np.unravel_index((number or 1) - 1, counts)))
        block = slicer(tuple(parts.get(position, slice(at, at + 1)) for position, at in entries))
        return block.reshape([block.shape[position] for position in kept])

    lengths = tuple(shape[position] for position in kept)
    raster = array_raster(name, lengths, dtype, own, slicer if own == axes else one_image)
    raster = raster.noting(Choice(f"axes {axes} of {size}", "axes", axes, why))
    if images > 1 and number is None:
        first = f"Only the first of the array's {images} images is read"
        raster = replace(raster, images=images, sites=_sites(axes, counts))
        raster = raster.warning(caution(first, "--variable '[2]' reads the second"))
    if not is_guess:
        return raster
    advice = [f"--axes {axes} confirms it"] if "-" not in axes else []
    if advice and raster.shape[0] == 2:
        advice.append(f"--axes {axes.replace('b', 'q')} reads I and Q")
    order = {"bhw": "first", "hwb": "last"}[own]
    guess = f"The axis order is a guess: the {order} axis is taken as bands"
    if "n" in axes:
        guess = f"The axis order is a guess: patches, each with its bands {order}"
        advice.append(f"--axes t{own} takes them as dates")
    return raster.warning(caution(guess, *advice))


def _sites(axes: str, counts: list[int]) -> tuple[int, ...]:
    if "t" not in axes or math.prod(counts) > MOST_IMAGES:
        return ()
    others = [1 if axis == "t" else count for axis, count in zip(axes, counts, strict=True)]
    numbers = np.arange(1, math.prod(others) + 1).reshape(others)
    return tuple(np.broadcast_to(numbers, counts).ravel().tolist())


def _guessed_axes(name: object, shape: Shape, usual: str) -> tuple[str, str, bool]:
    """The order, why it was chosen, and whether another is plausible."""
    size, extra = size_text(shape), max(len(shape) - 3, 0)
    is_batch = len(shape) == 4 and shape[0] > 1 and shape[3] != 2 and not usual  # 2 may be I and Q
    if is_batch and (shape[1] == shape[2]) != (shape[2] == shape[3]):
        axes = "nhwb" if shape[1] == shape[2] else "nbhw"
        return axes, "the two equal axes taken as the patches' sides", True
    if len(shape) < 3 or math.prod(shape[:extra]) != 1:
        raise DatasetError(
            f"{name}: an array of {size} is no image; it needs 2 or 3 axes",
            "--axes bhwq reads 4 as I and Q, nbhw as patches and tbhw as dates",
        )
    first, middle, last = shape[extra:]
    if first != last and middle in (first, last):
        axes, why = "hwb" if first == middle else "bhw", "the two equal axes taken as the image"
    elif first < min(middle, last) or last < min(first, middle):
        axes, why = "bhw" if first < last else "hwb", "the shortest axis taken as bands"
    elif usual:
        axes = why = ""
    else:
        raise DatasetError(
            f"{name}: the band axis of {size} is not clear",
            "give --axes bhw (bands first), hwb (bands last) or hbw",
        )
    if usual:
        return "-" * extra + usual, "the convention", axes not in ("", usual)
    return "-" * extra + axes, why, (first if axes == "bhw" else last) > 1


def array_raster(name: object, shape: Shape, dtype: np.dtype, axes: str, slicer: Slicer) -> Raster:
    """View a stored array as (bands, height, width)."""
    lengths = dict(zip(axes, shape, strict=True))
    if not is_numeric(dtype):
        raise DatasetError(f"{name}: holds {dtype}, not numbers")
    if "q" in axes and (lengths["q"] != 2 or dtype.kind not in "iuf"):
        raise DatasetError(f"{name}: the q axis must hold 2 real numbers, I and Q", "check --axes")
    order = [axes.index(axis) for axis in "bhwq" if axis in axes]

    def read(bands: Sequence[int], rows: slice, columns: slice) -> np.ndarray:
        if len(bands) > max(bands) - min(bands):
            return read_span(bands, rows, columns)
        # What lies between the runs may not fit in memory.
        runs = np.split(bands, np.flatnonzero(np.diff(bands) != 1) + 1)
        return np.concatenate([read_span(run.tolist(), rows, columns) for run in runs])

    def read_span(bands: Sequence[int], rows: slice, columns: slice) -> np.ndarray:
        span = range(min(bands), max(bands) + 1)
        index = {"b": slice(span.start, span.stop), "h": rows, "w": columns, "q": slice(0, 2)}
        block = slicer(tuple(index[axis] for axis in axes)).transpose(order)
        if "b" not in axes:
            block = block[np.newaxis]
        elif list(bands) != list(span):
            block = block[[band - span.start for band in bands]]
        if "q" in axes:
            return complex_of(block[..., 0], block[..., 1])
        return complex_of(*(block[part] for part in _parts(dtype))) if dtype.names else block

    image_type = np.dtype(np.uint8) if dtype.kind == "b" else dtype
    if dtype.names or "q" in axes:
        image_type = np.dtype(np.complex64)
    return Raster(str(name), (lengths.get("b", 1), lengths["h"], lengths["w"]), image_type, read)


def with_stored_size(raster: Raster, size: int, shape: Shape, dtype: np.dtype) -> Raster:
    """`raster` is an image of an array that takes `size` bytes on disk."""
    is_paired = raster.dtype.kind == "c" and dtype.kind in "iuf"
    return replace(raster, stored_bps=(16 if is_paired else 8) * size / math.prod(shape) or None)


def transposed(slicer: Slicer) -> Slicer:
    return lambda index: slicer(index[::-1]).T


def in_memory(
    name: str, array: np.ndarray, options: ReadOptions, number: int | None = None
) -> Raster:
    """Arrays are bands first here, except what is plainly a picture from an imaging library."""
    is_picture = array.ndim == 3 and array.shape[2] in (3, 4) and min(array.shape[:2]) > 16
    usual = "hwb" if is_picture else "bhw"
    stored = array.shape, array.dtype, array.__getitem__
    raster = image_of(name, *stored, options.axes, usual, number=number)
    if options.axes or not raster.warnings:  # or else the warning is about the axis order
        return raster
    give = "give" if array.ndim == 3 else "squeeze it to 3 axes, and give"
    doubt = (
        f"An array of {array.shape} is taken as {raster.shape[0]} bands, but looks bands last:"
        f' {give} axes="hwb" if it is, or axes="bhw" if not.'
    )
    return replace(raster, warnings=(doubt,))


def is_numeric(dtype: np.dtype) -> bool:
    """True of plain numbers, and of records that spell out a complex one."""
    return dtype.kind in "biufc" if dtype.names is None else bool(_parts(dtype))


def _parts(record: np.dtype) -> list[str]:
    """The names of the real and the imaginary part, if that is all that a record holds."""
    names = {name.lower(): name for name in record.names or ()}
    parts = next((pair for pair in _COMPLEX_PARTS if set(pair) == set(names)), ())
    are_numbers = all(record[name].kind in "iuf" for name in names.values())
    return [names[part] for part in parts] if are_numbers else []
