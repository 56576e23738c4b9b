"""Landsat 8 and 9, Collections 1 and 2: bands 1-7 of a folder or an archive.

The bands are found by their names, as an MTL file may list those from before a scene was cropped.
"""

import re
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path

from harness_datasets.adapter import Adapter
from harness_datasets.catalogue.splits import registered_files
from harness_datasets.errors import DatasetError, Message, listing
from harness_datasets.finding import one_scene_a_file
from harness_datasets.finding.side_files import without_side_files
from harness_datasets.options import ReadOptions
from harness_datasets.product import Product, open_stack
from harness_datasets.raster import Raster
from harness_datasets.readers import bare_name
from harness_datasets.samples import Sensor
from harness_datasets.sensors import read_card

_BANDS = range(1, 8)
_WAVELENGTHS = {1: 443.0, 2: 482.0, 3: 561.4, 4: 654.6, 5: 864.7, 6: 1608.9, 7: 2200.7}
_BAND_FILE = re.compile(
    r"(?:(?P<scene>.*?)[-_])??(?:(?:SR|TOA)_)?B(?:AND)?(?P<band>[0-9]{1,2})\.(?:TIFF?|JP2)", re.I
)
_SIDE_FILE = re.compile(r"_(B?QA|ST|[SV][AZ]A|AEROSOL|THUMB|BROWSE)[_.]|\.(JPE?G|PNG)$", re.I)
_METADATA = re.compile(r"(?P<scene>.*?)_?MTL\.(TXT|XML|JSON)", re.I)
_EARLIER_SATELLITE = re.compile(r"L[EMT]0?[1-7]", re.I)


def _scenes(paths: Sequence[Path]) -> list[Product]:
    if len(paths) == 1 and (metadata := _METADATA.fullmatch(paths[0].name)):
        return _beside(paths[0], metadata["scene"])
    if len(paths) == 1:  # asked for by name, so any band will do
        return one_scene_a_file(paths)
    return _stacks(without_side_files(paths))


def _stacks(paths: Sequence[Path]) -> list[Product]:
    bands: dict[tuple[Path, str], list[tuple[int, Path]]] = {}
    others = []
    for path in paths:
        if _SIDE_FILE.search(path.name):
            continue
        if not (match := _BAND_FILE.fullmatch(path.name)):
            others.append(path)  # already a stack
        elif int(match["band"]) in _BANDS:
            scene = match["scene"] or bare_name(path.parent)
            bands.setdefault((path.parent, scene), []).append((int(match["band"]), path))
    stacks = [_stack(name, sorted(files)) for (_, name), files in bands.items()]
    return stacks + one_scene_a_file(others)


def _stack(name: str, files: Sequence[tuple[int, Path]]) -> Product:
    numbers, paths = zip(*files, strict=True)
    absent = listing(band for band in _BANDS if band not in numbers)
    note = f"Landsat bands {listing(numbers)}" + (absent and f"; there is no file for {absent}")
    product = Product(name, paths, (note,), band_names=tuple(f"B{band}" for band in numbers))
    if len(set(numbers)) < len(numbers):
        problem = f"has several files for one band of {name}; keep one set in the folder"
    elif _EARLIER_SATELLITE.match(name):
        problem = Message(
            f"{name} is from before Landsat 8, with other bands", "give its path as --dataset"
        )
    else:
        return product
    return replace(product, problem=f"{paths[0].parent}: {problem}")


def _beside(metadata: Path, scene: str) -> list[Product]:
    scenes = _stacks([p for p in sorted(metadata.parent.iterdir()) if _BAND_FILE.fullmatch(p.name)])
    if named := [product for product in scenes if product.name == scene]:
        return named
    if len(scenes) != 1:
        raise DatasetError(
            f"{metadata}: is metadata only", f"put {scene}_B1.TIF to _B7.TIF beside it"
        )
    return [replace(scenes[0], notes=(*scenes[0].notes, f"the only scene beside {metadata.name}"))]


def _open(product: Product, options: ReadOptions) -> Raster:
    raster = open_stack(product, options)
    matches = (_BAND_FILE.fullmatch(path.name) for path in product.paths)
    centres = tuple(_WAVELENGTHS.get(int(match["band"])) for match in matches if match)
    if len(centres) != raster.shape[0] or None in centres or raster.metadata.wavelengths:
        return raster
    return raster.describing(wavelengths=centres, wavelength_units="Nanometers")


landsat8 = Adapter(
    card=read_card("landsat8"),
    sensor=Sensor(bit_depth=16, fill=0),
    files=registered_files("landsat8"),
    assemble=_scenes,
    opener=_open,
)
