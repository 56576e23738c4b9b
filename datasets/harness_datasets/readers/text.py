"""Headers and XML, however an editor saved them."""

import re
from pathlib import Path
from xml.etree import ElementTree

from harness_datasets.errors import DatasetError
from harness_datasets.readers import archives
from harness_files import text

_INVISIBLE = re.compile(r"\x1b\[[0-9;]*m|[\0-\x08\x0e-\x1f\u200b\ufeff]")


def decoded(path: Path, data: bytes) -> str:
    """The text of a file's bytes, less what no editor shows."""
    if not data:
        raise DatasetError(f"{path}: is empty (0 bytes)", "copy or download it again")
    return _INVISIBLE.sub("", text.decoded(data)).replace("\xa0", " ")


def read_text(path: Path, most_bytes: int = -1) -> str:
    return decoded(path, archives.read_bytes(path, most_bytes))


def read_xml(path: Path, most_bytes: int = -1) -> ElementTree.Element:
    """The root element, with no namespace in any tag."""
    root = ElementTree.fromstring(read_text(path, most_bytes).lstrip())
    for element in root.iter():
        element.tag = element.tag.rpartition("}")[2]
    return root
