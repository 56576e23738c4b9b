"""The bit depths of a dataset's scenes, which set their peaks and so must be comparable."""

from collections import Counter, defaultdict
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace

from harness_datasets.errors import DatasetError, caution
from harness_datasets.options import ReadOptions
from harness_datasets.product import Product
from harness_datasets.samples import Sensor, assumed_depth, is_narrow_integer, settle
from harness_datasets.source import open_whole


@dataclass(frozen=True)
class Depth:
    bits: int | None
    """None for true floats and complex samples."""
    bands: int
    is_guessed: bool
    """Neither the file nor its type states it, so it follows from the values."""


def depth_of(product: Product, options: ReadOptions, sensor: Sensor) -> Depth | None:
    """None for a bad file, which is reported when it is read."""
    try:
        raster = open_whole(product, options, sensor)
        assumed = assumed_depth(raster, options, sensor)
        stated = raster.bit_depth or sensor.bit_depth
        if stated and not assumed and raster.dtype.kind in "fc":  # true floats have no depth
            stated = settle(raster, options, replace(sensor, border_fills=())).bit_depth
    except DatasetError:
        return None
    is_guessed = bool(assumed) and not is_narrow_integer(raster.dtype)
    return Depth(assumed or stated, raster.shape[0], is_guessed)


def shared_depths(depths: Sequence[Depth | None]) -> list[int | None]:
    """The depth that each scene is widened to, or None where it keeps its own.

    Among scenes with the same number of bands, every guessed depth becomes the widest guess.
    """
    widest: dict[int, int] = defaultdict(int)
    for depth in depths:
        if depth and depth.is_guessed and depth.bits:
            widest[depth.bands] = max(widest[depth.bands], depth.bits)
    return [
        widest[depth.bands]
        if depth and depth.is_guessed and depth.bits != widest[depth.bands]
        else None
        for depth in depths
    ]


def mixed_depths(depths: Iterable[int | None]) -> tuple[str, ...]:
    """A warning, if the scenes' bit depths differ."""
    counts = Counter(depths)
    if len(counts) < 2:
        return ()
    kinds = ", ".join(
        f"{counts[bits]} with {f'{bits} bits' if bits else 'floats'}"
        for bits in sorted(counts, key=lambda bits: bits or 0)
    )
    return (
        caution(
            f"The scenes mix bit depths ({kinds}), so their PSNRs have different peaks",
            "--bit-depth gives them one",
        ),
    )
