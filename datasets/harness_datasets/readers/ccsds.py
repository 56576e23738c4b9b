"""Raw files named as in the CCSDS test corpus: `name-u16be-BANDSxROWSxCOLUMNS.raw`."""

import re
from pathlib import Path

import numpy as np

from harness_datasets.errors import DatasetError
from harness_datasets.raster import Raster
from harness_datasets.readers.flat import flat_raster

CCSDS_NAME = re.compile(
    r"(?:^|[-_.])(?P<type>[us](?:8|16|32|64)|f(?:16|32|64))(?P<order>be|le)?"
    r"[-_](?P<bands>[0-9]+)x(?P<rows>[0-9]+)x(?P<columns>[0-9]+)\.raw$",
    re.I,
)


def open_ccsds(path: Path, name: re.Match[str]) -> Raster:
    kind, bits = name["type"][0].lower().replace("s", "i"), int(name["type"][1:])
    if bits > 8 and not name["order"]:
        raise DatasetError(f"{path}: the name gives no byte order", f"write {name['type']}be or le")
    order = "<" if (name["order"] or "").lower() == "le" else ">"
    shape = (int(name["bands"]), int(name["rows"]), int(name["columns"]))
    return flat_raster(path, shape, np.dtype(f"{order}{kind}{bits // 8}"))
