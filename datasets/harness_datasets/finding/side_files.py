"""Images that are delivered beside a scene but are not scenes: masks, previews and label maps."""

import os
import re
from collections.abc import Iterable, Sequence
from pathlib import Path

import numpy as np

from harness_datasets.errors import DatasetError
from harness_datasets.finding.layouts import beside_imagery
from harness_datasets.options import ReadOptions
from harness_datasets.readers import bare_name, is_picture, open_raster
from harness_datasets.readers.archives import is_archive

_PROBE = 256  # the side of the window that is looked at
_MOST_CLASSES = 32
HDF5_SUFFIXES = (".h5", ".hdf5", ".he5", ".nc", ".nc4")


def _words(pattern: str) -> re.Pattern[str]:
    return re.compile(rf"(?<![a-z])(?:{pattern})(?![a-z])", re.I)


# The names that providers give them, which are enough to tell.
_BY_NAME = {
    "mask": _words(
        r"MSK|B?QA|QA60|UDM2?|C?Fmask|SCL|CL[DMP]|SNW|QL_(PIXELMASK|QUALITY)"
        r"|L2A_MASK|pixelmask|cloudmask|(quality|l[12])_?flags"
    ),
    "preview": _words(
        r"previews?|quick[-_ ]?looks?|QK?L|browse|thumb(nail)?s?|TCI|PVI|^(icons?|logo)"
    ),
    "ancillary layer": _words(
        r"(?<![^_.])([SV][AZ]A|AOT|WVP|ST_(ATRAN|CDIST|[DTU]RAD|EMIS|EMSD)|RFLUNCERT|L1B_OBS"
        r"|igm|glt|tie_point_grids)|^(f|ang|AV3|emit|prm)[0-9]{6}\w*_(loc|obs)"
    ),
}
# Words that are also used for imagery, as in road_mask_input.tif, so the samples must agree.
_BY_SAMPLES = {
    "mask": _words(r"[a-z]*masks?|quality|flags?|clouds?"),
    "label map": _words(
        r"[a-z]*labels?|lbl|gts?|gtFine|(ground)?truth|class(es|map|ification)?|ann(otations?)?"
        r"|seg(mentation)?|land[-_]?cover|targets?|map|cm"
    ),
}


def without_side_files(paths: Sequence[Path]) -> list[Path]:
    """If there is nothing but side files, they are what the user meant, and all are kept."""
    kinds = side_files(paths)
    return [path for path in paths if path not in kinds] or list(paths)


def side_files(paths: Sequence[Path]) -> dict[Path, str]:
    """The side files among `paths`, each with its kind. Folders that all share are ignored."""
    if len(paths) < 2:
        return {}
    root = os.path.commonpath(paths)
    previews, extras = _named_after_others(paths), beside_imagery(paths)
    kinds = {}
    for path in paths:
        if path in previews:
            kinds[path] = "preview"
        elif kind := _kind(path, path.parent.relative_to(root).parts):
            kinds[path] = kind
        elif path in extras:
            kinds[path] = "ancillary layer"
    return kinds


def _kind(path: Path, folders: Sequence[str]) -> str | None:
    name = bare_name(path)
    for kind, words in _BY_NAME.items():
        if words.search(name) or any(map(words.fullmatch, folders)):
            return kind
    for kind, words in _BY_SAMPLES.items():
        if any(map(words.search, (name, *folders))):
            return kind if _holds_classes(path) else None
    return None


def _named_after_others(paths: Sequence[Path]) -> set[Path]:
    """Pictures beside a product of their name. A PNG may be a lossless copy of a plain image, so
    is a preview only of an archive or an HDF5 file."""

    def stems(files: Iterable[Path]) -> set[Path]:
        return {file.with_name(bare_name(file)) for file in files}

    folders = {folder for path in paths for folder in path.parents}
    containers = stems(
        [*filter(is_archive, folders), *(p for p in paths if p.suffix in HDF5_SUFFIXES)]
    )
    originals = containers | stems(path for path in paths if not is_picture(path))
    return {
        path
        for path in filter(is_picture, paths)
        if path.with_suffix("") in (containers if path.suffix.lower() == ".png" else originals)
    }


def _holds_classes(path: Path) -> bool:
    """Whether it has few values, or else wide areas of one value, as a map of objects does."""
    try:
        raster = open_raster(path, ReadOptions())
        window = raster.read([raster.shape[0] // 2], *raster.middle(_PROBE))[0]
    except DatasetError:
        return False  # it stays a scene, and is reported when it is read
    few = len(np.unique(window)) <= min(_MOST_CLASSES, window.size // 4)
    return few or np.count_nonzero(window[1:] != window[:-1]) < window.size / 10
