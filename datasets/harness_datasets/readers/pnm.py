"""Netpbm's PGM and PPM, at the depth that their greatest value gives."""

import math
import re
from dataclasses import replace
from pathlib import Path

import numpy as np

from harness_datasets.errors import DatasetError
from harness_datasets.raster import Raster, check_size
from harness_datasets.readers.arrays import Slicer, array_raster
from harness_datasets.readers.flat import flat_slicer

_COMMENT = rb"#[^\r\n]*+"
_HEADER = re.compile(rb"P([2356])" + (rb"(?:\s|%b)++([0-9]{1,9})" % _COMMENT) * 3 + rb"\s")
_UNSUPPORTED = {b"P1": "PBM", b"P4": "PBM", b"P7": "PAM", b"PF": "PFM", b"Pf": "PFM"}


def open_pnm(path: Path) -> Raster:
    with path.open("rb") as file:
        start = file.read(1 << 16)
    if other := _UNSUPPORTED.get(start[:2]):
        raise DatasetError(f"{path}: is {other}, which is not supported", "save it as PGM or TIFF")
    header = _HEADER.match(start)
    if not header or not 0 < int(header[4]) < 1 << 16:
        raise DatasetError(f"{path}: gives no valid size and greatest value; it is damaged")
    kind, width, height, greatest = map(int, header.groups())
    shape = (height, width, 3 if kind in (3, 6) else 1)
    dtype = np.dtype("u1" if greatest < 256 else ">u2")
    slicer: Slicer
    has_more = False
    if kind in (2, 3):
        slicer = _from_text(path, header.end(), shape, greatest).astype(dtype).__getitem__
    else:
        has_more = _starts_image(path, header.end() + math.prod(shape) * dtype.itemsize)
        slicer = flat_slicer(path, shape, dtype, header.end(), padded=has_more)
    raster = array_raster(path, shape, dtype, "hwb", slicer)
    raster = replace(raster, bit_depth=greatest.bit_length())
    return raster.warning("Only the first of the file's images is read.") if has_more else raster


def _starts_image(path: Path, offset: int) -> bool:
    with path.open("rb") as file:
        file.seek(min(offset, path.stat().st_size))
        return bool(_HEADER.match(file.read(1 << 16)))


def _from_text(path: Path, start: int, shape: tuple[int, int, int], greatest: int) -> np.ndarray:
    check_size(str(path), shape, "save it as binary PGM or PPM")
    text = re.sub(_COMMENT, b"", path.read_bytes()[start:]).strip()
    if text and re.fullmatch(rb"[0-9\s]+", text):
        samples = np.fromstring(text, np.int64, sep=" ")
        if samples.size == np.prod(shape) and samples.max() <= greatest:
            return samples.reshape(shape)
    raise DatasetError(
        f"{path}: does not hold {np.prod(shape)} numbers of 0 to {greatest}; "
        "it is truncated or damaged"
    )
