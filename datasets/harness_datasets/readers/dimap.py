"""DIMAP, the delivery format of Pléiades and SPOT: an XML file that names its image tiles."""

import re
from pathlib import Path
from xml.etree import ElementTree

from harness_datasets.errors import DatasetError, listing
from harness_datasets.raster import Raster

DIMAP_PRODUCT = re.compile(r"^DIM_.*\.xml$|\.dim$", re.I)


def open_dimap(path: Path) -> Raster:
    from harness_datasets.readers.gdal import open_gdal

    notes = []
    products = [p for p in _references(path, "COMPONENT_PATH") if DIMAP_PRODUCT.search(p.name)]
    if products and not image_tiles(path):  # a volume, which only lists products
        path = products[0]
        notes.append(f"the first product of the volume's {listing(p.name for p in products)}")
    # GDAL would read a missing tile as zeros.
    if missing := [tile.name for tile in image_tiles(path) if not tile.is_file()]:
        raise DatasetError(f"{path}: names {listing(missing)}, not on disk; copy the whole product")
    return open_gdal(path, "DIMAP", "DIMAP").noting(*notes)


def image_tiles(path: Path) -> list[Path]:
    return _references(path, "DATA_FILE_PATH")


def _references(path: Path, tag: str) -> list[Path]:
    elements = ElementTree.parse(path).iterfind(f".//{{*}}{tag}[@href]")
    return [path.parent / element.attrib["href"].lstrip("/") for element in elements]
