"""The files of a folder, glob or archive, sorted into images and the rest."""

import glob
import os
import re
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from pathlib import Path

from harness_datasets.errors import DatasetError, reading
from harness_datasets.readers import (
    bare_name,
    can_open,
    headers,
    images_in,
    is_folder_image,
    is_image,
    is_picture,
    parts_of,
)
from harness_datasets.readers.archives import is_archive, members

_NOT_IMAGERY = {"__MACOSX", "harness-runs"}
# GDAL can open some of these too, such as a table of coordinates or a product's metadata.
_DOCUMENT = re.compile(
    r"\.(txt|md|[ct]sv|xyz|(geo)?json|ya?ml|toml|log|xml|xsd|[gk]ml|kmz|html?|pdf|safe|ovr|msk"
    r"|aux|bak|py|ipynb)",
    re.I,
)


@dataclass(frozen=True)
class Files:
    images: Sequence[Path]
    """Each is listed once. An archive's member is `archive.zip/folder/name`."""
    lone_headers: Sequence[Path] = ()
    unpacked: Sequence[Path] = ()
    """Archives whose images lie beside them."""
    damaged: Sequence[tuple[Path, str]] = ()
    """Archives that cannot be listed, and why."""
    others: Sequence[Path] = ()
    """What no reader opens, less the files that belong to an image, such as its header."""


def matches(location: str | Path) -> Iterator[Path]:
    """A path that exists is taken literally, brackets and all, and so is a pattern's folder."""
    if not str(location):
        return
    path = Path(os.path.abspath(os.path.expanduser(location)))  # noqa: PTH100, PTH111 (keep links)
    base = next(part for part in (path, *path.parents) if os.path.exists(part))  # noqa: PTH110
    if base == path:
        yield path
    else:
        pattern = str(path.relative_to(base))
        yield from (base / m for m in glob.iglob(pattern, root_dir=base, recursive=True))  # noqa: PTH207


def is_folder(path: Path) -> bool:
    """Whether it is a folder or an archive of images. A Zarr store is one image, so is not."""
    return not is_folder_image(path) if path.is_dir() else is_archive(path)


def files_in(locations: Iterable[Path]) -> Files:
    files = dict.fromkeys(file for each in locations for file in _files_under(each, frozenset()))
    loose = [path for path in files if not is_archive(path)]
    loose_images = set(filter(is_image, loose))
    stems = {path.with_name(bare_name(path)) for path in loose_images if not is_picture(path)}
    stems |= {folder for path in loose_images for folder in path.parents}
    packed: set[Path] = set()
    unpacked, damaged = [], []
    for archive in filter(is_archive, files):
        if archive.with_name(bare_name(archive)) in stems:
            unpacked.append(archive)
            continue
        try:
            images = images_in(archive)
        except DatasetError as error:
            damaged.append((archive, error.message))
            continue
        if not images:
            loose.append(archive)
        elif {archive.parent / path.relative_to(archive) for path in images} <= loose_images:
            unpacked.append(archive)
        else:
            packed.update(images)
            loose += [path for path in members(archive) if packed.isdisjoint(path.parents)]
    images, lone_headers, others = _sorted_out(loose, loose_images | packed)
    return Files(images, lone_headers, unpacked, damaged, others)


def _files_under(path: Path, above: frozenset[Path]) -> Iterator[Path]:
    if not path.is_dir() or is_folder_image(path):
        yield path
    elif (real := path.resolve()) not in above:  # links may form a loop
        with reading(path, "a folder"):
            children = sorted(path.iterdir())
        for child in children:
            if not child.name.startswith(".") and child.name not in _NOT_IMAGERY:
                yield from _files_under(child, above | {real})


def _sorted_out(
    files: Sequence[Path], candidates: set[Path]
) -> tuple[list[Path], list[Path], list[Path]]:
    """The images, the headers that belong to none, and the other files that belong to none."""
    parts = {part for path in candidates for part in parts_of(path)}
    images = candidates - parts
    stems = {path.with_name(name) for path in candidates for name in (path.name, path.stem)}
    lone_headers, others = [], []
    for path in sorted(set(files) - candidates - parts):
        stem = path.with_suffix("")
        if stem in stems or stem.with_suffix("") in candidates:
            continue
        if not headers.is_header(path):
            if _opens_unnamed(path):
                images.add(path)
            else:
                others.append(path)
        elif binaries := headers.binaries_of(path):  # the glob named only the headers
            images.update(binaries)
        else:
            lone_headers.append(path)
    return sorted(images), lone_headers, others


def _opens_unnamed(path: Path) -> bool:
    """Whether a file is an image though its suffix does not say so."""
    return not (_DOCUMENT.fullmatch(path.suffix) or is_archive(path)) and can_open(path)
