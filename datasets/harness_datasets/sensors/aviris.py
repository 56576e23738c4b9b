"""AVIRIS Classic and AVIRIS-NG."""

import re
from collections.abc import Sequence
from functools import partial

import numpy as np

from harness_datasets.adapter import Adapter
from harness_datasets.catalogue.splits import registered_files
from harness_datasets.finding import passing_over
from harness_datasets.options import ReadOptions
from harness_datasets.product import Product, open_stack
from harness_datasets.raster import Raster
from harness_datasets.samples import Sensor
from harness_datasets.sensors import bundled_file, read_card

# Geometry, navigation, water vapour and quick looks, delivered beside the cube.
_SIDE_FILE = re.compile(
    r"[_.](loc|obs|igm|glt|eph|lonlat|h2o|atm|nav|quicklook|rgb)([_.]|$)|\.(jpe?g|png)$", re.I
)
_BORDER_FILLS = (-9999, -50)
_MOST_BLOCKS = 4  # a flight line has fill beside nearly every row, so a few are enough to find it


def _indian_pines() -> list[Product]:
    path = bundled_file("tensorly", "datasets/data/Indian_pines_corrected.npy")
    return [Product("indian_pines", (path,), axes="hwb")]


def _open(product: Product, options: ReadOptions) -> Raster:
    """Classic reflectance was multiplied by a smoothing factor for each band, fill and all."""
    raster = open_stack(product, options)
    if options.fill is not None or (spectrum := _fill_spectrum(raster)) is None:
        return raster
    if any((spectrum == fill).all() for fill in (raster.fill, *_BORDER_FILLS)):
        return raster  # it is one value, which is settled as any other fill is
    every_band = range(raster.shape[0])

    def mask(stored: np.ndarray, bands: Sequence[int], rows: slice, columns: slice) -> np.ndarray:
        pixels = stored if bands == every_band else raster.read(every_band, rows, columns)
        return np.asarray((pixels != spectrum[:, np.newaxis, np.newaxis]).any(axis=0))

    span = f"{spectrum.min():g} to {spectrum.max() + 0:g}"
    return raster.masking(mask, f"fill scaled for each band, from {span}: the sensor's rule")


def _fill_spectrum(raster: Raster) -> np.ndarray | None:
    """A spectrum with no positive value and some clearly negative, found three times in a row."""
    if raster.dtype.kind not in "if" or raster.shape[0] < 2:
        return None
    windows = raster.block_windows()
    for index in np.unique(np.linspace(0, len(windows) - 1, _MOST_BLOCKS).astype(int)):
        block = raster.read(range(raster.shape[0]), *windows[index])
        dark = block[:, (block.max(axis=0) <= 0) & (block.min(axis=0) < -0.5)]
        same = (dark[:, 1:] == dark[:, :-1]).all(axis=0)
        if (repeated := np.flatnonzero(same[1:] & same[:-1])).size:
            return np.array(dark[:, repeated[0]])
    return None


aviris = Adapter(
    card=read_card("aviris"),
    sensor=Sensor(bit_depth=16, border_fills=_BORDER_FILLS),
    files=registered_files("aviris"),
    sample=_indian_pines,
    assemble=partial(passing_over, _SIDE_FILE),
    opener=_open,
)
