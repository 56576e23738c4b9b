"""Files that each hold one band of a scene, as their names say and their grids confirm."""

import re
from collections import defaultdict
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from pathlib import Path

from harness_datasets.band_names import band_name, matrix_element
from harness_datasets.errors import DatasetError, listing
from harness_datasets.options import ReadOptions
from harness_datasets.product import Product
from harness_datasets.readers import bare_name, open_raster
from harness_datasets.readers.iq import named_pairs, without_part

_RESOLUTION_FOLDER = re.compile(r"R([0-9]{2})m")  # Sentinel-2's Level-2A


@dataclass(frozen=True)
class BandFile:
    path: Path
    scene: tuple[Path, str, str]
    """What its scene's files share: the folder, the rest of the name, and the suffix."""
    band: str
    order: tuple[float, str]
    metres: int | None
    """The resolution, if the name or the folder gives it."""

    @property
    def scene_name(self) -> str:
        folder, name, _ = self.scene
        if folder.suffix in (".SEN3", ".data"):  # their files are named alike in every product
            return f"{folder.stem}_{name}".rstrip("_")
        return name or bare_name(folder)


def band_file(path: Path) -> BandFile | None:
    """What the name says, if it is that of a band."""
    if not (name := band_name(bare_name(path))):
        return None
    folder, metres = path.parent, name.metres
    if resolution := _RESOLUTION_FOLDER.fullmatch(folder.name):
        folder, metres = folder.parent, int(resolution[1])
    return BandFile(path, (folder, name.rest, path.suffix.lower()), name.band, name.order, metres)


def by_scene(files: Iterable[BandFile | None]) -> list[list[BandFile]]:
    """Each scene's files, in band order."""
    scenes = defaultdict(list)
    for file in filter(None, files):
        scenes[file.scene].append(file)
    return [sorted(each, key=lambda file: file.order) for each in scenes.values()]


def stacks_among(paths: Sequence[Path]) -> tuple[list[Product], list[Path]]:
    """The scenes that band files make, and the paths that are no band of any."""
    stacks, paths = radar_stacks_among(paths)
    others = {path.with_name(bare_name(path).lower()) for path in paths}
    taken = set()
    for files in by_scene(map(band_file, paths)):
        if len(files) > 1 and not any(_is_grid_cell(file, others) for file in files):
            grids = _by_grid(files)
            if stack := _finest_stack(grids):
                stacks.append(stack)
                taken |= {file.path for each in grids.values() for file in each}
    return stacks, [path for path in paths if path not in taken]


def radar_stacks_among(paths: Sequence[Path]) -> tuple[list[Product], list[Path]]:
    """The scenes that a polarimetric matrix or files of I and Q make, and the other paths."""
    matrices = [
        files for files in by_scene(map(_element, paths)) if {11, 22} <= {f.order[0] for f in files}
    ]
    stacks = []
    for files in *matrices, *by_scene(_halves(paths)):
        grids = _by_grid(files)
        has_all = sum(map(len, grids.values())) == len(files)
        is_one_grid = has_all and len(grids.keys() - {None}) == 1
        if is_one_grid and all(grid.dtype[0] != "u" for grid in grids if grid):
            names = tuple(bare_name(file.path) for file in files)
            note = f"files {listing(names, 16)}, joined"
            stack = tuple(file.path for file in files)
            stacks.append(Product(files[0].scene_name, stack, (note,), band_names=names))
    taken = {path for stack in stacks for path in stack.paths}
    return stacks, [path for path in paths if path not in taken]


def _element(path: Path) -> BandFile | None:
    """C11.tif may be a cell of a grid of tiles, so only the radar toolboxes' suffixes count."""
    if path.suffix not in (".bin", ".img") or not (name := matrix_element(path.stem)):
        return None
    return BandFile(path, (path.parent, "", name.rest + path.suffix), name.band, name.order, None)


def _halves(paths: Sequence[Path]) -> list[BandFile]:
    """Each I and its Q. Pairs that differ only in their polarisation are of one scene."""
    beside = defaultdict(list)
    for path in paths:
        beside[path.parent, path.suffix].append(path)
    halves = []
    for (folder, suffix), files in beside.items():
        for pair in named_pairs([bare_name(file) for file in files]):
            shared = without_part(bare_name(files[pair[0]]))
            name = band_name(shared)
            scene, order = (name.rest, name.order[0]) if name else (shared, 0)
            for part, index in zip("iq", pair, strict=True):
                halves.append(
                    BandFile(files[index], (folder, scene, suffix), part, (order, part), None)
                )
    return halves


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
