"""DIMAP, the format of Pléiades, SPOT and SNAP: an XML file that names its image files."""

import os
import re
from collections.abc import Callable, Sequence
from dataclasses import replace
from itertools import accumulate
from pathlib import Path
from xml.etree.ElementTree import Element

import numpy as np

from harness_datasets.errors import DatasetError, listing, reading
from harness_datasets.metadata import finite
from harness_datasets.options import ReadOptions
from harness_datasets.raster import Raster, overlap, size_text, stack
from harness_datasets.readers import archives, headers
from harness_datasets.readers.iq import with_fixed_axes
from harness_datasets.readers.text import read_text, read_xml

DIMAP_PRODUCT = re.compile(r"^DIM_.*\.xml$|\.dim$", re.I)

_DOCUMENT = re.compile(r"<(PHR_)?(Dimap|DIMAP)_Document")
_Opener = Callable[[Path, ReadOptions], Raster]


def is_dimap(path: Path) -> bool:
    if path.suffix.lower() == ".xml" and archives.is_file(path):
        return bool(_DOCUMENT.search(read_text(path, 2048)))
    return path.suffix.lower() == ".dim"


def open_dimap(path: Path, options: ReadOptions, open_file: _Opener) -> Raster:
    document = _parse(path)
    listed = _references(path, document, "COMPONENT_PATH")
    products = [each for each in listed if DIMAP_PRODUCT.search(each.name)]
    is_volume = bool(products) and not _references(path, document, "DATA_FILE_PATH")
    if is_volume:
        path, document = products[0], _parse(products[0])
    raster = _described(_joined(path, document, open_file), document)
    if is_volume:
        raster = raster.noting(f"the first product of the volume: {path.name}")
    if is_volume and products[1:]:
        others = listing(each.name for each in products[1:])
        raster = raster.warning(f"Only the volume's first product is read; the rest are {others}.")
    return with_fixed_axes(raster, options)


def image_tiles(path: Path) -> list[Path]:
    """Its image files. SNAP names the header of each, for which this gives the binary."""
    named = _references(path, _parse(path), "DATA_FILE_PATH")
    return [p for n in named for p in (headers.binaries_of(n) if headers.is_header(n) else [n])]


def _parse(path: Path) -> Element:
    with reading(path, "DIMAP"):
        return read_xml(path)


def _references(path: Path, within: Element, tag: str) -> list[Path]:
    names = (each.attrib["href"].replace("\\", "/") for each in within.iterfind(f".//{tag}[@href]"))
    return [Path(os.path.normpath(path.parent / name.lstrip("/"))) for name in names]


def _joined(path: Path, document: Element, open_file: _Opener) -> Raster:
    """The files of one `Data_Files` are the tiles of some bands. Any other file is whole bands."""
    files = _references(path, document, "DATA_FILE_PATH")
    if not files:
        raise DatasetError(f"{path}: names no image file", "give the product's DIM_*.XML")
    if missing := [file.name for file in files if not archives.is_file(file)]:
        raise DatasetError(
            f"{path}: names {listing(missing)}, which cannot be found", "copy the whole product"
        )
    grids: list[dict[tuple[int, int], Raster]] = []
    for group in document.findall(".//Data_Files") or document.findall(".//Data_Access"):
        first = len(grids)
        for entry in group.iterfind("Data_File"):
            place = int(entry.get("tile_R", 1)), int(entry.get("tile_C", 1))
            for file in _references(path, entry, "DATA_FILE_PATH"):
                if all(place in grid for grid in grids[first:]):
                    grids.append({})
                tile = open_file(file, ReadOptions())
                if headers.is_header(file) and tile.shape[0] == 1:
                    tile = tile.describing(band_names=(file.stem,))
                next(grid for grid in grids[first:] if place not in grid)[place] = tile
    layers = [_mosaic(path, grid) for grid in grids]
    common = np.result_type(*(layer.dtype for layer in layers))  # SNAP mixes types
    raster = stack(str(path), [replace(layer, dtype=common) for layer in layers])
    stated = [_number(document, f".//Raster_Dimensions/{key}") for key in ("NROWS", "NCOLS")]
    if None not in stated and tuple(stated) != raster.shape[1:]:
        raise DatasetError(
            f"{path}: is {stated[0]:.0f} x {stated[1]:.0f}, but its files make "
            f"{size_text(raster.shape[1:])}",
            "copy the whole product",
        )
    return raster


