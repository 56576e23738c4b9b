"""Saving an image, in formats that give back every sample exactly."""

import tempfile
from pathlib import Path

import numpy as np

from harness_datasets.errors import DatasetError, listing
from harness_datasets.readers.envi import DATA_TYPES


def write_image(path: str | Path, pixels: np.ndarray) -> None:
    """Write (bands, height, width) in the format that the suffix names, whole or not at all."""
    path = Path(path)
    if (write := _WRITERS.get(path.suffix.lower())) is None:
        raise DatasetError(f"{path}: cannot write this format; use one of {listing(_WRITERS)}")
    if pixels.ndim != 3 or pixels.size == 0 or pixels.dtype.kind not in "iufc":
        raise DatasetError(f"{path}: an image is numbers in (bands, height, width)")
    pixels = pixels.astype(pixels.dtype.newbyteorder("="), copy=False)
    try:
        with tempfile.TemporaryDirectory(prefix=".writing-", dir=path.parent) as folder:
            write(Path(folder, path.name), pixels)
            # A header goes last, so that it never describes a binary that is not there yet.
            for part in sorted(Path(folder).iterdir(), key=lambda p: p.suffix.lower() == ".hdr"):
                part.replace(path.with_name(part.name))
    except _CannotHold as error:
        held = f"{len(pixels)} bands of {pixels.dtype}"
        raise DatasetError(f"{path}: {error}, so not {held}; use .npy") from None
    except OSError as error:
        raise DatasetError(f"{path}: cannot be written ({error.strerror or error})") from error


class _CannotHold(Exception):
    """The format's limits."""


def _npy(path: Path, pixels: np.ndarray) -> None:
    with path.open("wb") as file:
        np.save(file, pixels, allow_pickle=False)


def _tiff(path: Path, pixels: np.ndarray) -> None:
    if pixels.dtype == np.float16 or len(pixels) > 65535:
        raise _CannotHold("TIFF is written with up to 65535 bands, and no half floats")
    is_colour = len(pixels) == 3 and pixels.dtype == np.uint8
    photometric = "RGB" if is_colour else "MINISBLACK"  # or a fourth band becomes alpha
    _through_gdal(path, pixels, driver="GTiff", interleave="band", photometric=photometric)


def _png(path: Path, pixels: np.ndarray) -> None:
    if len(pixels) > 4 or pixels.dtype not in (np.uint8, np.uint16):
        raise _CannotHold("PNG holds 1 to 4 bands of uint8 or uint16")
    _through_gdal(path, pixels, driver="PNG")


def _through_gdal(path: Path, pixels: np.ndarray, **profile: str) -> None:
    import rasterio

    from harness_datasets.readers.gdal import gdal_settings

    size = dict(zip(("count", "height", "width"), pixels.shape, strict=True))
    with gdal_settings(), rasterio.open(path, "w", dtype=pixels.dtype, **size, **profile) as image:
        image.write(pixels)


def _envi(path: Path, pixels: np.ndarray) -> None:
    codes = {name: code for code, name in DATA_TYPES.items()}
    if pixels.dtype.name not in codes:
        raise _CannotHold(f"ENVI holds {listing(codes)}")
    binary, header = path, path.with_suffix(".hdr")
    if path.suffix.lower() == ".hdr":
        binary, header = path.with_name(path.stem.removesuffix(".img") + ".img"), path
    pixels.astype(pixels.dtype.newbyteorder("<"), copy=False).tofile(binary)
    bands, height, width = pixels.shape
    header.write_text(
        f"ENVI\nsamples = {width}\nlines = {height}\nbands = {bands}\nheader offset = 0\n"
        f"file type = ENVI Standard\ndata type = {codes[pixels.dtype.name]}\n"
        "interleave = bsq\nbyte order = 0\n"
    )


_WRITERS = {".npy": _npy, ".tif": _tiff, ".tiff": _tiff, ".png": _png, ".img": _envi, ".hdr": _envi}
