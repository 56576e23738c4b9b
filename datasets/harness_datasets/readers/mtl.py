"""Landsat's MTL file, in each of its forms: text, XML and JSON."""

import json
from pathlib import Path

from harness_datasets.errors import DatasetError, reading
from harness_datasets.readers import archives
from harness_datasets.readers.text import decoded, read_xml

_MOST_BYTES = 1 << 20

Groups = dict[str, dict[str, str]]


def read_mtl(path: Path) -> Groups:
    """The keys and values of each group. One key may be in several groups."""
    if len(data := archives.read_bytes(path, _MOST_BYTES + 1)) > _MOST_BYTES:
        raise DatasetError(f"{path}: is over {_MOST_BYTES >> 20} MiB, so it is no MTL file")
    text = decoded(path, data).lstrip()
    if not text.startswith(("<", "{")):
        return _from_text(path, text)
    with reading(path, "an MTL file"):
        if text.startswith("<"):
            return {group.tag: {e.tag: e.text or "" for e in group} for group in read_xml(path)}
        (groups,) = json.loads(text).values()
        return {name: {k: str(v) for k, v in keys.items()} for name, keys in groups.items()}


def _from_text(path: Path, text: str) -> Groups:
    groups: Groups = {}
    within: list[str] = []
    for line in text.splitlines():
        key, _, value = line.partition("=")
        key, value = key.strip().upper(), value.strip().strip('"')
        if key == "GROUP":
            within.append(value.upper())
        elif key == "END_GROUP":
            within = within[:-1]
        elif within and value:
            groups.setdefault(within[-1], {})[key] = value
    if within[1:] or not groups:  # a number may have lost its last digits
        cause = f"ends within the group {within[-1][:60]}" if within else "has no GROUP"
        raise DatasetError(f"{path}: {cause}, so it is truncated or no MTL file", "get it again")
    return groups
