"""The files beside an image that readers take to describe it."""

import os
from pathlib import Path

from harness_datasets.readers import archives, is_image
from harness_datasets.readers.headers import binaries_of, header_of

_AFTER_NAME = ".aux.xml", ".ovr", ".ovr.aux.xml", ".msk", ".msk.ovr", ".msk.aux.xml", ".hdr", ".sta"
_AFTER_STEM = {
    ".tif": (".hdr", ".tfw", ".tifw", ".wld", ".rpb", "_rpc.txt", ".imd"),
    ".tiff": (".hdr", ".tfw", ".tiffw", ".wld", ".rpb", "_rpc.txt", ".imd"),
    ".png": (".hdr", ".pgw", ".pngw", ".wld"),
}


def stale_files(path: Path) -> tuple[list[Path], list[Path]]:
    """What would describe a new image of this name: the files that only the old one can have
    owned, and those that may be another image's. A link has them beside both of its ends."""
    own, shared = [], []
    for image in names_of(path):
        own += _existing(image, image.name, _AFTER_NAME)
        by_stem = _existing(image, image.stem, _AFTER_STEM.get(image.suffix.lower(), ()))
        # The header of a raw file describes nothing else.
        by_stem = [f for f in by_stem if not (f == header_of(image) and binaries_of(f))]
        if by_stem and image.is_file() and not _has_namesake(image):
            own += by_stem
        else:
            shared += by_stem
    return own, shared


def names_of(path: Path) -> list[Path]:
    """The path, and the file that it leads to if it is a link."""
    return [path, Path(os.path.realpath(path))] if path.is_symlink() else [path]


def _existing(image: Path, start: str, endings: tuple[str, ...]) -> list[Path]:
    names = (start + spelling for ending in endings for spelling in (ending, ending.upper()))
    return [file for file in map(image.with_name, names) if os.path.isfile(file)]  # noqa: PTH113 (a name may be too long)


def _has_namesake(image: Path) -> bool:
    others = (each for each in archives.namesakes(image) if each != image)
    return any(each.stem == image.stem and is_image(each) for each in others)
