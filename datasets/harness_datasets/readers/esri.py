"""ESRI's .bil, .bip and .bsq, whose header of `KEY value` lines shares ENVI's suffix."""

from collections.abc import Iterable
from dataclasses import replace
from pathlib import Path

import numpy as np

from harness_datasets.raster import Raster
from harness_datasets.readers.flat import INTERLEAVES, flat_raster
from harness_datasets.readers.headers import Header, georeferenced, read_lines

_KINDS = {"unsignedint": "u", "signedint": "i", "float": "f"}
_BYTE_ORDERS = {"i": "<", "lsbfirst": "<", "m": ">", "msbfirst": ">"}
_PLACE_KEYS = ("ulxmap", "ulymap", "xdim", "ydim", "xllcorner", "yllcorner", "cellsize")


def open_esri(binary: Path, header_path: Path, lines: Iterable[str]) -> Raster:
    """The defaults are those that the format defines."""
    header = Header(
        header_path, [(w[0].lower(), w[1]) for w in map(str.split, lines) if len(w) > 1]
    )
    shape = (header.count("nbands", default="1"), header.count("nrows"), header.count("ncols"))
    kind = header.choice("pixeltype", _KINDS, default="unsignedint")
    sizes = {"32": 4, "64": 8} if kind == "f" else {"8": 1, "16": 2, "32": 4}
    size = header.choice("nbits", sizes, default="8")
    order = header.choice("byteorder", _BYTE_ORDERS) if size > 1 else "|"
    axes = header.choice("layout", INTERLEAVES, default="bil")
    offset = header.count("skipbytes", default="0")
    line = shape[2] * size
    unpadded = {"bandrowbytes": line, "totalrowbytes": line * shape[0], "bandgapbytes": 0}
    if binary.stat().st_size > offset + shape[0] * shape[1] * line:
        header.refuse_padding(k for k, n in unpadded.items() if (header.number(k) or 0) > n)
    raster = flat_raster(binary, shape, np.dtype(f"{order}{kind}{size}"), axes, offset)
    if any(map(header.text, _PLACE_KEYS)):
        # A lower left corner needs the true height, which costs nothing with no sample read.
        place = "".join(f"{key} {header.text(key)}\n" for key in _PLACE_KEYS if header.text(key))
        files = {".hdr": f"nrows {shape[1]}\nncols 1\nnbits 8\n{place}"}
        if (projection := header_path.with_suffix(".prj")).is_file():
            files[".prj"] = "\n".join(read_lines(projection))
        raster = georeferenced(raster, header_path, "EHdr", files)
    return replace(raster, fill=header.number("nodata" if header.get("nodata") else "nodata_value"))
