"""Saving an image of any size by windows, in formats that give back every sample exactly."""

import logging
import shutil
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from harness_datasets.errors import DatasetError, caution, listing
from harness_datasets.raster import Window, size_text
from harness_datasets.writers import flat, gdal
from harness_datasets.writers.image import CannotHold, Image, WriteWindow
from harness_datasets.writers.losses import losses_of
from harness_datasets.writers.side_files import names_of, stale_files
from harness_files.writing import drafts_for, publish

_log = logging.getLogger(__name__)

_WRITERS = {
    ".npy": flat.npy,
    ".tif": gdal.tiff,
    ".tiff": gdal.tiff,
    ".png": gdal.png,
    ".img": flat.envi,
    ".hdr": flat.envi,
}
"""Each is given the draft's path and the image, and may put a side file beside the draft."""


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
    """The file appears only if the block raises nothing and the draft is whole. No other image's
    file is changed. What the format cannot hold is logged."""
    check_format(path)
    writer, image = _WRITERS[path.suffix.lower()], image.with_one_fill()
    try:
        file, headers = flat.envi_files(path) if writer is flat.envi else (path, [])
        with drafts_for(file) as drafts:
            if image.size > (free := shutil.disk_usage(drafts).free):
                raise DatasetError(
                    f"{path}: needs {image.size:,} bytes, but its disk has {free:,} free"
                )
            draft = drafts / f"image{file.suffix.lower()}"
            with writer(draft, image) as write:
                masks = _Masks(image, write)
                yield masks.write
            losses = losses_of(draft, image, is_masked=masks.is_any, is_mask_by_band=masks.differ)
            remarks = _publish(draft, file, headers)
    except CannotHold as error:
        found = f"{size_text(image.shape)} {image.dtype}"
        raise DatasetError(f"{path}: {error}, but the image is {found}", "use .npy") from None
    except OSError as error:
        raise DatasetError(f"{path}: cannot be written ({error.strerror or error})") from error
    for warning in *losses, *remarks:
        _log.warning("%s: %s", path, warning)


@dataclass
class _Masks:
    """Passes on to a writer only as much of a mask as no fill value says already."""

    image: Image
    writer: WriteWindow
    is_any: bool = False
    differ: bool = False
    """From band to band."""

    def write(self, window: Window, pixels: np.ndarray, masked: np.ndarray | None) -> None:
        if masked is not None:
            marked = self.image.fill_in(pixels)
            needed = masked & ~marked
            self.is_any |= bool(needed.any())
            self.differ |= bool((needed & ~(masked | marked).all(0)).any())
            masked = needed if needed.any() else None
        self.writer(window, pixels, masked)


def _publish(draft: Path, file: Path, headers: list[Path]) -> list[str]:
    """Replace the image together with what describes it, and say what became of old side files."""
    own, shared = stale_files(file)
    sides = {header: draft.with_suffix(".hdr").read_bytes() for header in headers}
    if (extras := Path(f"{draft}.aux.xml")).exists():
        sides |= {Path(f"{name}.aux.xml"): extras.read_bytes() for name in names_of(file)}
    stale = [each for each in own if each not in sides]
    publish(draft, file, sides=sides, stale=stale)
    remarks = [f"{each.name} described an earlier image, and was removed." for each in stale]
    return remarks + [
        caution(f"Readers may apply {each.name} to it", "move that file if it is another image's")
        for each in shared
    ]
