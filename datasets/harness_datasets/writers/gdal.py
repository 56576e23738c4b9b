"""GeoTIFF and PNG, and the georeferencing of an ENVI header, through GDAL."""

import tempfile
import zlib
from collections.abc import Iterator
from contextlib import contextmanager
from errno import EIO
from pathlib import Path
from typing import Any

import numpy as np

from harness_datasets.errors import detail_of
from harness_datasets.metadata import Metadata, Tags, is_description
from harness_datasets.raster import MAX_SAMPLES, Window
from harness_datasets.writers.image import CannotHold, Image, WriteWindow
from harness_files.names import nameable

BLOCK_SIDE = 128
_LARGEST_IN_STRIPS = 2**25  # bytes
_DISK_BLOCK = 4096  # bytes


@contextmanager
def tiff(draft: Path, image: Image) -> Iterator[WriteWindow]:
    if image.dtype == np.float16 or image.shape[0] > 65535:
        raise CannotHold("TIFF is written with up to 65535 bands, and no half floats")
    colours = image.metadata.colours or ()
    is_colour = colours[:3] == ("red", "green", "blue") and image.dtype.kind == "u"
    is_colour |= not colours and image.shape[0] == 3 and image.dtype == np.uint8
    profile: dict[str, Any] = {
        "interleave": "band",
        "photometric": "RGB" if is_colour else "MINISBLACK",
        "alpha": "UNSPECIFIED",
        "bigtiff": "IF_SAFER",
    }
    if _has_palette(image):
        profile["photometric"] = "PALETTE"
    if _can_be_packed(image):
        profile["nbits"] = image.metadata.bit_depth
    if image.size > _LARGEST_IN_STRIPS:
        profile |= {"tiled": True, "blockxsize": BLOCK_SIDE, "blockysize": BLOCK_SIDE}
    with _verified(draft, "GTiff", image, **profile) as (dataset, write):
        _place(dataset, image.metadata)
        yield write
    if image.metadata.fills:
        Path(f"{draft}.aux.xml").write_text(_band_fills(image.metadata.fills))


@contextmanager
def png(draft: Path, image: Image) -> Iterator[WriteWindow]:
    is_small = image.size <= MAX_SAMPLES * image.dtype.itemsize
    if image.shape[0] > 4 or image.dtype not in (np.uint8, np.uint16) or not is_small:
        raise CannotHold(
            f"PNG holds 1 to 4 bands of uint8 or uint16, up to {MAX_SAMPLES:,} samples"
        )
    if image.dtype != np.uint8 or not image.metadata.palette:
        image = Image(image.shape, image.dtype)
    with _verified(draft, "PNG", image) as (_, write):
        yield lambda window, pixels, _: write(window, pixels, None)


@contextmanager
def _verified(
    file: Path, driver: str, image: Image, **profile: Any
) -> Iterator[tuple[Any, WriteWindow]]:
    """GDAL may fail to write and say nothing, so each window is read back from the closed file."""
    draft = Path(nameable(file.parent), "unverified")
    written: list[tuple[Window, int]] = []
    masks: list[tuple[Window, int]] = []
    nodata = image.fill if _can_be(image.fill, image.dtype) else None

    def write(window: Window, pixels: np.ndarray, masked: np.ndarray | None) -> None:
        pixels = np.ascontiguousarray(pixels, image.dtype)
        dataset.write(pixels, window=_bounds(window))
        if masked is not None and not masks:
            for earlier, _ in written:
                write_mask(earlier, image.fill_in(dataset.read(window=_bounds(earlier))))
        if masked is not None or masks:
            write_mask(window, image.fill_in(pixels) | (False if masked is None else masked))
        written.append((window, zlib.crc32(pixels.data)))

    def write_mask(window: Window, invalid: np.ndarray) -> None:
        """One for all bands, which hides no valid sample. GDAL heeds it in place of the fill."""
        shown = ~invalid.all(0)
        dataset.write_mask(shown, window=_bounds(window))
        masks.append((window, zlib.crc32(shown.data)))

    with _created(draft, driver, image, nodata=nodata, **profile) as dataset:
        if _has_palette(image):
            entries = 1 << (profile.get("nbits") or 8 * image.dtype.itemsize)
            dataset.write_colormap(1, dict(enumerate((image.metadata.palette or ())[:entries])))
        yield dataset, write
    if driver == "GTiff" and image.metadata != Metadata():
        # Last, since rasterio would take an alpha band or a nodata colour for the mask to write.
        with _in_gdal(draft) as rasterio, rasterio.open(draft, "r+", driver) as dataset:
            _describe(dataset, image.metadata)
        _check_room(draft)
    with _in_gdal(draft) as rasterio, rasterio.open(draft, driver=driver) as back:
        is_whole = all(zlib.crc32(back.read(window=_bounds(at)).data) == s for at, s in written)
        if not is_whole or any(
            zlib.crc32((back.read_masks(1, window=_bounds(at)) > 0).data) != s for at, s in masks
        ):
            raise OSError(EIO, "what was written does not read back")
    draft.replace(file)


