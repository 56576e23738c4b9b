"""TIFF. tifffile and ImageJ save a cube as a page a band, of which GDAL sees only the first."""

import re
from dataclasses import replace
from pathlib import Path

import numpy as np
from rasterio.enums import Compression

from harness_datasets.errors import DatasetError, reading
from harness_datasets.options import ReadOptions
from harness_datasets.raster import Raster
from harness_datasets.readers import envi, gdal
from harness_datasets.readers.arrays import image_of
from harness_datasets.readers.iq import with_fixed_axes

_IMAGEJ_PAGES = re.compile(r"ImageJ=.*\bimages=([0-9]+)", re.DOTALL)


def open_tiff(path: Path, options: ReadOptions) -> Raster:
    with reading(path, "TIFF"), gdal.gdal_settings():
        dataset = gdal.open_handle(path, "GTiff")
        first = envi.with_header_beside(gdal.as_raster(dataset, path, "TIFF"), path)
        pages = len(gdal.subdatasets(dataset)) or 1
        description = dataset.get_tag_item("TIFFTAG_IMAGEDESCRIPTION") or ""
        if first.bit_depth == 12 and dataset.compression == Compression.jpeg:
            _check_12_bit_jpeg(first)
        if address := gdal.chosen_part(path, gdal.subdatasets(dataset), options):
            return with_fixed_axes(gdal.open_gdal(path, "GTiff", "TIFF", address), options)
    bands, height, width = first.shape
    is_plane = bands == 1 and not first.metadata.palette
    from_imagej = _IMAGEJ_PAGES.match(description)
    from_tifffile = re.match(rf'{{"shape": \[([0-9]+), {height}, {width}\]', description)
    cube = (from_imagej or from_tifffile) if is_plane else None
    if cube and int(cube[1]) > pages and not options.axes:
        raise DatasetError(
            f"{path}: describes {cube[1]} pages but has {pages}, so it may be truncated",
            "--axes bhw reads what is there",
        )
    if pages == 1:
        return with_fixed_axes(first, options)
    if not is_plane:
        return gdal.first_of(with_fixed_axes(first, options), pages, "pages")
    if not cube and not options.axes:
        return gdal.first_of(first, pages, "pages", "--axes bhw reads them as bands")
    return _paged_cube(path, first, pages, options.axes, stated="" if from_tifffile else "bhw")


def _check_12_bit_jpeg(raster: Raster) -> None:
    try:
        raster.read([0], slice(0, 1), slice(0, 1))
    except DatasetError as error:
        raise DatasetError(
            f"{raster.name}: is 12-bit JPEG in TIFF, which this rasterio cannot decode",
            "upgrade rasterio to 1.5, or save the file with another compression",
        ) from error


def _paged_cube(path: Path, first: Raster, pages: int, given: str | None, stated: str) -> Raster:
    def page(number: int) -> Raster:
        raster = gdal.open_gdal(path, "GTiff", "TIFF", f"GTIFF_DIR:{number + 1}:{path}")
        if (raster.shape, raster.dtype) != (first.shape, first.dtype):
            raise DatasetError(f"{path}: its pages differ in size or type, so they are no cube")
        return raster

    def slicer(index: tuple[slice, ...]) -> np.ndarray:
        return np.concatenate([page(n).read([0], *index[1:]) for n in range(pages)[index[0]]])

    shape = (pages, *first.shape[1:])
    cube = image_of(path, shape, first.dtype, slicer, given, stated=stated).noting(f"{pages} pages")
    if cube.shape == shape:
        cube = replace(cube, metadata=first.metadata.without_bands())
    if first.masks:
        cube = cube.warning("The masks of its pages are not applied.")
    return replace(cube, bit_depth=first.bit_depth, fill=first.fill)
