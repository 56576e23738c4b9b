"""Give each of a user's scenes its clean counterpart as the reference."""

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import replace
from functools import partial

import numpy as np

from harness_datasets.errors import DatasetError, listing
from harness_datasets.scene import Scene
from harness_datasets.source import Source, failing_source


def paired(sources: Sequence[Source], references: Sequence[Source]) -> tuple[Source, ...]:
    """Scenes are matched by name. A lone scene and a lone reference match whatever their names."""
    noisy, clean = _by_scene(sources), _by_scene(references)
    if len(noisy) == len(clean) == 1:
        clean = dict(zip(noisy, clean.values(), strict=True))
    if unmatched := [name for name in noisy if name not in clean]:
        raise DatasetError(
            f"--reference has no scene named {listing(unmatched, 4)}; it has {listing(clean, 4)}"
        )
    return tuple(pair for name, tiles in noisy.items() for pair in _pairs(tiles, clean[name]))


def _by_scene(sources: Sequence[Source]) -> dict[str, list[Source]]:
    tiles = defaultdict(list)
    for source in sources:
        tiles[source.scene].append(source)
    return tiles


def _pairs(tiles: Sequence[Source], references: Sequence[Source]) -> list[Source]:
    if [each.corner for each in tiles] != [each.corner for each in references]:
        scene = tiles[0].scene
        problem = f"{scene}: its reference has another size; they must be the same"
        return [failing_source(scene, problem, [tiles[0], references[0]])]
    return [
        replace(tile, read=partial(_read_pair, tile, reference))
        for tile, reference in zip(tiles, references, strict=True)
    ]


def _read_pair(source: Source, reference: Source) -> Scene:
    scene, clean = source.read(), reference.read()
    image = np.abs(clean.pixels) if clean.pixels.dtype.kind == "c" else clean.pixels
    if clean.valid is not None and not np.array_equal(clean.valid, np.asarray(scene.valid)):
        image = np.where(clean.valid, image.astype(np.result_type(image, np.float32)), np.nan)
    return replace(scene, reference=image, notes=(*scene.notes, "reference: given by --reference"))
