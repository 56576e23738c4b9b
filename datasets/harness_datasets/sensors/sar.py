"""Synthetic-aperture radar: real single-look files, and simulated scenes."""

import re
from collections.abc import Sequence
from dataclasses import replace
from functools import lru_cache, partial
from pathlib import Path

from harness_datasets.adapter import Adapter
from harness_datasets.catalogue.splits import registered_files
from harness_datasets.finding import one_scene_a_file
from harness_datasets.finding.band_files import radar_stacks_among
from harness_datasets.finding.side_files import without_side_files
from harness_datasets.options import ReadOptions
from harness_datasets.product import Product
from harness_datasets.samples import Sensor
from harness_datasets.scene import Scene
from harness_datasets.sensors import read_card
from harness_datasets.sensors.sar_samples import open_iq, open_sar
from harness_datasets.sensors.sar_stacks import sar_sources
from harness_datasets.source import Source, generated_sources

_SIDE_FILE = re.compile(r"^(BROWSE|QL_|MAP_PLOT|COMPOSITE_QL)|\.(JPE?G|PNG)$", re.I)
_STACK_FOLDER = re.compile(r"(.*[-_. ])?stack", re.I)
_STACKS = ("s1_lely", "s1_limagne", "s1_marais1")
# The Sentinel-1 stacks have no phase, and `train` must suit methods that need it.
_FILES = [
    replace(file, split="stacks") if file.scene in _STACKS else file
    for file in registered_files("sar")
]
_SIMULATED = {  # the side of a split's scenes, and their seeds
    "test": (512, range(4)),
    "sample": (256, range(100, 102)),
    "train": (352, range(1000, 1128)),
}


def _scenes(paths: Sequence[Path]) -> list[Product]:
    if len(paths) == 1:  # asked for by name
        return one_scene_a_file(paths)
    stacks: dict[Path, list[Path]] = {}
    singles: list[Path] = []
    for path in without_side_files(paths):
        if not _SIDE_FILE.search(path.name):
            is_date = _STACK_FOLDER.fullmatch(path.parent.name)
            (stacks.setdefault(path.parent, []) if is_date else singles).append(path)
    joined, singles = radar_stacks_among(singles)
    dated = [Product(folder.name, tuple(dates)) for folder, dates in stacks.items()]
    return dated + joined + one_scene_a_file(singles)


def _sources(product: Product, options: ReadOptions, sensor: Sensor) -> Sequence[Source]:
    """The published splits take every zero for fill, which is part of their fingerprints."""
    if any(file.split != "train" and file.local == product.paths[0] for file in _FILES):
        product, sensor = replace(product, opener=open_iq), replace(sensor, fill=0)
    return sar_sources(product, options, sensor)


def _simulated_split(split: str, options: ReadOptions) -> list[Source]:
    size, seeds = _SIMULATED[split]
    scenes = {f"simulated_{seed}": seed for seed in seeds}
    return [
        source
        for name, seed in scenes.items()
        for source in generated_sources(
            name, (1, size, size), partial(_simulated_scene, name, size, seed), options
        )
    ]


@lru_cache(maxsize=1)
def _simulated_scene(name: str, size: int, seed: int) -> Scene:
    from harness_datasets.simulation.radar import simulate  # scipy is slow to import

    pixels, amplitude = simulate(size, seed)
    note = f"simulated from seed {seed}; the root of the true reflectivity is the reference"
    return Scene(name, pixels[None], None, notes=(note,), reference=amplitude[None])


sar = Adapter(
    card=read_card("sar"),
    files=_FILES,
    assemble=_scenes,
    sources=_sources,
    opener=open_sar,
)
sar_sim = Adapter(
    card=read_card("sar-sim"),
    simulated=True,
    generated={split: partial(_simulated_split, split) for split in _SIMULATED},
)
