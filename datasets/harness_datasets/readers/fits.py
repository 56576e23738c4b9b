"""FITS images, in the order of their stored rows."""

import itertools
import math
import re
from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path
from typing import IO

import numpy as np

from harness_datasets.errors import DatasetError, caution, listing
from harness_datasets.metadata import finite
from harness_datasets.options import ReadOptions
from harness_datasets.raster import Raster, check_size
from harness_datasets.readers.arrays import Shape, Slicer, image_of
from harness_datasets.readers.flat import flat_slicer
from harness_datasets.readers.process import call

_BLOCK, _CARD = 2880, 80
_TYPES = {8: "u1", 16: ">i2", 32: ">i4", 64: ">i8", -32: ">f4", -64: ">f8"}
_OF_STORAGE = re.compile(
    r"Z?(SIMPLE|X?TENSION|EXTEND|BITPIX|NAXIS\d*|[PG]COUNT|BLANK|CHECKSUM|DATASUM)|BSCALE|BZERO|BUNIT"
    r"|TFIELDS|THEAP|T(TYPE|FORM)\d+|Z(IMAGE|CMPTYPE|QUANTIZ|DITHER0|HECKSUM|(TILE|NAME|VAL)\d+)"
)
_VALUE = re.compile(r"(.{8})= *(?:'([^']*)'|([^/]*))", re.DOTALL)


@dataclass(frozen=True)
class _Unit:
    """A header, and where its data lie."""

    path: Path
    cards: dict[str, str]
    offset: int
    position: int
    """Among the file's units, from 0."""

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
    def is_tiled(self) -> bool:
        return self.cards.get("ZIMAGE") == "T"

    @property
    def image(self) -> "_Unit | None":
        """A compressed image lies in a table, whose header has the image's own cards after a Z."""
        if self.is_tiled:
            own = {k[1:]: v for k, v in self.cards.items() if k.startswith(("ZNAXIS", "ZBITPIX"))}
            return replace(self, cards=self.cards | own)
        is_array = (
            self.cards.get("XTENSION", "IMAGE") == "IMAGE" and self.cards.get("GROUPS") != "T"
        )
        return self if is_array else None

    @property
    def dtype(self) -> np.dtype:
        if (code := _TYPES.get(int(self.number("BITPIX")))) is None:
            raise DatasetError(
                f"{self.path}: its BITPIX is not one that FITS defines; it is damaged"
            )
        return np.dtype(code)

    @property
    def length(self) -> int:
        shape = self.shape[:-1] if self.cards.get("GROUPS") == "T" else self.shape
        samples = math.prod(shape) if shape else 0
        return self.dtype.itemsize * self.count("GCOUNT", 1) * (self.count("PCOUNT", 0) + samples)


def open_fits(path: Path, options: ReadOptions) -> Raster:
    with path.open("rb") as file:
        units = list(_units(path, file))
    images: dict[str, _Unit] = {}
    for unit in filter(None, (each.image for each in units)):
        if len(unit.shape) >= 2 and unit.length:
            name = unit.cards.get("EXTNAME")  # which several extensions may share
            images[name if name and name not in images else str(unit.position)] = unit
    if not images:
        raise DatasetError(f"{path}: holds no image")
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
    size, positions = path.stat().st_size, itertools.count()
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
        unit = _Unit(path, cards, file.tell(), next(positions))
        if (needed := unit.offset + unit.length) > size:
            raise DatasetError(f"{path}: has {size} bytes, but needs {needed}; it is truncated")
        yield unit
        file.seek(needed + -needed % _BLOCK)


def _tile_slicer(unit: _Unit) -> Slicer:
    sides = [unit.count("ZTILE1", unit.shape[-1])]
    sides += [unit.count(f"ZTILE{axis + 1}", 1) for axis in range(1, len(unit.shape))]
    check_size(str(unit.path), sides, "unpack it with funpack")
    return partial(call, "fits_tiles:section", unit.path, unit.position)


def _raster(unit: _Unit, options: ReadOptions) -> Raster:
    stored, scale, zero = unit.dtype, unit.number("BSCALE", 1), unit.number("BZERO", 0)
    if unit.is_tiled:
        slicer = _tile_slicer(unit)
    else:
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
    stated = (("", k, v) for k, v in unit.cards.items() if k and not _OF_STORAGE.fullmatch(k))
    raster = raster.describing(
        tags=tuple(stated) or None,
        units=(u,) * raster.shape[0] if (u := unit.cards.get("BUNIT")) else None,
    )
    if "BLANK" in unit.cards and stored.kind != "f":
        raster = replace(raster, fill=unit.number("BLANK") + flipped * zero)
    if flipped or (scale, zero) == (1, 0):
        return raster
    bands = raster.shape[0]
    return raster.describing(scales=finite([scale] * bands), offsets=finite([zero] * bands))
