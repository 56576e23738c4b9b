"""Images read through rasterio, with their nodata, masks, depth and georeferencing."""

import os
import re
import warnings
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
import rasterio
from rasterio.enums import ColorInterp, MaskFlags
from rasterio.errors import NotGeoreferencedWarning, RasterioIOError

from harness_datasets.errors import DatasetError, caution, listing, reading
from harness_datasets.metadata import Metadata
from harness_datasets.options import ReadOptions
from harness_datasets.raster import Raster
from harness_datasets.readers.envi import with_header_beside
from harness_datasets.readers.flat import spooled
from harness_datasets.readers.formats import first_bytes
from harness_datasets.readers.gdal_description import description, georeferencing
from harness_datasets.readers.iq import with_fixed_axes
from harness_files.names import nameable

_CACHE_BYTES = 128 << 20
_SETTINGS = {
    "GDAL_CACHEMAX": _CACHE_BYTES,  # by default it grows to a share of the machine's memory
    "GDAL_DISABLE_READDIR_ON_OPEN": "TRUE",  # or each file costs a listing of its folder
    "GDAL_ERROR_ON_LIBJPEG_WARNING": "TRUE",  # or a truncated JPEG ends in grey
    "GDAL_PNG_WHOLE_IMAGE_OPTIM": "NO",  # that path does not notice truncation
    "GDAL_ONE_BIG_READ": "NO",  # nor does this, in raw formats
    "CPL_VSIL_GZIP_WRITE_PROPERTIES": "NO",  # leave nothing beside users' archives
}
_LOSSLESS_JPEG = re.compile(rb"\xff[\xc3\xc7\xcb\xcf\xf7]")
_LABEL_SUFFIXES = (".lbl", ".LBL", ".xml", ".ers")


@contextmanager
def gdal_settings() -> Iterator[None]:
    with warnings.catch_warnings(), rasterio.Env(**_SETTINGS):
        warnings.simplefilter("ignore", NotGeoreferencedWarning)
        yield


def _open_plain(driver: str, kind: str, path: Path, options: ReadOptions) -> Raster:
    return with_fixed_axes(with_header_beside(open_gdal(path, driver, kind), path), options)


open_jp2 = partial(_open_plain, "JP2OpenJPEG", "JPEG 2000")
open_png = partial(_open_plain, "PNG", "PNG")


def open_jpeg(path: Path, options: ReadOptions) -> Raster:
    try:
        return _open_plain("JPEG", "JPEG", path, options)
    except DatasetError as error:
        is_passed_over = "not recognized as" in str(error.__cause__)
        # A member of an archive is no file here, and GDAL passes over little else.
        if not is_passed_over or (path.is_file() and not _LOSSLESS_JPEG.search(first_bytes(path))):
            raise
        cause = "is lossless JPEG or JPEG-LS, which is not supported"
        raise DatasetError(f"{path}: {cause}", "convert it to TIFF") from error


def open_other(path: Path, options: ReadOptions, unknown: str | None = None) -> Raster:
    """Any format that GDAL knows the file for, or the detached label beside it."""
    with gdal_settings():
        dataset = _recognised(path)
        if dataset is None:
            raise DatasetError(
                unknown
                or f"{path}: is in no known image format, or is damaged; raw samples need an ENVI "
                f"header ({path.stem}.hdr) or a name such as scene-u16be-224x512x680.raw"
            )
        parts = subdatasets(dataset)
        chosen = chosen_part(path, parts, options)
        if dataset.count == 0 and len(parts) > 1 and not chosen:
            names = listing(f"{n} ({part.rpartition(':')[2]})" for n, part in enumerate(parts, 1))
            raise DatasetError(
                f"{path}: holds several images", f"choose with --variable from {names}"
            )
        if chosen or (parts and dataset.count == 0):
            dataset = open_handle(chosen or parts[0], None)
        raster = with_fixed_axes(as_raster(dataset, path, dataset.driver), options)
    return first_of(raster, len(parts), "images") if len(parts) > 1 and not chosen else raster


def open_gdal(path: Path, driver: str, kind: str, address: str | None = None) -> Raster:
    with reading(path, kind), gdal_settings():
        return as_raster(open_handle(address or path, driver), path, kind)


def open_handle(address: Path | str, driver: str | None) -> Any:
    return rasterio.DatasetReader(nameable(address), driver=driver)