def _mosaic(path: Path, grid: dict[tuple[int, int], Raster]) -> Raster:
    rows, columns = (sorted(set(numbers)) for numbers in zip(*grid, strict=True))
    first = grid[min(grid)]
    if len(grid) == 1:
        return first
    heights = [grid.get((row, columns[0]), first).shape[1] for row in rows]
    widths = [grid.get((rows[0], column), first).shape[2] for column in columns]
    placed = []
    for row, top, height in zip(rows, accumulate([0, *heights]), heights, strict=False):
        for column, left, width in zip(columns, accumulate([0, *widths]), widths, strict=False):
            tile = grid.get((row, column))
            if not tile or (tile.shape, tile.dtype) != (
                (first.shape[0], height, width),
                first.dtype,
            ):
                raise DatasetError(f"{path}: its tile R{row}C{column} is absent or does not fit")
            placed.append((top, left, tile))

    def read(bands: Sequence[int], *window: slice) -> np.ndarray:
        pixels = np.empty((len(bands), *(part.stop - part.start for part in window)), first.dtype)
        for *corner, tile in placed:
            shared = list(map(overlap, window, corner, tile.shape[1:]))
            if all(inner.start < inner.stop for inner, _ in shared):
                inner, outer = zip(*shared, strict=True)
                pixels[:, *outer] = tile.read(bands, *inner)
        return pixels

    whole = replace(first, shape=(first.shape[0], sum(heights), sum(widths)), read=read, masks=())
    if any(tile.masks for tile in grid.values()):
        return whole.warning("The masks of its image tiles are not applied.")
    return whole


def _described(raster: Raster, document: Element) -> Raster:
    depth = _number(document, ".//Raster_Encoding/NBITS")
    if depth and depth < 8 * raster.dtype.itemsize and raster.dtype.kind in "iu":
        raster = replace(raster, bit_depth=int(depth))
    for special in document.iterfind(".//Special_Value"):
        if re.sub(r"[\W_]", "", special.findtext("SPECIAL_VALUE_TEXT", "")).upper() == "NODATA":
            fill = _number(special, "SPECIAL_VALUE_COUNT", "SPECIAL_VALUE_INDEX")
            raster = raster if fill is None else replace(raster, fill=fill)
    # SNAP also lists bands that it computes, and has no file for.
    infos = [
        info
        for info in document.iterfind(".//Spectral_Band_Info")
        if info.findtext("VIRTUAL_BAND", "").strip() != "true"
    ]
    return _with_band_infos(raster, infos) if len(infos) == raster.shape[0] else raster


def _with_band_infos(raster: Raster, infos: Sequence[Element]) -> Raster:
    def of_each(tag: str, usual: float) -> tuple[float, ...] | None:
        values = [_number(info, tag) for info in infos]
        stated = None not in values and set(values) != {usual}
        return finite(value or 0 for value in values) if stated else None

    fields = {"scales": of_each("SCALING_FACTOR", 1), "offsets": of_each("SCALING_OFFSET", 0)}
    if wavelengths := of_each("BAND_WAVELEN", 0):
        fields |= {"wavelengths": wavelengths, "fwhm": of_each("BANDWIDTH", 0)}
        raster = raster.describing(wavelength_units="Nanometers")
    raster = raster.describing(**{key: values for key, values in fields.items() if values})
    used = [info.findtext("NO_DATA_VALUE_USED", "").strip() == "true" for info in infos]
    if not any(used):
        return raster
    fills = [_number(i, "NO_DATA_VALUE") if u else None for i, u in zip(infos, used, strict=True)]
    return raster.with_band_fills(fills, "declared by the file")


def _number(within: Element, *tags: str) -> float | None:
    """The number in the first of these tags that has text."""
    text = next(filter(None, (within.findtext(tag, "").strip() for tag in tags)), None)
    return None if text is None else float(text)
