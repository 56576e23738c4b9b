"""Opening an archive's member. This runs in the reader process, which removes what it unpacked
however its caller ends."""

from collections.abc import Callable
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any

from harness_datasets.errors import DatasetError
from harness_datasets.options import ReadOptions
from harness_datasets.raster import Raster
from harness_datasets.readers import archives, formats, headers
from harness_datasets.readers.process import call


def open_member(member: Path, archive: Path, options: ReadOptions) -> Raster:
    is_zarr = formats.is_zarr(member) if member != archive else True
    format = None if is_zarr else formats.identify(member)
    beside = [] if is_zarr else archives.namesakes(member)
    alone = format and format.in_place and beside == [member]
    if format and alone and (span := archives.stored_span(member, archive)):
        address = Path(f"/vsisubfile/{span[0]}_{span[1]},{archive.as_posix()}")
        return _renamed(partial(format.open, address, options), address, member)
    is_described = format or headers.is_header(member) or headers.header_of(member)
    names_others = format in (formats.VRT, formats.OTHER) or not is_described
    unpacked = archives.unpacked(
        archive, archives.every_member(archive) if names_others else beside
    )
    copy = unpacked.folder / member.relative_to(archive)
    return _renamed(partial(formats.open_file, copy, options), unpacked.folder, archive, unpacked)


def call_on_member(member: Path, archive: Path, function: str) -> Any:
    unpacked = archives.unpacked(archive, archives.namesakes(member))
    copy = unpacked.folder / member.relative_to(archive)
    return _blaming(unpacked.folder, archive, unpacked, call, function, copy)


def _renamed(
    opener: Callable[[], Raster], actual: Path, shown: Path, kept: object = None
) -> Raster:
    run = partial(_blaming, actual, shown, kept)
    raster: Raster = run(opener)
    return replace(
        raster,
        name=raster.name.replace(str(actual), str(shown)),
        read=partial(run, raster.read),
        masks=tuple(partial(run, mask) for mask in raster.masks),
    )


def _blaming(
    actual: Path, shown: Path, kept: object, function: Callable[..., Any], *arguments: Any
) -> Any:
    """Run a function, replacing the path `actual` with `shown` in the cause of its errors.

    `kept` is held only so that the unpacked files are not removed.
    """
    try:
        return function(*arguments)
    except DatasetError as error:
        cause = error.cause.replace(str(actual), str(shown))  # libraries quote the path too
        raise DatasetError(cause, *error.remedies) from error
