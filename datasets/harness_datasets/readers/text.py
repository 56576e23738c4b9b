"""Headers and XML, however an editor saved them."""

import codecs
import re
from pathlib import Path
from xml.etree import ElementTree

from harness_datasets.errors import DatasetError
from harness_datasets.readers import archives

_INVISIBLE = re.compile(r"\x1b\[[0-9;]*m|[\0\x1a\u200b\ufeff]")


def decoded(path: Path, data: bytes) -> str:
    """UTF-8, UTF-16 or else Windows-1252. Only names and units go beyond ASCII."""
    if not data:
        raise DatasetError(f"{path}: is empty (0 bytes)", "copy or download it again")
    if data.startswith(codecs.BOM_UTF16_BE) or data[0] == 0:
        text = data.decode("utf-16-be", "replace")
    elif data.startswith(codecs.BOM_UTF16_LE) or data[1:2] == b"\0":
        text = data.decode("utf-16-le", "replace")
    else:
        try:
            text = data.decode()
        except UnicodeDecodeError:
            text = data.removeprefix(codecs.BOM_UTF8).decode("cp1252", "replace")
    return _INVISIBLE.sub("", text).replace("\xa0", " ")


def read_xml(path: Path, most_bytes: int = -1) -> ElementTree.Element:
    """The root element, with no namespace in any tag."""
    root = ElementTree.fromstring(decoded(path, archives.read_bytes(path, most_bytes)).lstrip())
    for element in root.iter():
        element.tag = element.tag.rpartition("}")[2]
    return root
