"""One small reader a format. Each opens a file as a `Raster`, from its header alone if it can."""

from pathlib import Path

from harness_datasets.errors import reading
from harness_datasets.options import ReadOptions
from harness_datasets.raster import Raster


def open_raster(path: Path, options: ReadOptions) -> Raster:
    from harness_datasets.readers import gdal, matlab, npy

    suffix = path.suffix.lower()
    with reading(path, suffix):
        if suffix == ".mat":
            return matlab.open_matlab(path, options)
        if suffix == ".npy":
            return npy.open_npy(path, options)
        drivers = {".png": "PNG", ".jpg": "JPEG", ".jpeg": "JPEG", ".ntf": "NITF"}
        return gdal.open_gdal(path, drivers.get(suffix, "GTiff"), suffix)