def subdatasets(dataset: Any) -> list[str]:
    tags = dataset.tags(ns="SUBDATASETS")  # a name and a description each
    return [tags[f"SUBDATASET_{number}_NAME"] for number in range(1, len(tags) // 2 + 1)]


def chosen_part(path: Path, parts: Sequence[str], options: ReadOptions) -> str | None:
    """The page or image whose number --variable gives. Any other --variable is ignored."""
    if not parts or not (options.variable or "").isdecimal():
        return None
    if not 0 < (number := int(options.variable or 0)) <= len(parts):
        raise DatasetError(f"{path}: has no image {number}", f"--variable takes 1 to {len(parts)}")
    return parts[number - 1]


def first_of(raster: Raster, count: int, parts: str, *remedies: str) -> Raster:
    cause = f"Only the first of the file's {count} {parts} is read"
    warning = caution(cause, *remedies, "--variable 2 reads the second")
    return raster.noting(f"the first of {count} {parts}").warning(warning)


def as_raster(dataset: Any, path: Path, kind: str) -> Raster:
    if dataset.count == 0:
        raise DatasetError(f"{path}: holds no image of its own", "give one of its parts")
    stored = [np.dtype("complex64" if "complex" in t else t) for t in set(dataset.dtypes)]
    dtype = np.result_type(*stored)

    def through(method: Callable[..., Any], bands: Sequence[int], *window: slice) -> np.ndarray:
        bounds = tuple((part.start, part.stop) for part in window)
        numbers = [band + 1 for band in bands]
        with reading(path, kind), gdal_settings():
            if len(stored) > 1:
                return np.stack([method(number, window=bounds) for number in numbers])
            return np.asarray(method(numbers, window=bounds))

    shape = (dataset.count, dataset.height, dataset.width)
    depth = _declared_depth(dataset) if dtype.kind in "iu" else None
    raster = Raster(str(path), shape, dtype, partial(through, dataset.read), depth)
    if dataset.block_shapes[0][1] >= dataset.width:
        raster = spooled(raster, _CACHE_BYTES // 2)
    raster = replace(raster, metadata=description(dataset))
    if _is_grey(dataset, raster.metadata):
        raster = raster.describing(palette=None, colours=None)
    if "band names" in (raster.metadata.unread or ()):
        raster = raster.warning("The band names are not UTF-8, so they are not kept.")
    raster = _with_validity(raster, dataset, partial(through, dataset.read_masks))
    colours = dataset.colorinterp
    if ColorInterp.alpha in colours[1:]:
        return _with_alpha(raster, colours.index(ColorInterp.alpha, 1))
    return raster


def header_georeferencing(_: Path, driver: str, files: dict[str, str]) -> Metadata:
    """What GDAL makes of the header of a one-byte image. `files` holds texts by their suffixes."""
    folder = f"header-{os.urandom(8).hex()}"
    held = [
        rasterio.MemoryFile(text.encode(), dirname=folder, filename=f"image{suffix}")
        for suffix, text in {".bil": "\0\0", **files}.items()
    ]
    try:
        with gdal_settings(), open_handle(held[0].name, driver) as dataset:
            return georeferencing(dataset)
    finally:
        for file in held:
            file.close()


def _recognised(path: Path) -> Any:
    for candidate in filter(Path.exists, (path, *map(path.with_suffix, _LABEL_SUFFIXES))):
        try:
            dataset = open_handle(candidate, None)
        except RasterioIOError as error:
            if candidate == path and "not recognized as" not in str(error):
                raise
        else:
            if candidate == path or any(Path(file).name == path.name for file in dataset.files):
                return dataset
    return None


def _declared_depth(dataset: Any) -> int | None:
    depths = [dataset.tags(band, "IMAGE_STRUCTURE").get("NBITS") for band in dataset.indexes]
    return max(map(int, depths)) if all(depths) else None


def _with_validity(raster: Raster, dataset: Any, read_masks: Callable[..., np.ndarray]) -> Raster:
    flags = [set(each) for each in dataset.mask_flag_enums]
    one_for_all = all(MaskFlags.per_dataset in each for each in flags)
    # A nodata colour rules out the pixels that match it in every band, and no single sample.
    if not (one_for_all and MaskFlags.nodata in flags[0]):
        raster = raster.with_band_fills(dataset.nodatavals, "declared by the file")

    def mask(_: np.ndarray, bands: Sequence[int], *window: slice) -> np.ndarray:
        return np.asarray(read_masks([0] if one_for_all else bands, *window) > 0)

    if one_for_all or not all(flags):  # a band with no flag has a mask of its own
        return raster.masking(mask, "a mask: declared by the file")
    if Path(f"{raster.name}.msk").exists():
        return raster.warning("The .msk file beside it cannot be read, so it masks nothing.")
    return raster


def _with_alpha(raster: Raster, alpha: int) -> Raster:
    """Writers often tag near infrared as alpha, so it masks only if it is all or nothing."""
    levels: set[int] = set()
    for block in raster.of_bands([alpha]).blocks():
        levels |= set(np.unique(block)[:3].tolist())
        if len(levels - {0}) > 1:
            break
    raster = raster.noting("a band tagged as alpha is kept, as it is often near infrared")
    if len(levels - {0}) != 1:
        return raster.warning(f"Band {alpha + 1} is tagged as alpha, but is not used as a mask.")

    def mask(_: np.ndarray, __: Sequence[int], *window: slice) -> np.ndarray:
        return raster.read([alpha], *window) > 0

    good = tuple(band != alpha for band in range(raster.shape[0]))
    masked = raster.masking(mask, "a mask: where alpha is 0") if 0 in levels else raster
    return masked.describing(good_bands=good)


def _is_grey(dataset: Any, metadata: Metadata) -> bool:
    """BMP and GIF have no way to hold grey but a palette."""
    ramp = all(set(colour[:3]) == {index} for index, colour in enumerate(metadata.palette or ()))
    return dataset.driver in ("BMP", "GIF") and bool(metadata.palette) and ramp
