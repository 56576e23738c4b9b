"""The files that a VRT names. It may name only files on this machine, and hold no code."""

import os
import re
from collections.abc import Iterator
from pathlib import Path

from harness_datasets.errors import DatasetError
from harness_datasets.readers.text import read_xml

_REMOTE = re.compile(r"^<|\w\w://|/vsi(?!zip/|tar/|gzip/)\w+[/?]", re.I)
_PART_OF_FILE = re.compile(
    r'(?:NETCDF|HDF5|ZARR):(?:"([^"]+)"|([^":]+))(?::.*)?|(?:GTIFF_DIR|NITF_IM):\d+:(.+)'
)
_PACKED = re.compile(r"^/vsi(zip|tar|gzip)/")


def vrt_sources(vrt: Path) -> list[Path]:
    """The local files that it names. Refusing URLs and code here only gives a clear message:
    the reader process is what keeps GDAL from them."""
    return list(dict.fromkeys(_sources(vrt)))


def _sources(vrt: Path) -> Iterator[Path]:
    for element in read_xml(vrt).iter():
        tag, text = element.tag.lower(), (element.text or "").strip()
        is_python = tag == "pixelfunctionlanguage" and text.lower() != "c"
        if is_python or tag == "pixelfunctioncode":
            raise DatasetError(
                f"{vrt}: holds code, which is never run", "if you trust it, convert it to GeoTIFF"
            )
        if tag not in ("sourcefilename", "sourcedataset"):
            continue
        part = _PART_OF_FILE.fullmatch(text)
        name = next(filter(None, part.groups())) if part else text
        if _REMOTE.search(name):
            raise DatasetError(
                f"{vrt}: points to {name[:80]!r}, and only local files are read",
                "download it, and point the VRT to the copy",
            )
        relative = any(k.lower() == "relativetovrt" and v != "0" for k, v in element.items())
        folder = vrt.parent if relative else Path.cwd()
        yield Path(os.path.normpath(folder / _PACKED.sub("", name)))
