"""Files that each hold one band of a scene, as their names say and their grids confirm."""

import re
from collections import defaultdict
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from pathlib import Path

from harness_datasets.errors import DatasetError, listing
from harness_datasets.options import ReadOptions
from harness_datasets.product import Product
from harness_datasets.readers import bare_name, open_raster

_COLOURS = (  # in order of wavelength
    *("coastal", "blue", "green", "yellow", "red", "rededge", "rededge1", "rededge2", "rededge3"),
    *("nir", "nir1", "nir08", "nir2", "nir09", "cirrus", "swir", "swir1", "swir16", "swir2"),
    *("swir22", "pan"),
)
_POLARISATIONS = ("hh", "vv", "hv", "vh")  # like-polarised first
_WORDS = (*_COLOURS, *_POLARISATIONS)
_BAND_NAME = re.compile(
    r"(?:(?P<before>.*)[-_. ])?"
    r"(?P<band>(?:B|(?:band|channel)[-_ ]?)(?P<number>[0-9]{1,3})(?P<part>A|_VCID_[12])?"
    rf"|(?P<word>{'|'.join(_WORDS)}))"
    r"(?:[-_](?P<metres>[0-9]{2})m)?(?P<after>[-_. ].*)?",
    re.I,
)
_LEVEL = re.compile(r"(^|_)(SR|ST|TOA)$", re.I)  # Landsat's SR_B7 and ST_B10 are of one product
_IMAGE_NUMBER = re.compile(r"(?<=-[0-9a-f]{6})-[0-9]{3}(-cog)?$", re.I)  # Sentinel-1's
_RESOLUTION_FOLDER = re.compile(r"R([0-9]{2})m")  # Sentinel-2's Level-2A


@dataclass(frozen=True)
class BandFile:
    path: Path
    scene: tuple[Path, str, str]
    """What its scene's files share: the folder, the rest of the name, and the suffix."""
    band: str
    order: tuple[int, str]
    """B2 is before B10, B8A after B08, blue before red, and VV before VH."""
    metres: int | None
    """The resolution, if the name or the folder gives it."""

    @property
    def scene_name(self) -> str:
        folder, name, _ = self.scene
        return name or bare_name(folder)


def band_file(path: Path) -> BandFile | None:
    """What the name says, if it is that of a band."""
    if not (match := _BAND_NAME.fullmatch(bare_name(path))):
        return None
    folder, metres = path.parent, match["metres"]
    if resolution := _RESOLUTION_FOLDER.fullmatch(folder.name):
        folder, metres = folder.parent, resolution[1]
    name = _LEVEL.sub("", match["before"] or "") + _IMAGE_NUMBER.sub("", match["after"] or "")
    band = match["band"].upper() if match["band"].lower() in _POLARISATIONS else match["band"]
    if match["word"]:
        order = (1000 + _WORDS.index(band.lower()), "")
    else:
        order = (int(match["number"]), (match["part"] or "").upper())
    scene = (folder, name.strip("-_. "), path.suffix.lower())
    return BandFile(path, scene, band, order, int(metres) if metres else None)


def by_scene(files: Iterable[BandFile | None]) -> list[list[BandFile]]:
    """Each scene's files, in band order."""
    scenes = defaultdict(list)
    for file in filter(None, files):
        scenes[file.scene].append(file)
    return [sorted(each, key=lambda file: file.order) for each in scenes.values()]


def stacks_among(paths: Sequence[Path]) -> tuple[list[Product], list[Path]]:
    """The scenes that band files make, and the paths that are no band of any."""
    others = {path.with_name(bare_name(path).lower()) for path in paths}
    stacks, taken = [], set()
    for files in by_scene(map(band_file, paths)):
        if len(files) > 1 and not any(_is_grid_cell(file, others) for file in files):
            grids = _by_grid(files)
            if stack := _finest_stack(grids):
                stacks.append(stack)
                taken |= {file.path for each in grids.values() for file in each}
    return stacks, [path for path in paths if path not in taken]


def _is_grid_cell(file: BandFile, others: set[Path]) -> bool:
    """Beside tile_A1, the B1 of tile_B1 names a grid cell and not a band."""
    band = file.band.lower()
    before, _, after = bare_name(file.path).lower().rpartition(band)
    is_plain = re.fullmatch(r"b[0-9]+", band)
    return bool(is_plain) and file.path.with_name(f"{before}a{band[1:]}{after}") in others


@dataclass(frozen=True)
class _Grid:
    height: int
    width: int
    dtype: str
    transform: tuple[str, ...]


def _by_grid(files: Sequence[BandFile]) -> dict[_Grid | None, list[BandFile]]:
    """The one-band files by their grid. Files that cannot be opened are under None."""
    grids: dict[_Grid | None, list[BandFile]] = defaultdict(list)
    for file in files:
        try:
            raster = open_raster(file.path, ReadOptions())
        except DatasetError:
            grids[None].append(file)
            continue
        bands, height, width = raster.shape
        if bands == 1:
            transform = tuple(f"{value:.9g}" for value in raster.metadata.transform or ())
            grids[_Grid(height, width, raster.dtype.name, transform)].append(file)
    return dict(grids)


def _finest_stack(grids: dict[_Grid | None, list[BandFile]]) -> Product | None:
    """A lone band, such as the panchromatic one, is no stack. A damaged file joins the stack, so
    that the scene fails instead of losing a band."""
    damaged = grids.get(None, [])
    stacks = [
        (grid.height * grid.width, len(files), files)
        for grid, files in grids.items()
        if grid and len({file.order for file in files}) == len(files) and len(files + damaged) > 1
    ]
    if not stacks:
        return None
    *_, finest = max(stacks, key=lambda stack: (stack[1] > 1, *stack[:2]))
    kept = sorted(finest + damaged, key=lambda file: file.order)
    notes = [f"band files {listing((file.band for file in kept), 16)}, stacked"]
    left_out = [file for files in grids.values() for file in files if file not in kept]
    if left_out:
        names = listing(file.path.name for file in sorted(left_out, key=lambda file: file.order))
        notes.append(f"left out, as their grid or type differs and nothing is resampled: {names}")
    paths, bands = tuple(file.path for file in kept), tuple(file.band for file in kept)
    return Product(kept[0].scene_name, paths, tuple(notes), band_names=bands)
