"""Maps of anomalies and of classes: those of the standard splits, and users' own."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path

import numpy as np

from harness_datasets.catalogue.splits import registered_files
from harness_datasets.dataset import Dataset
from harness_datasets.errors import DatasetError, listing
from harness_datasets.memory import Imagery, is_in_memory
from harness_datasets.opening import open_dataset
from harness_datasets.options import ReadOptions
from harness_datasets.scene import Scene
from harness_datasets.sensors import bundled_file
from harness_datasets.source import Source


@dataclass(frozen=True)
class Annotations:
    """What is known of a scene besides its samples."""

    anomalies: Source | None = None
    classes: Source | None = None
    red_and_infrared: tuple[int, ...] | None = None
    """Band numbers from 1, for a file that states no wavelengths."""

    def of_bands(self, kept: Sequence[int] | None) -> "Annotations":
        """The annotations once only the `kept` bands remain. They are counted from 1."""
        if not (kept and self.red_and_infrared):
            return self
        places = tuple(kept.index(band) + 1 for band in self.red_and_infrared if band in kept)
        return replace(self, red_and_infrared=places if len(places) == 2 else None)


def standard_annotations(dataset: Dataset, scene: str) -> Annotations:
    """The annotations of a scene of a standard split. Each data set's authors made its labels."""
    if dataset.split is None:
        return Annotations()
    if (dataset.name, scene) == ("aviris", "indian_pines"):
        truth = bundled_file("tensorly", "datasets/data/Indian_pines_gt.npy")
        return Annotations(classes=_one_map(truth), red_and_infrared=(27, 48))  # 657 and 841 nm
    files = [file.local for file in registered_files(dataset.name) if f"/{scene}/" in file.path]
    if dataset.name == "aviris" and scene.startswith(("abu_", "san_diego")):
        return Annotations(anomalies=_one_map(files[0], "map"))
    if (dataset.name, scene) == ("hyperspectral", "aviris_salinas_a"):
        return Annotations(classes=_one_map(files[0].with_name("SalinasA_gt.mat")))
    return Annotations()


def own_labels(given: Imagery, scenes: list[str]) -> dict[str, Source]:
    """The maps at `PATH` or `PATH:VARIABLE`, by scene. They are matched by name, but a lone map
    and a lone scene match whatever their names."""
    variable = None
    if not is_in_memory(given) and ":" in str(given) and not Path(given).exists():
        given, _, variable = str(given).rpartition(":")
    maps = {source.scene: source for source in _maps(given, variable)}
    if len(maps) == len(scenes) == 1:
        return dict(zip(scenes, maps.values(), strict=True))
    if maps.keys().isdisjoint(scenes):
        raise DatasetError(
            f"--labels has no map named {listing(scenes, 4)}; it has {listing(maps, 4)}"
        )
    return {scene: maps[scene] for scene in scenes if scene in maps}


def read_labels(source: Source) -> np.ndarray:
    """Whole numbers of (height, width), with 0 where the file has fill."""
    scene = source.read()
    if len(scene.pixels) > 1 or scene.bit_depth is None:
        raise DatasetError(
            f"{source.name}: labels are one band of whole numbers",
            "name the array of a file that holds several as in --labels scene.mat:map",
        )
    labels = scene.pixels if scene.valid is None else np.where(scene.valid, scene.pixels, 0)
    return np.asarray(labels[0], np.int64)


def _one_map(file: Path, variable: str | None = None) -> Source:
    """The file is not opened until the map is read."""
    return Source(file.name, file.name, partial(_read_map, file, variable))


def _read_map(file: Path, variable: str | None) -> Scene:
    return _maps(file, variable)[0].read()


def _maps(given: Imagery, variable: str | None) -> Sequence[Source]:
    if isinstance(given, np.ndarray) and given.dtype == bool:
        given = given.astype(np.uint8)
    place = given if is_in_memory(given) else Path(given)  # never a dataset's name
    return open_dataset(place, options=ReadOptions(variable=variable, every_file=True)).sources
