"""The SAR metrics: which scenes get them, where, and their columns. See docs/sar-metrics.md."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np
from pydantic import Field, NonNegativeInt, PositiveInt

from harness.errors import UsageError
from harness.toml import Table, Versioned, read_toml
from harness_datasets import Scene, Source
from harness_leaderboard.results import SarRecord
from harness_metrics.radiometric import OF_REGIONS, radiometry, range_profile
from harness_metrics.targets import Reflector, Region, SarTargets, find_targets

AUTO = "auto"
MOST = 1000  # of each kind in a file


@dataclass(frozen=True)
class SarTargetRule:
    """By default the rule is applied to complex scenes, and others get no SAR metrics."""

    amplitudes: bool = False
    """Real samples are SAR amplitudes too."""
    given: Mapping[str, SarTargets] | None = None
    """By the name of a scene, or of a tile and then in that tile's own rows and columns."""

    def targets(self, source: Source, scene: Scene) -> SarTargets | None:
        if self.given is None:
            is_sar = self.amplitudes or scene.pixels.dtype.kind == "c"
            return find_targets(scene.pixels, scene.valid) if is_sar else None
        shape = scene.pixels.shape
        if source.name not in self.given:
            return _within(self.given.get(source.scene, SarTargets()), source.corner, shape)
        targets = self.given[source.name]
        places: list[Region | Reflector] = [*targets.regions, *targets.reflectors]
        for each in places:
            if not _fits(each, shape):
                kind = "region" if isinstance(each, Region) else "reflector, with its surroundings,"
                raise UsageError(
                    f"the {kind} at row {each.row}, column {each.column} of band {each.band + 1} is"
                    f" not inside {source.name}, which is {' x '.join(map(str, shape))}"
                    " (bands x height x width)"
                )
        return targets


def sar_record(source: Source, scene: Scene, sar_targets: SarTargetRule) -> SarRecord | None:
    if (targets := sar_targets.targets(source, scene)) is None:
        return None
    figures, profile = _measure(scene, scene.pixels, targets)
    # Nothing was filtered, so there is no ratio and no change.
    own = {name: figures[name] for name in ("moi", "enl", "c_nn", "c_bg")}
    return SarRecord(
        given=sar_targets.given is not None,
        regions=targets.regions,
        reflectors=targets.reflectors,
        figures=dict(own),
        profile=profile,
    )


def sar_columns(scene: Scene, reconstruction: np.ndarray, record: SarRecord) -> dict[str, Any]:
    """The eight SAR metrics, the range profile, and why any metric is None."""
    figures, profile = _measure(scene, reconstruction, record.targets)
    reasons = {
        name: _reason(name, value, record)
        for name, value in figures.items()
        if not math.isfinite(value)
    }
    metrics = {name: None if name in reasons else float(value) for name, value in figures.items()}
    return metrics | {"profile": profile or None, "unmeasured": reasons or None}


def _measure(
    scene: Scene, result: np.ndarray, targets: SarTargets
) -> tuple[dict[str, float], list[float | None]]:
    speckled = scene.pixels if scene.valid is None else np.where(scene.valid, scene.pixels, 0)
    levels = range_profile(speckled, result, targets.reflectors)
    profile = [round(level, 2) if math.isfinite(level) else None for level in levels]
    return radiometry(speckled, result, targets), profile


def _reason(name: str, value: float, record: SarRecord) -> str:
    of_regions = name in OF_REGIONS
    if not (record.regions if of_regions else record.reflectors):
        kind = "homogeneous region" if of_regions else "reflector"
        return f"no {kind} was {'given' if record.given else 'found'}"
    if not of_regions:
        return "a reflector or its surroundings are black"
    return "the regions are flat, so it is infinite" if value > 0 else "the regions are black"


def read_sar_targets(option: str | Path | None, sources: Sequence[Source]) -> SarTargetRule:
    """What `--targets` asks for."""
    if option is None or option == AUTO:
        return SarTargetRule(amplitudes=option == AUTO)
    listed = read_toml(Path(option).expanduser(), _File)
    entries: list[_Region | _Reflector] = [*listed.regions, *listed.reflectors]
    if not entries:
        raise UsageError(f"{option} lists no [[regions]] and no [[reflectors]]")
    scenes = list(dict.fromkeys(source.scene for source in sources))
    for entry in entries:
        if entry.scene not in (None, *scenes):
            known = ", ".join([*scenes[:8], "..."] if scenes[8:] else scenes)
            raise UsageError(f"{option} names the scene {entry.scene!r}; the scenes are {known}")
    return SarTargetRule(given={scene: listed.of(scene) for scene in scenes})


class _Rectangle(Table):
    row: NonNegativeInt
    column: NonNegativeInt
    height: PositiveInt
    width: PositiveInt

    def in_band(self, band: int) -> Region:
        return Region(self.row, self.column, self.height, self.width, band - 1)


class _Region(_Rectangle):
    scene: str | None = None
    band: PositiveInt = 1


class _Reflector(Table):
    row: NonNegativeInt
    column: NonNegativeInt
    scene: str | None = None
    band: PositiveInt = 1
    background: _Rectangle | None = None

    def placed(self) -> Reflector:
        background = self.background.in_band(self.band) if self.background else None
        return Reflector(self.row, self.column, self.band - 1, background)


class _File(Versioned):
    regions: list[_Region] = Field(default=[], max_length=MOST)
    reflectors: list[_Reflector] = Field(default=[], max_length=MOST)

    def of(self, scene: str) -> SarTargets:
        return SarTargets(
            tuple(each.in_band(each.band) for each in self.regions if each.scene in (None, scene)),
            tuple(each.placed() for each in self.reflectors if each.scene in (None, scene)),
        )


def _within(targets: SarTargets, corner: tuple[int, int], shape: tuple[int, ...]) -> SarTargets:
    """Those that lie wholly in a tile, counted from its corner."""
    top, left = corner

    def moved(region: Region) -> Region:
        return replace(region, row=region.row - top, column=region.column - left)

    reflectors = (
        Reflector(r.row - top, r.column - left, r.band, r.background and moved(r.background))
        for r in targets.reflectors
    )
    return SarTargets(
        tuple(each for each in map(moved, targets.regions) if _fits(each, shape)),
        tuple(each for each in reflectors if _fits(each, shape)),
    )


def _fits(target: Region | Reflector, shape: tuple[int, ...]) -> bool:
    if isinstance(target, Reflector):
        neighbours = Region(target.row - 1, target.column - 1, 3, 3, target.band)
        return all(_fits(each, shape) for each in (neighbours, target.background) if each)
    bands, height, width = shape
    return (
        0 <= target.band < bands
        and 0 <= target.row < target.row + target.height <= height
        and 0 <= target.column < target.column + target.width <= width
    )
