"""GeoTIFF and PNG, and the georeferencing of an ENVI header, through GDAL."""

import tempfile
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import numpy as np

from harness_datasets.metadata import Metadata
from harness_datasets.raster import MAX_SAMPLES, Window
from harness_datasets.writers.image import CannotHold, Image, WriteWindow

BLOCK_SIDE = 128
_LARGEST_IN_STRIPS = 2**25  # bytes


@contextmanager
def tiff(path: Path, drafts: Path, image: Image) -> Iterator[WriteWindow]:
    if image.dtype == np.float16 or image.shape[0] > 65535:
        raise CannotHold("TIFF is written with up to 65535 bands, and no half floats")
    is_colour = image.shape[0] == 3 and image.dtype == np.uint8
    profile: dict[str, Any] = {
        "interleave": "band",
        "photometric": "RGB" if is_colour else "MINISBLACK",  # or a fourth band becomes alpha
        "bigtiff": "IF_SAFER",
        "nodata": image.fill if _can_be(image.fill, image.dtype) else None,
    }
    if image.size > _LARGEST_IN_STRIPS:
        profile |= {"tiled": True, "blockxsize": BLOCK_SIDE, "blockysize": BLOCK_SIDE}
    with _created(drafts / path.name, "GTiff", image, **profile) as dataset:
        _place(dataset, image.metadata)
        _describe_bands(dataset, image.metadata)

        def write(window: Window, pixels: np.ndarray, masked: np.ndarray | None) -> None:
            dataset.write(pixels, window=_bounds(window))
            if image.has_mask:  # one for all bands, which hides no valid sample
                shown = np.ones(pixels.shape[1:], bool) if masked is None else ~masked.all(0)
                dataset.write_mask(shown, window=_bounds(window))

        yield write


@contextmanager
def png(path: Path, drafts: Path, image: Image) -> Iterator[WriteWindow]:
    is_small = image.size <= MAX_SAMPLES * image.dtype.itemsize
    if image.shape[0] > 4 or image.dtype not in (np.uint8, np.uint16) or not is_small:
        raise CannotHold(
            f"PNG holds 1 to 4 bands of uint8 or uint16, up to {MAX_SAMPLES:,} samples"
        )
    with _created(drafts / path.name, "PNG", image) as dataset:
        yield lambda window, pixels, _: dataset.write(pixels, window=_bounds(window))


def envi_georeferencing(metadata: Metadata) -> list[str]:
    """The lines of the header that GDAL gives an image in this place."""
    with tempfile.TemporaryDirectory() as folder:
        one_sample = Image((1, 1, 1), np.dtype(np.uint8))
        with _created(Path(folder, "place.img"), "ENVI", one_sample) as dataset:
            _place(dataset, metadata)
        return Path(folder, "place.hdr").read_text("utf-8", "replace").splitlines()


@contextmanager
def _created(path: Path, driver: str, image: Image, **profile: Any) -> Iterator[Any]:
    import rasterio

    from harness_datasets.readers.gdal import gdal_settings

    profile |= dict(zip(("count", "height", "width"), image.shape, strict=True))
    no_side_files = rasterio.Env(GDAL_PAM_ENABLED="NO", GDAL_TIFF_INTERNAL_MASK="YES")
    with (
        gdal_settings(),
        no_side_files,
        rasterio.open(path, "w", driver, dtype=image.dtype, **profile) as dataset,
    ):
        yield dataset


def _place(dataset: Any, metadata: Metadata) -> None:
    from rasterio.control import GroundControlPoint
    from rasterio.crs import CRS
    from rasterio.transform import Affine

    # As WKT alone: GDAL's other ways of reading a CRS open files and URLs.
    crs = CRS.from_wkt(metadata.crs) if metadata.crs else CRS()
    if metadata.gcps and not metadata.transform:
        dataset.gcps = [GroundControlPoint(*point) for point in metadata.gcps], crs
    elif crs:
        dataset.crs = crs
    if metadata.transform:
        dataset.transform = Affine(*metadata.transform)
    if metadata.rpcs:
        dataset.update_tags(ns="RPC", **{k: v for k, v in metadata.rpcs if k.isupper()})


def _describe_bands(dataset: Any, metadata: Metadata) -> None:
    if metadata.band_names:
        dataset.descriptions = metadata.band_names
    if metadata.scales:
        dataset.scales = metadata.scales
    if metadata.offsets:
        dataset.offsets = metadata.offsets
    tags = {
        "wavelength": metadata.wavelengths,
        "fwhm": metadata.fwhm,
        "bbl": [int(each) for each in metadata.good_bands or ()],
        "wavelength_units": metadata.wavelength_units
        and (metadata.wavelength_units,) * dataset.count,
    }
    for band in range(dataset.count):
        dataset.update_tags(band + 1, **{key: each[band] for key, each in tags.items() if each})


def _can_be(fill: float | None, dtype: np.dtype) -> bool:
    if fill is None or dtype.kind in "fc":
        return fill is not None and not np.finfo(dtype).max < abs(fill) < np.inf
    return bool(np.iinfo(dtype).min <= fill <= np.iinfo(dtype).max and fill % 1 == 0)


def _bounds(window: Window) -> Any:
    from rasterio.windows import Window as Bounds

    return Bounds.from_slices(*window)
