"""A reader for each format. It opens a file as a `Raster`, from its header alone if it can.

A path may lead into a zip or tar archive, as in `product.zip/IMG_DATA/B02.jp2`.
"""

import math
from contextlib import suppress
from dataclasses import replace
from pathlib import Path
from typing import Any

from harness_datasets.errors import DatasetError, listing, reading
from harness_datasets.options import ReadOptions
from harness_datasets.raster import Raster
from harness_datasets.readers import archives, dimap, formats, headers, sources
from harness_datasets.readers.palette import in_colour
from harness_datasets.readers.process import call, open_in_subprocess

_ALWAYS_IMAGES = (".img", ".raw", ".bsq", ".bil", ".bip", ".dim")
_ONE_IMAGE = {".tif", ".tiff", ".jp2", ".j2k", ".png", ".jpg", ".jpeg", *headers.BINARY_SUFFIXES}
_LABELS = (".lbl", ".ers")


def open_raster(path: Path, options: ReadOptions) -> Raster:
    return in_colour(open_stored(path, options))


def open_stored(path: Path, options: ReadOptions) -> Raster:
    """A palette image stays one band of indices."""
    with reading(path, "an image"):
        if archives.is_archive(path) and not path.is_dir():
            return _open_archive(path, options)
        if dimap.is_dimap(path):
            return dimap.open_dimap(path, options, _open_single)
        return _open_single(path, options)


def can_open(path: Path) -> bool:
    """Whether a reader accepts the file's header, with no option given."""
    try:
        open_raster(path, ReadOptions())
    except DatasetError:
        return False
    return True


def hdf5_contents(path: Path) -> Any:
    """What `hdf5.contents` gives, for a file or an archive's member."""
    if archive := archives.archive_of(path):
        return call("members:call_on_member", path, archive.absolute(), "hdf5:contents")
    return call("hdf5:contents", path)


def is_image(path: Path) -> bool:
    """Whether a file met in a folder or an archive is meant as an image, judging by names alone."""
    suffix = path.suffix.lower()
    if suffix in formats.BY_SUFFIX or suffix in _ALWAYS_IMAGES or archives.is_archive(path):
        return True
    if suffix == ".xml":
        return bool(dimap.DIMAP_PRODUCT.search(path.name))
    header = None if headers.is_header(path) else headers.header_of(path)
    return path in headers.binaries_of(header) if header else is_folder_image(path)


def is_picture(path: Path) -> bool:
    return path.suffix.lower() in (".jpg", ".jpeg", ".png")


def is_folder_image(path: Path) -> bool:
    """Whether a folder is one image, a Zarr store, and so is not to be searched."""
    return formats.is_zarr(path)


def images_in(archive: Path) -> list[Path]:
    """The members that are images, or else the archive itself if it is one Zarr store."""
    marked = {m.parent for m in archives.every_member(archive) if m.name in formats.ZARR_MARKERS}
    stores = [folder for folder in marked if marked.isdisjoint(folder.parents)]
    files = (member for member in archives.members(archive) if marked.isdisjoint(member.parents))
    return sorted([*stores, *(f for f in files if is_image(f) and not archives.is_archive(f))])


def parts_of(path: Path) -> list[Path]:
    """The files that hold the samples of a DIMAP product, a VRT or a label, and are no scenes."""
    suffix = path.suffix.lower()
    with suppress(DatasetError), reading(path, "an image"):  # it is reported when it is read
        if dimap.DIMAP_PRODUCT.search(path.name):
            return dimap.image_tiles(path)
        if suffix == ".vrt":
            return sources.vrt_sources(path)
        if suffix in _LABELS:
            return [p for p in archives.namesakes(path) if p != path and p.stem == path.stem]
    return []


def bare_name(path: Path) -> str:
    """The name without the suffixes of formats. Other dots are part of it."""
    known = {*formats.BY_SUFFIX, *headers.BINARY_SUFFIXES, *archives.SUFFIXES}
    while path.suffix.lower() in known | {".hdr", ".xml", ".dim", ".zarr", ".bz2", ".xz"}:
        path = path.with_suffix("")
    return path.name


def _open_single(path: Path, options: ReadOptions) -> Raster:
    if archive := archives.archive_of(path):
        return open_in_subprocess("members:open_member", path, archive.absolute(), options)
    raster = formats.open_file(path, options)
    return raster if options.variable else _with_file_size(raster, path)


def _with_file_size(raster: Raster, path: Path) -> Raster:
    """Files of several variables tell the size of each. Of others, only some hold one image."""
    file = headers.binaries_of(path)[:1] if headers.is_header(path) else [path]
    is_part = any(each.startswith("Only the first") for each in raster.warnings)
    if raster.stored_bps or is_part or not file or file[0].suffix.lower() not in _ONE_IMAGE:
        return raster
    return replace(raster, stored_bps=8 * file[0].stat().st_size / math.prod(raster.shape))


def _open_archive(archive: Path, options: ReadOptions) -> Raster:
    formats.first_bytes(archive)
    images = images_in(archive)
    if images == [archive]:
        return open_in_subprocess("members:open_member", archive, archive.absolute(), options)
    named = {image.relative_to(archive).as_posix(): image for image in images}
    if options.variable in named:
        chosen, options = named[options.variable], replace(options, variable=None)
    else:
        parts = {part for image in images for part in parts_of(image)}
        wholes = [name for name, image in named.items() if image not in parts]
        wholes = [name for name in wholes if not is_picture(named[name])] or wholes
        if not wholes:
            raise DatasetError(f"{archive}: is an archive that holds no image")
        if len(wholes) > 1:
            raise DatasetError(
                f"{archive}: is an archive of {len(wholes)} images",
                f"choose with --variable from {listing(wholes, 4)}",
            )
        chosen = named[wholes[0]]
    return open_stored(chosen, options).noting(f"member {chosen.relative_to(archive).as_posix()}")
