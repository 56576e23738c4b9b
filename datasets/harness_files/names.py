"""File names that are not UTF-8."""

import os
from functools import cache
from pathlib import Path
from tempfile import TemporaryDirectory
from urllib.parse import quote


def as_text(name: str) -> str:
    """The odd bytes are spelt out, as in `caf\\xe9`, so that JSON holds the name."""
    return name.encode(errors="surrogateescape").decode(errors="backslashreplace")


def nameable(file: Path | str) -> str:
    """The path, or a link to it and its side files for a library that takes only UTF-8."""
    if as_text(str(file)) == str(file):
        return str(file)
    file = Path(file).absolute()
    return str(Path(_links_to(file).name, quote(os.fsencode(file.name))))


@cache  # which keeps the folder until the process ends
def _links_to(file: Path) -> TemporaryDirectory[str]:
    folder = TemporaryDirectory()
    for each in {file, *(e for e in file.parent.iterdir() if e.name.startswith(file.stem))}:
        Path(folder.name, quote(os.fsencode(each.name))).symlink_to(each)
    return folder
