"""The samples of a tile that do not go through the codec as they are."""

import math
from collections.abc import Sequence

import numpy as np

from harness_codecs import Layout
from harness_codecs.core import exact_samples
from harness_codecs.core.container import CodedTile, Header
from harness_datasets import Metadata, Scene

_FEW_VALUES = 16  # more than one for each band
_NEAR = 1e-6  # GDAL takes a float for nodata if it is within about half of this share of it


def to_keep_exactly(scene: Scene, stored: np.ndarray, *, is_lossless: bool) -> np.ndarray:
    """Fill must come back as it was, and so must masked samples if their values mark them."""
    if scene.valid is None:
        return np.zeros(stored.shape, bool)
    if scene.masked is None or is_lossless:
        return ~scene.valid
    is_picture = len(np.unique(stored[scene.masked])) > len(stored) + _FEW_VALUES
    return ~scene.valid & ~scene.masked if is_picture else ~scene.valid


def coded_tile(
    stream: bytes, stored: np.ndarray, exact: np.ndarray, masked: np.ndarray | None
) -> CodedTile:
    places, values = exact_samples.pack(stored, exact)
    return CodedTile(stream, places, values, exact_samples.deflated_bits(masked))


def restored(decoded: np.ndarray, tile: CodedTile, header: Header, dtype: np.dtype) -> np.ndarray:
    """A decoded tile as `dtype`, with its fill back where it was and nowhere else."""
    if header.is_split:
        return _from_words(decoded, header.stored)
    pixels = without_fill(decoded, header, dtype)
    exact_samples.put_back(pixels, tile.exact_where, tile.exact_values, header.stored)
    return pixels


def without_fill(decoded: np.ndarray, header: Header, dtype: np.dtype) -> np.ndarray:
    """A decoded tile as `dtype`. Data that coding moved onto a band's fill is moved off it."""
    with np.errstate(over="ignore"):
        pixels = Layout(Layout.of(decoded).shape, dtype, None).cast(decoded)
        for band, fill in zip(pixels, _band_fills(header), strict=True):
            if fill is not None and math.isfinite(fill):
                _step_off(band, fill, header.layout)
    return pixels


def _band_fills(header: Header) -> Sequence[float | None]:
    bands = header.layout.bands
    return Metadata.from_json(header.metadata, bands).fills or [header.fill] * bands


def _step_off(band: np.ndarray, fill: float, layout: Layout) -> None:
    if band.dtype.kind in "iu":
        top = min(layout.limits[1], np.iinfo(band.dtype).max)
        if (is_on_fill := band == fill).any():
            band[is_on_fill] = fill - 1 if fill >= top else fill + 1
        return
    kind = np.finfo(band.dtype)
    step = max(abs(fill) * max(2 * _NEAR, float(kind.eps)), float(kind.tiny))
    step = step if layout.bit_depth is None else math.ceil(step)
    is_at_top = fill + step > min(layout.limits[1], float(kind.max))
    band[np.abs(band - fill) <= _NEAR * abs(fill)] = fill - step if is_at_top else fill + step


def _from_words(words: np.ndarray, dtype: np.dtype) -> np.ndarray:
    by_band = words.reshape(-1, dtype.itemsize // 2, *words.shape[1:])
    packed = np.ascontiguousarray(np.moveaxis(by_band, 1, -1), "<u2")
    return np.asarray(packed.view(dtype.newbyteorder("<"))[..., 0], dtype)