def envi_georeferencing(metadata: Metadata) -> list[str]:
    """The lines of the header that GDAL gives an image in this place."""
    with tempfile.TemporaryDirectory() as folder:
        one_sample = Image((1, 1, 1), np.dtype(np.uint8))
        with _created(Path(folder, "place.img"), "ENVI", one_sample) as dataset:
            _place(dataset, metadata)
        return Path(folder, "place.hdr").read_text("utf-8", "replace").splitlines()


@contextmanager
def _created(path: Path, driver: str, image: Image, **profile: Any) -> Iterator[Any]:
    profile |= dict(zip(("count", "height", "width"), image.shape, strict=True))
    with (
        _in_gdal(path) as rasterio,
        rasterio.open(
            path, "w+" if driver == "GTiff" else "w", driver, dtype=image.dtype, **profile
        ) as dataset,
    ):
        yield dataset
    _check_room(path)


@contextmanager
def _in_gdal(draft: Path) -> Iterator[Any]:
    """rasterio, with no side files, and with GDAL's errors as the system's."""
    import rasterio
    from rasterio._err import CPLE_BaseError

    from harness_datasets.readers.gdal import gdal_settings

    try:
        with gdal_settings(), rasterio.Env(GDAL_PAM_ENABLED="NO", GDAL_TIFF_INTERNAL_MASK="YES"):
            yield rasterio
    except (
        CPLE_BaseError,
        rasterio.errors.RasterioError,
        rasterio.errors.RasterioIOError,
    ) as error:
        _check_room(draft)
        raise OSError(EIO, detail_of(error)) from error


def _check_room(draft: Path) -> None:
    """A file that cannot grow may have lost its end, and the system says why it cannot."""
    with draft.open("ab") as file:
        length = file.tell()
        file.write(bytes(_DISK_BLOCK))
        file.truncate(length)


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


def _describe(dataset: Any, metadata: Metadata) -> None:
    from rasterio.enums import ColorInterp

    for band, stated in enumerate([metadata.tags or (), *(metadata.band_tags or ())]):
        _tag(dataset, band, stated)
    if metadata.colours and "palette" not in metadata.colours:
        roles = ColorInterp.__members__
        dataset.colorinterp = [roles.get(name, ColorInterp.undefined) for name in metadata.colours]
    if metadata.units:
        dataset.units = metadata.units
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


def _tag(dataset: Any, band: int, tags: Tags) -> None:
    by_domain: dict[str, dict[str, str]] = {}
    for domain, key, text in tags:
        if domain.startswith(("xml:", "json:")):  # a document, which rasterio joins again at "="
            key, _, text = text.partition("=")
        if is_description(domain) and key not in ("ns", "bidx"):  # rasterio's own arguments
            by_domain.setdefault(domain, {})[key] = text
    for domain, items in by_domain.items():
        dataset.update_tags(band, domain or None, **items)


def _band_fills(fills: tuple[float | None, ...]) -> str:
    """GeoTIFF has one nodata value for all bands, so GDAL looks for others in a side file."""
    bands = (
        f'<PAMRasterBand band="{band}"><NoDataValue>{fill!r}</NoDataValue></PAMRasterBand>\n'
        for band, fill in enumerate(fills, 1)
        if fill is not None
    )
    return f"<PAMDataset>\n{''.join(bands)}</PAMDataset>\n"


def _has_palette(image: Image) -> bool:
    is_index = image.shape[0] == 1 and image.dtype in (np.uint8, np.uint16)
    return is_index and bool(image.metadata.palette)


def _can_be_packed(image: Image) -> bool:
    """Whether NBITS keeps the sample type, and holds the fill."""
    depth, width = image.metadata.bit_depth or 0, 8 * image.dtype.itemsize
    keeps_type = {8: 0, 16: 8, 32: 16}.get(width, width) < depth < width
    fills = (image.fill, *(image.metadata.fills or ()))
    return image.dtype.kind == "u" and keeps_type and not any((f or 0) >= 2**depth for f in fills)


def _can_be(fill: float | None, dtype: np.dtype) -> bool:
    if fill is None or dtype.kind in "fc":
        return fill is not None and not np.finfo(dtype).max < abs(fill) < np.inf
    return bool(np.iinfo(dtype).min <= fill <= np.iinfo(dtype).max and fill % 1 == 0)


def _bounds(window: Window) -> Any:
    from rasterio.windows import Window as Bounds

    return Bounds.from_slices(*window)
