"""GeoTIFFs in a .tar or .tar.gz, read in place. A member's path is `archive.tar/member.tif`."""

import tarfile
from pathlib import Path

from harness_datasets.errors import DatasetError, listing, reading
from harness_datasets.raster import Raster

TAR_SUFFIXES = (".tar", ".tar.gz", ".tgz")


def is_tar(path: Path) -> bool:
    return path.name.lower().endswith(TAR_SUFFIXES)


def tar_members(archive: Path) -> list[Path]:
    with reading(archive, "a tar archive"), tarfile.open(archive) as tar:
        members = [archive / member.name.lstrip("/") for member in tar if member.isfile()]
        # tarfile takes a cut between two members for the end, which is marked by zeros.
        if not tar.fileobj.read(1):
            raise DatasetError(f"{archive}: has no end mark, so it is truncated; get it again")
    images = (member for member in members if member.suffix.lower() in (".tif", ".tiff"))
    return sorted(image for image in images if not image.name.startswith("."))


def open_tar(archive: Path, wanted: str | None) -> Raster:
    members = {m.relative_to(archive).as_posix(): m for m in tar_members(archive)}
    if not members:
        raise DatasetError(f"{archive}: holds no GeoTIFF; unpack it, and give the folder")
    if wanted is None and len(members) == 1:
        (wanted,) = members
    if wanted not in members:
        raise DatasetError(
            f"{archive}: is an archive; for Landsat give it as --data with --dataset landsat8, "
            f"or else choose with --variable from {listing(members, 4)}"
        )
    return open_member(members[wanted]).noting(f"member {wanted}")


def open_member(member: Path) -> Raster:
    from harness_datasets.readers.gdal import open_gdal

    with reading(member, "TIFF"):
        return open_gdal(member, "GTiff", "TIFF", f"/vsitar/{member.as_posix()}")
