"""GeoTIFF, JPEG 2000, PNG, JPEG, NITF, DIMAP and COSAR, through rasterio."""

import os
import warnings
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
import rasterio
from rasterio.enums import ColorInterp
from rasterio.errors import NotGeoreferencedWarning

from harness_datasets.errors import DatasetError, reading
from harness_datasets.raster import Raster

_SETTINGS = {
    "GDAL_CACHEMAX": 128 << 20,  # by default it grows to a share of the machine's memory
    "GDAL_DISABLE_READDIR_ON_OPEN": "TRUE",  # or each file costs a listing of its folder
    "GDAL_ERROR_ON_LIBJPEG_WARNING": "TRUE",  # or a truncated JPEG ends in grey
    "GDAL_PNG_WHOLE_IMAGE_OPTIM": "NO",  # that path does not notice truncation
    "CPL_VSIL_GZIP_WRITE_PROPERTIES": "NO",  # leave nothing beside users' archives
}


@contextmanager
def gdal_settings() -> Iterator[None]:
    with warnings.catch_warnings(), rasterio.Env(**_SETTINGS):
        warnings.simplefilter("ignore", NotGeoreferencedWarning)
        yield


def open_gdal(path: Path, driver: str, kind: str, address: str | None = None) -> Raster:
    with gdal_settings():
        return as_raster(open_handle(address or path, driver), path, kind)


def open_handle(address: Path | str, driver: str) -> Any:
    """Only the named driver is tried, so a file cannot pose as one that points elsewhere."""
    return rasterio.DatasetReader(os.fspath(address), driver=driver)


def as_raster(dataset: Any, path: Path, kind: str) -> Raster:
    if dataset.count == 0:
        raise DatasetError(f"{path}: holds no image of its own; give one of its parts")
    stored = [np.dtype("complex64" if "complex" in t else t) for t in set(dataset.dtypes)]
    dtype = np.result_type(*stored)
    depth = _declared_depth(dataset) if dtype.kind in "iu" else None
    fills = set(map(str, dataset.nodatavals))  # as text, because NaN equals nothing

    def read(bands: Sequence[int], rows: slice, columns: slice) -> np.ndarray:
        window = ((rows.start, rows.stop), (columns.start, columns.stop))
        numbers = [band + 1 for band in bands]
        with reading(path, kind), gdal_settings():
            if len(stored) > 1:
                return np.stack([dataset.read(number, window=window) for number in numbers])
            return np.asarray(dataset.read(numbers, window=window))

    shape = (dataset.count, dataset.height, dataset.width)
    raster = Raster(
        str(path), shape, dtype, read, depth, dataset.nodata if len(fills) == 1 else None
    )
    if dataset.colorinterp == (ColorInterp.palette,):
        return _in_colour(raster, dataset.colormap(1))
    if ColorInterp.alpha in dataset.colorinterp:
        return raster.noting("a band tagged as alpha is kept, as it is often near infrared")
    return raster


def _declared_depth(dataset: Any) -> int | None:
    depths = [dataset.tags(band, "IMAGE_STRUCTURE").get("NBITS") for band in dataset.indexes]
    return max(map(int, depths)) if all(depths) else None


def _in_colour(indices: Raster, palette: dict[int, tuple[int, ...]]) -> Raster:
    colours = np.zeros((3, 1 << 8 * min(indices.dtype.itemsize, 2)), np.uint8)
    colours[:, list(palette)] = np.array(list(palette.values()))[:, :3].T

    def read(bands: Sequence[int], rows: slice, columns: slice) -> np.ndarray:
        return colours[list(bands)][:, indices.read([0], rows, columns)[0]]

    shape = (3, *indices.shape[1:])
    expanded = replace(indices, shape=shape, dtype=colours.dtype, read=read)
    return replace(expanded, bit_depth=None, fill=None).noting("palette expanded to RGB")
