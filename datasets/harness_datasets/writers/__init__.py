"""Saving an image of any size by windows, in formats that give back every sample exactly."""

import os
import shutil
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

import numpy as np

from harness_datasets.errors import DatasetError, listing
from harness_datasets.raster import size_text
from harness_datasets.readers.headers import is_header
from harness_datasets.writers import flat, gdal
from harness_datasets.writers.image import CannotHold, Image, WriteWindow

_WRITERS = {
    ".npy": flat.npy,
    ".tif": gdal.tiff,
    ".tiff": gdal.tiff,
    ".png": gdal.png,
    ".img": flat.envi,
    ".hdr": flat.envi,
}


def write_image(path: str | Path, pixels: np.ndarray) -> None:
    """Write an image, whole or not at all.

    Args:
        path: The file. Its suffix names the format: `.tif`, `.img` for ENVI, `.npy` or `.png`.
        pixels: An array of (bands, height, width).
    """
    if pixels.ndim != 3 or pixels.size == 0 or pixels.dtype.kind not in "iufc":
        raise DatasetError(
            f"{path}: needs an array of numbers in the shape (bands, height, width), not "
            f"{pixels.dtype} in the shape {pixels.shape}"
        )
    bands, height, width = pixels.shape
    pixels = pixels.astype(pixels.dtype.newbyteorder("="), copy=False)
    with writing(Path(path), Image((bands, height, width), pixels.dtype)) as write:
        write((slice(0, height), slice(0, width)), pixels, None)


def check_format(path: Path) -> None:
    if path.suffix.lower() not in _WRITERS:
        raise DatasetError(f"{path}: cannot write this format", f"use one of {listing(_WRITERS)}")


@contextmanager
def writing(path: Path, image: Image) -> Iterator[WriteWindow]:
    """The file appears only if the block raises nothing. No other image's file is changed."""
    check_format(path)
    try:
        if image.size > (free := shutil.disk_usage(path.parent).free):
            raise DatasetError(
                f"{path}: needs {image.size:,} bytes, but its disk has {free:,} free"
            )
        with tempfile.TemporaryDirectory(prefix=".writing-", dir=path.parent) as drafts:
            with _WRITERS[path.suffix.lower()](path, Path(drafts), image) as write:
                yield write
            _publish(list(Path(drafts).iterdir()), path.parent)
    except CannotHold as error:
        found = f"{size_text(image.shape)} {image.dtype}"
        raise DatasetError(f"{path}: {error}, but the image is {found}", "use .npy") from None
    except OSError as error:
        raise DatasetError(f"{path}: cannot be written ({error.strerror or error})") from error


def _publish(drafts: list[Path], folder: Path) -> None:
    """A header goes away first and comes last, so that it never describes another binary."""
    for draft in drafts:
        with draft.open("rb") as file:
            os.fsync(file.fileno())
    for header in filter(is_header, drafts):
        (folder / header.name).unlink(missing_ok=True)
    for draft in sorted(drafts, key=is_header):
        draft.replace(folder / draft.name)
