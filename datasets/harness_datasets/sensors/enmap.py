"""EnMAP products of Levels 1B, 1C and 2A. METADATA.XML, beside the image, describes the bands."""

import math
import re
from collections import defaultdict
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path

from harness_datasets.adapter import Adapter
from harness_datasets.errors import DatasetError, caution, reading
from harness_datasets.finding import by_general_rules
from harness_datasets.finding.files import files_in
from harness_datasets.options import ReadOptions
from harness_datasets.product import Product, open_stack
from harness_datasets.raster import Raster
from harness_datasets.readers import bare_name
from harness_datasets.readers.archives import is_file
from harness_datasets.readers.text import read_xml
from harness_datasets.samples import Sensor
from harness_datasets.sensors import read_card

_IMAGE = re.compile(r"(?P<prefix>.*)SPECTRAL_IMAGE(_(?P<part>VNIR|SWIR))?(_COG)?(\.\w+)?", re.I)
_METADATA = re.compile(r"(?P<prefix>.*)METADATA\.XML", re.I)
_MOST_METADATA_BYTES = 1 << 26
_BAND_TAGS = {
    "wavelengths": "wavelengthCenterOfBand",
    "fwhm": "FWHMOfBand",
    "scales": "GainOfBand",
    "offsets": "OffsetOfBand",
}


def enmap_scenes(paths: Sequence[Path]) -> list[Product]:
    """Every file that shares a name with a spectral image is a layer of its product."""
    if len(paths) == 1 and (metadata := _METADATA.fullmatch(paths[0].name)):
        beside = (path for path in paths[0].parent.iterdir() if path.is_file())
        paths = files_in(p for p in beside if p.name.startswith(metadata["prefix"])).images
    images: dict[tuple[Path, str, str], list[tuple[bool, Path]]] = defaultdict(list)
    for path in paths:
        if match := _IMAGE.fullmatch(bare_name(path)):
            is_swir = (match["part"] or "").upper() == "SWIR"
            images[path.parent, match["prefix"], path.suffix].append((is_swir, path))
    prefixes = defaultdict(list)
    for folder, prefix, _ in images:
        prefixes[folder].append(prefix)
    others = [path for path in paths if not path.name.startswith(tuple(prefixes[path.parent]))]
    products = [
        Product(prefix.rstrip("-_") or folder.name, _one_of_each(files))
        for (folder, prefix, _), files in images.items()
    ]
    return products + by_general_rules(others)


def _one_of_each(files: Sequence[tuple[bool, Path]]) -> tuple[Path, ...]:
    """VNIR, then SWIR. A product may hold an image twice, once as a cloud-optimised copy."""
    first = dict(sorted(files, reverse=True))
    return tuple(first[is_swir] for is_swir in sorted(first))


def open_enmap(product: Product, options: ReadOptions) -> Raster:
    raster = open_stack(product, options)
    if len(product.paths) > 1:
        raster = raster.noting("VNIR, then SWIR; in Level 1B they are not co-registered")
    if raster.fill is None and raster.dtype.kind == "u":  # Level 1, whose background is 0
        raster = replace(raster, fill=0)
    path = product.paths[0]
    if not (image := _IMAGE.fullmatch(bare_name(path))):
        return raster
    names = (f"{image['prefix']}METADATA.{suffix}" for suffix in ("XML", "xml"))
    if metadata := next(filter(is_file, map(path.with_name, names)), None):
        try:
            return _described(raster, metadata, (image["part"] or "").upper())
        except DatasetError as error:
            return raster.warning(
                caution(f"Its metadata was not used: {error.cause}", *error.remedies)
            )
    return raster


def _described(raster: Raster, metadata: Path, part: str) -> Raster:
    """`part` is the spectrometer of the first file, in Level 1B. The list runs VNIR, then SWIR."""
    with reading(metadata, "XML"):
        root = read_xml(metadata, _MOST_METADATA_BYTES)
    bands, count = root.findall(".//bandCharacterisation/bandID"), raster.shape[0]
    if len(bands) < count or (len(bands) > count and not part):
        raise DatasetError(f"{metadata.name} lists {len(bands)} bands, but the image has {count}")
    bands = bands[-count:] if part == "SWIR" else bands[:count]
    stated = {
        field: tuple(_number(metadata, tag, band.findtext(tag)) for band in bands)
        for field, tag in _BAND_TAGS.items()
        if bands[0].find(tag) is not None
    }
    if background := root.findtext(".//backgroundValue"):
        fill = _number(metadata, "backgroundValue", background)
        raster = replace(raster, fill=fill) if raster.fill is None else raster
    units = {"wavelength_units": "Nanometers"} if "wavelengths" in stated else {}
    return raster.describing(**stated, **units).noting(f"bands described by {metadata.name}")


def _number(metadata: Path, tag: str, text: str | None) -> float:
    try:
        if math.isfinite(number := float(text or "")):
            return number
    except ValueError:
        pass
    raise DatasetError(f"{metadata.name} gives {tag} as {(text or '')[:40]!r}, which is no number")


enmap = Adapter(
    card=read_card("enmap"),
    sensor=Sensor(bit_depth=16, fill=-32768),
    assemble=enmap_scenes,
    opener=open_enmap,
)
