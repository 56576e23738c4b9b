"""All that GDAL reports of an image beside its samples."""

import logging
import re
from contextlib import suppress
from dataclasses import replace
from typing import Any

import rasterio
import rasterio.shutil

from harness_datasets.metadata import PLAIN_COLOURS, Metadata, Tags, finite, is_description
from harness_files.text import decoded

_PAGE_LAYOUT = re.compile(r'ImageJ=|\{"shape": |<\?xml.*?<OME\b', re.DOTALL)
_IN_FIELDS = {"wavelength": "wavelengths", "bbl": "good_bands"} | {
    key: key for key in ("fwhm", "wavelength_units")
}
_IN_OTHER_FILES = {"IMD": "product's metadata file", "GEOLOCATION": "geolocation arrays"}
_ONLY_IN_VRT = {b"<CategoryNames": "class names", b"<GDALRasterAttributeTable": "attribute table"}


def georeferencing(dataset: Any) -> Metadata:
    rpcs = tuple(dataset.tags(ns="RPC").items()) or None
    crs, transform, gcps = dataset.crs, None, None
    if not dataset.transform.is_identity:
        transform = finite(dataset.transform[:6])
    elif dataset.gcps[0]:
        points, crs = dataset.gcps
        gcps = tuple(filter(None, (finite([p.row, p.col, p.x, p.y, p.z or 0]) for p in points)))
    return Metadata(crs.to_wkt() if crs else None, transform, gcps or None, rpcs)


def description(dataset: Any) -> Metadata:
    own, *of_bands = (_tags(dataset, band) for band in (0, *dataset.indexes))
    names, units = _texts(dataset, "descriptions"), _texts(dataset, "units")
    colours = tuple(colour.name for colour in dataset.colorinterp)
    # A writer would take three bands of bytes for colours, unless it is told that they are not.
    states_colours = not set(colours) <= PLAIN_COLOURS or dataset.dtypes == ("uint8",) * 3
    texts = {"band names": names, "units": units}
    unread = [what for what in texts if texts[what] is None] + _unread(dataset)
    metadata = replace(
        _with_spectrum(georeferencing(dataset), dict(_by_name(own)), of_bands),
        band_names=names if any(names or ()) else None,
        scales=finite(dataset.scales) if set(dataset.scales) != {1} else None,
        offsets=finite(dataset.offsets) if any(dataset.offsets) else None,
        units=units if any(units or ()) else None,
        colours=colours if states_colours else None,
        palette=_palette(dataset) if colours == ("palette",) else None,
        unread=tuple(unread) or None,
    )
    held = {("", key) for key, field in _IN_FIELDS.items() if getattr(metadata, field)}
    own, *of_bands = (tuple(t for t in tags if t[:2] not in held) for tags in (own, *of_bands))
    return replace(metadata, tags=own or None, band_tags=tuple(of_bands) if any(of_bands) else None)


def _with_spectrum(
    metadata: Metadata, own: dict[tuple[str, str], str], of_bands: list[Tags]
) -> Metadata:
    bands = [dict(_by_name(tags)) for tags in of_bands]

    def tagged(key: str, domain: str = "") -> tuple[float, ...] | None:
        with suppress(KeyError, ValueError):
            return finite(float(band[domain, key]) for band in bands)
        return None

    wavelengths, fwhm, flags = tagged("wavelength"), tagged("fwhm"), tagged("bbl")
    units = (own | bands[0]).get(("", "wavelength_units"))
    if wavelengths is None and (wavelengths := tagged("CENTRAL_WAVELENGTH_UM", "IMAGERY")):
        fwhm, units = tagged("FWHM_UM", "IMAGERY"), "Micrometers"
    return replace(
        metadata,
        wavelengths=wavelengths,
        fwhm=fwhm,
        wavelength_units=units if wavelengths else None,
        good_bands=tuple(map(bool, flags)) if flags else None,
    )


def _by_name(tags: Tags) -> list[tuple[tuple[str, str], str]]:
    return [((domain, key), value) for domain, key, value in tags]


def _tags(dataset: Any, band: int) -> Tags:
    """Those of every domain. Band 0 is the image as a whole."""
    domains = filter(is_description, dict.fromkeys(["", *dataset.tag_namespaces(band)]))
    return tuple(
        (domain, key, value)
        for domain in domains
        for key, value in _items(dataset, band, domain).items()
        if (key, value) != ("AREA_OR_POINT", "Area")  # which GDAL says of any map
        and key != "METADATATYPE"  # the kind of side file that GDAL found
        and not (key == "TIFFTAG_IMAGEDESCRIPTION" and _PAGE_LAYOUT.match(value))
    )


def _items(dataset: Any, band: int, domain: str) -> dict[str, str]:
    """rasterio gives a tag that is not UTF-8 only to its log."""
    items = {}

    def keep(record: logging.LogRecord) -> bool:
        for raw in (each for each in record.args or () if isinstance(each, bytes)):
            key, _, items[key] = decoded(raw).partition("=")
        return False

    log = logging.getLogger("rasterio._base")
    log.addFilter(keep)
    try:
        with suppress(UnicodeDecodeError):
            items |= dataset.tags(band, domain or None)
    finally:
        log.removeFilter(keep)
    return items


def _texts(dataset: Any, name: str) -> tuple[str, ...] | None:
    """One for each band, or None if they are not UTF-8."""
    with suppress(UnicodeDecodeError):
        return tuple(text or "" for text in getattr(dataset, name))
    return None


def _palette(dataset: Any) -> tuple[tuple[int, ...], ...] | None:
    with suppress(ValueError):  # a band may claim the role, and have no table
        return tuple(colour for _, colour in sorted(dataset.colormap(1).items()))
    return None


def _unread(dataset: Any) -> list[str]:
    domains = dataset.tag_namespaces()
    names = [name for domain, name in _IN_OTHER_FILES.items() if domain in domains]
    return names + (_of_classes(dataset) if dataset.count == 1 else [])


def _of_classes(dataset: Any) -> list[str]:
    """rasterio has no call for what describes a map of classes, but GDAL lists it in a VRT."""
    with suppress(Exception), rasterio.MemoryFile(ext=".vrt") as file:
        rasterio.shutil.copy(dataset, file.name, driver="VRT")
        report = file.read()
        return [name for mark, name in _ONLY_IN_VRT.items() if mark in report]
    return []
