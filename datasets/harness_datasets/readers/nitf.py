"""NITF, with its significant bits, its I and Q bands and its further image segments."""

from dataclasses import replace
from pathlib import Path
from typing import Any

from harness_datasets.errors import caution, reading
from harness_datasets.options import ReadOptions
from harness_datasets.raster import Raster
from harness_datasets.readers import gdal
from harness_datasets.readers.iq import with_fixed_axes


def open_nitf(path: Path, options: ReadOptions) -> Raster:
    with reading(path, "NITF"), gdal.gdal_settings():
        dataset = gdal.open_handle(path, "NITF")
        images = gdal.subdatasets(dataset)
        if chosen := gdal.chosen_part(path, images, options):
            dataset = gdal.open_handle(chosen, "NITF")
        raster = _with_roles(_with_depth(gdal.as_raster(dataset, path, "NITF"), dataset), dataset)
    if len(images) > 1 and not chosen:
        raster = gdal.first_of(raster, len(images), "images")
    return with_fixed_axes(raster, options)


def _with_depth(raster: Raster, dataset: Any) -> Raster:
    """ABPP counts the significant bits, which PJUST puts at the right or the left of a sample."""
    tags = dataset.tags()
    significant = int(tags.get("NITF_ABPP") or 0)
    if raster.dtype.kind not in "iu" or raster.metadata.palette or not significant:
        return raster
    if tags.get("NITF_PJUST") == "L" and significant < 8 * raster.dtype.itemsize:
        note = f"{significant} significant bits, in the high bits of each sample"
        return replace(raster, bit_depth=None).noting(note)
    return replace(raster, bit_depth=significant)


def _with_roles(raster: Raster, dataset: Any) -> Raster:
    roles = tuple(dataset.tags(band).get("NITF_ISUBCAT", "") for band in dataset.indexes)
    if set(roles) == {"I", "Q"}:
        return raster.describing(band_names=roles)
    if set(roles) == {"M", "P"}:
        return raster.describing(band_names=roles).warning(
            caution(
                "Its bands are magnitude and phase, which are read as stored and not as "
                "complex samples",
                "--bands 1 keeps the magnitude",
            )
        )
    return raster
