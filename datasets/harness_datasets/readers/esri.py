"""ESRI's .bil, .bip and .bsq, whose header of `KEY value` lines shares ENVI's suffix."""

from collections.abc import Iterable
from dataclasses import replace
from pathlib import Path

import numpy as np

from harness_datasets.raster import Raster
from harness_datasets.readers.flat import INTERLEAVES, flat_raster
from harness_datasets.readers.headers import Header

_KINDS = {"unsignedint": "u", "signedint": "i", "float": "f"}
_BYTE_ORDERS = {"i": "<", "lsbfirst": "<", "m": ">", "msbfirst": ">"}


def open_esri(binary: Path, header_path: Path, lines: Iterable[str]) -> Raster:
    """The defaults are those that the format defines."""
    header = Header(header_path, [(w[0], w[1]) for w in map(str.split, lines) if len(w) > 1])
    shape = (header.count("nbands", default="1"), header.count("nrows"), header.count("ncols"))
    kind = header.choice("pixeltype", _KINDS, default="unsignedint")
    sizes = {"32": 4, "64": 8} if kind == "f" else {"8": 1, "16": 2, "32": 4}
    size = header.choice("nbits", sizes, default="8")
    order = header.choice("byteorder", _BYTE_ORDERS) if size > 1 else "|"
    axes = header.choice("layout", INTERLEAVES, default="bil")
    offset = header.count("skipbytes", default="0")
    raster = flat_raster(binary, shape, np.dtype(f"{order}{kind}{size}"), axes, offset)
    return replace(raster, fill=header.number("nodata"))
