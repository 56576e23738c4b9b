"""GDAL's virtual rasters."""

from pathlib import Path

from harness_datasets.errors import DatasetError, reading
from harness_datasets.options import ReadOptions
from harness_datasets.raster import Raster
from harness_datasets.readers import archives, formats, headers
from harness_datasets.readers.gdal import open_gdal
from harness_datasets.readers.iq import with_fixed_axes
from harness_datasets.readers.sources import vrt_sources

_DEEPEST = 16


def open_vrt(path: Path, options: ReadOptions) -> Raster:
    _check_sources(path, set())
    return with_fixed_axes(open_gdal(path, "VRT", "VRT"), options)


def _check_sources(vrt: Path, checked: set[Path], depth: int = 0) -> None:
    """GDAL would read a missing source, or the end of a short raw one, as zeros."""
    if depth > _DEEPEST:
        raise DatasetError(f"{vrt}: is among VRTs that name each other, or nest too deeply")
    with reading(vrt, "VRT"):
        sources = vrt_sources(vrt)
    for source in sources:
        if source in checked or source.is_dir():
            continue
        if not archives.is_file(source):
            raise DatasetError(f"{vrt}: names {source}, which is not on disk", "copy it too")
        format = formats.by_signature(source)
        if format is formats.VRT:
            _check_sources(source, checked, depth + 1)
        elif format is None and source.is_file() and headers.header_of(source):
            formats.open_file(source, ReadOptions())
        checked.add(source)
