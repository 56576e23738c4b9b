"""What every command says of its imagery: how it was read, and what the readers guessed."""

import logging
from collections import Counter, defaultdict
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace

from harness.run.measure.protocol import peak_of
from harness_datasets import Dataset, Scene
from harness_leaderboard.results import SceneRecord

_MOST_NAMES = 3

_log = logging.getLogger(__name__)


@dataclass(frozen=True)
class Reading:
    """How one scene was read."""

    name: str
    shape: tuple[int, ...]
    dtype: str
    bit_depth: int | None
    peak: float | None
    warnings: Sequence[str]

    @classmethod
    def of(cls, scene: Scene, peak: float | None = None) -> "Reading":
        shape, dtype = scene.pixels.shape, scene.pixels.dtype.name
        return cls(
            scene.name, shape, dtype, scene.bit_depth, peak or peak_of(scene), scene.warnings
        )

    @classmethod
    def recorded(cls, scene: SceneRecord) -> "Reading":
        shape = scene.bands, scene.height, scene.width
        return cls(scene.name, shape, scene.dtype, scene.bit_depth, scene.peak, scene.warnings)


def announce_dataset(dataset: Dataset) -> None:
    """Log what was passed over in finding its scenes, and what is odd about them together."""
    if dataset.notice:
        _log.info(dataset.notice)
    for warning in dataset.warnings:
        _log.warning("%s: %s", dataset.name, warning)


def announce(name: str, readings: Iterable[Reading]) -> None:
    """Log one line of shape, type, bit depth and peak, and then each distinct warning once."""
    kinds, warned = Counter[Reading](), Counter[str]()
    first_warned: dict[str, list[str]] = defaultdict(list)
    peaks: set[float] = set()
    for reading in readings:
        kinds[replace(reading, name="", peak=None, warnings=())] += 1
        peaks = {min(peaks), max(peaks)} if peaks else peaks
        peaks |= {reading.peak} if reading.peak else set()
        warned.update(reading.warnings)
        for warning in reading.warnings:
            first_warned[warning] = [*first_warned[warning], reading.name][:_MOST_NAMES]
    if not (count := kinds.total()):
        return
    shape = " x ".join(map(span, zip(*(each.shape for each in kinds), strict=True)))
    scenes_of = f"{count} scenes of " if count > 1 else ""
    facts = [
        f"{scenes_of}{shape} (bands x height x width)",
        " and ".join(sorted({each.dtype for each in kinds})),
    ]
    if depths := [each.bit_depth for each in kinds if each.bit_depth]:
        facts.append(f"{span(depths)} bits")
    if peaks:
        facts.append(f"peak {span(peaks)}")
    _log.info("%s: %s", name, ", ".join(facts))
    for warning, scenes in warned.items():
        where = name if scenes == count else some_of(first_warned[warning], scenes)
        _log.warning("%s: %s", where, warning)


def some_of(names: Sequence[str], count: int | None = None) -> str:
    """`count` is how many there are in all, if these are only the first."""
    more = (count or len(names)) - _MOST_NAMES
    return ", ".join(names[:_MOST_NAMES]) + (f" and {more} more" if more > 0 else "")


def span(values: Iterable[float]) -> str:
    ordered = sorted(values)
    ends = (
        f"{end:.0f}" if end == round(end) else f"{end:.6g}" for end in (ordered[0], ordered[-1])
    )
    return "-".join(dict.fromkeys(ends))
