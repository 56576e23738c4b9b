"""FITS images, in the order of their stored rows."""

import math
import re
from collections.abc import Iterator
from dataclasses import dataclass, replace
from pathlib import Path
from typing import IO

import numpy as np

from harness_datasets.errors import DatasetError, caution, listing
from harness_datasets.metadata import finite
from harness_datasets.options import ReadOptions
from harness_datasets.raster import Raster
from harness_datasets.readers.arrays import Shape, image_of
from harness_datasets.readers.flat import flat_slicer

_BLOCK, _CARD = 2880, 80
_TYPES = {8: "u1", 16: ">i2", 32: ">i4", 64: ">i8", -32: ">f4", -64: ">f8"}
_VALUE = re.compile(r"(.{8})= *(?:'([^']*)'|([^/]*))", re.DOTALL)


@dataclass(frozen=True)
class _Unit:
    """A header, and where its data lie."""

    path: Path
    cards: dict[str, str]
    offset: int

    def number(self, key: str, default: float | None = None) -> float:
        try:
            number = float(self.cards.get(key, str(default)).replace("D", "E"))
        except ValueError:
            number = math.nan
        if not math.isfinite(number):
            raise DatasetError(f"{self.path}: gives no number for {key}; it is damaged")
        return number

    def count(self, key: str, default: int | None = None) -> int:
        return max(int(self.number(key, default)), 0)

    @property
    def shape(self) -> Shape:
        return tuple(self.count(f"NAXIS{axis}") for axis in range(self.count("NAXIS"), 0, -1))

    @property
    def dtype(self) -> np.dtype:
        if (code := _TYPES.get(int(self.number("BITPIX")))) is None:
            raise DatasetError(
                f"{self.path}: its BITPIX is not one that FITS defines; it is damaged"
            )
        return np.dtype(code)

    @property
    def length(self) -> int:
        samples = math.prod(self.shape) if self.shape else 0
        return self.dtype.itemsize * self.count("GCOUNT", 1) * (self.count("PCOUNT", 0) + samples)


def open_fits(path: Path, options: ReadOptions) -> Raster:
    with path.open("rb") as file:
        units = list(_units(path, file))
    images: dict[str, _Unit] = {}
    for number, unit in enumerate(units):
        if unit.cards.get("XTENSION", "IMAGE") == "IMAGE" and len(unit.shape) >= 2 and unit.length:
            name = unit.cards.get("EXTNAME")  # which several extensions may share
            images[name if name and name not in images else str(number)] = unit
    if not images:
        packed = any("ZIMAGE" in unit.cards for unit in units)
        cause = "is tile-compressed; unpack it with funpack" if packed else "holds no image"
        raise DatasetError(f"{path}: {cause}")
    chosen = options.variable or next(iter(images))
    if chosen not in images:
        raise DatasetError(
            f"{path}: has no image {chosen!r}", f"--variable takes {listing(images)}"
        )
    raster = _raster(images[chosen], options)
    if len(images) > 1 and not options.variable:
        return raster.warning(
            caution(
                f"Only the first of the file's {len(images)} images is read",
                f"--variable {list(images)[1]} reads the second",
            )
        )
    return raster


def _units(path: Path, file: IO[bytes]) -> Iterator[_Unit]:
    size = path.stat().st_size
    while (block := file.read(_BLOCK)).startswith((b"SIMPLE  =", b"XTENSION=")):
        cards: dict[str, str] = {}
        while True:
            if len(block) < _BLOCK:
                raise DatasetError(f"{path}: ends within a header; it is truncated")
            lines = [block[at : at + _CARD].decode("latin-1") for at in range(0, _BLOCK, _CARD)]
            cards |= {
                m[1].strip(): (m[2] or m[3] or "").strip() for m in map(_VALUE.match, lines) if m
            }
            if any(line.rstrip() == "END" for line in lines):
                break
            block = file.read(_BLOCK)
        unit = _Unit(path, cards, file.tell())
        if (needed := unit.offset + unit.length) > size:
            raise DatasetError(f"{path}: has {size} bytes, but needs {needed}; it is truncated")
        yield unit
        file.seek(needed + -needed % _BLOCK)


def _raster(unit: _Unit, options: ReadOptions) -> Raster:
    stored, scale, zero = unit.dtype, unit.number("BSCALE", 1), unit.number("BZERO", 0)
    slicer = flat_slicer(unit.path, unit.shape, stored, unit.offset, padded=True)
    # FITS has only unsigned bytes and signed words. It marks the other sign by this offset.
    top_bit = 1 << 8 * stored.itemsize - 1
    flipped = (stored.kind, scale, zero) in (("i", 1, top_bit), ("u", 1, -top_bit))
    dtype = np.dtype(f"{'u' if zero > 0 else 'i'}{stored.itemsize}") if flipped else stored

    def other_sign(index: tuple[slice, ...]) -> np.ndarray:
        bits = np.dtype(f"u{stored.itemsize}")
        return np.asarray(slicer(index).astype(bits) ^ bits.type(top_bit)).view(dtype)

    read = other_sign if flipped else slicer
    raster = image_of(unit.path, unit.shape, dtype, read, options.axes, stated="bhw")
    if "BLANK" in unit.cards and stored.kind != "f":
        raster = replace(raster, fill=unit.number("BLANK") + flipped * zero)
    if flipped or (scale, zero) == (1, 0):
        return raster
    bands = raster.shape[0]
    return raster.describing(scales=finite([scale] * bands), offsets=finite([zero] * bands))
