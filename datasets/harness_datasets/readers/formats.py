"""The formats, and how a file on disk is known for one of them."""

import re
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path

from harness_datasets.errors import DatasetError, listing, reading
from harness_datasets.options import ReadOptions
from harness_datasets.raster import Raster
from harness_datasets.readers import archives, ccsds, envi, esri, fits, headers, lan, npy, pnm
from harness_datasets.readers.iq import with_fixed_axes
from harness_datasets.readers.process import open_in_subprocess

ZARR_MARKERS = (".zgroup", ".zarray", "zarr.json")

_Reader = Callable[[Path, ReadOptions], Raster]


@dataclass(frozen=True)
class Format:
    name: str
    suffixes: str
    signature: bytes
    """A pattern for the file's first bytes."""
    reader: _Reader | str
    """One that needs a native library is given by name, and runs in the reader process."""
    needs_signature: bool = True
    in_place: bool = False
    """Whether it can be read where it lies in an archive."""

    def open(self, path: Path, options: ReadOptions) -> Raster:
        if isinstance(self.reader, str):
            return open_in_subprocess(self.reader, path, options)
        with reading(path, self.name):
            return self.reader(path, options)


def _fixed(reader: Callable[[Path], Raster]) -> _Reader:
    return lambda path, options: with_fixed_axes(reader(path), options)


def _by_gdal(name: str, suffixes: str, signature: bytes, reader: str) -> Format:
    return Format(name, suffixes, signature, reader, in_place=True)


VRT = Format("VRT", ".vrt", rb"[^\0]*<VRTDataset", "vrt:open_vrt")
OTHER = Format(
    "GDAL's",
    ".bmp .gif .webp .sgi .pix .ers .lbl .cub .vic .hgt .dt0 .dt1 .dt2 .sdat .mrf .grb .grb2 "
    ".grib .grib2",
    rb"EHFA_HEADER_TAG|PDS_VERSION_ID|LBLSIZE=",
    "gdal:open_other",
    needs_signature=False,
)
_FORMATS = (
    _by_gdal("TIFF", ".tif .tiff .gtif .geotiff", rb"II[*+]\0|MM\0[*+]", "tiff:open_tiff"),
    _by_gdal(
        "JPEG 2000", ".jp2 .j2k .j2c .jpx .jpeg2000", rb"\0\0\0\x0cjP  |\xffO\xffQ", "gdal:open_jp2"
    ),
    _by_gdal("PNG", ".png", rb"\x89PNG", "gdal:open_png"),
    _by_gdal("JPEG", ".jpg .jpeg", rb"\xff\xd8\xff", "gdal:open_jpeg"),
    _by_gdal("NITF", ".ntf .nitf .nsf", rb"NITF|NSIF", "nitf:open_nitf"),
    Format("COSAR", ".cos", rb".{28}CSAR", "cosar:open_cosar"),
    Format("ERDAS LAN", ".lan .gis", rb"HEAD74|HEADER", _fixed(lan.open_lan)),
    Format("Netpbm", ".pgm .ppm .pnm", rb"P[1-7Ff][\s#]", _fixed(pnm.open_pnm)),
    Format("FITS", ".fits .fts", rb"SIMPLE  =", fits.open_fits),
    Format("MATLAB", ".mat", rb"MATLAB", "matlab:open_matlab", needs_signature=False),
    Format(
        "HDF5",
        ".h5 .hdf5 .he5 .hdf .nc .nc4",
        rb"\x89HDF|CDF[\x01\x02\x05]",
        "hdf5:open_hdf5",
        needs_signature=False,
    ),
    Format("NumPy .npy", ".npy", rb"\x93NUMPY", npy.open_npy),
    Format("zip (.npz)", ".npz", rb"PK(\x03\x04|\x05\x06)", npy.open_npz),
    VRT,
    OTHER,
)
BY_SUFFIX = {suffix: format for format in _FORMATS for suffix in format.suffixes.split()}


def open_file(path: Path, options: ReadOptions) -> Raster:
    if is_zarr(path):
        return open_in_subprocess("zarr:open_zarr", path, options)
    if headers.is_header(path):
        header, path = path, _binary_of(path)
    else:
        header = None
    format = identify(path)
    if format is None and (raw := _open_raw(path, header or headers.header_of(path))):
        return with_fixed_axes(raw, options)
    return (format or by_signature(path) or OTHER).open(path, options)


def is_zarr(path: Path) -> bool:
    return any(archives.is_file(path / marker) for marker in ZARR_MARKERS)


def identify(path: Path) -> Format | None:
    """The format that the suffix names, if the content agrees. None leaves it to a raw header."""
    named, found = BY_SUFFIX.get(path.suffix.lower()), by_signature(path)
    if named is None or found is OTHER:
        # Raw samples may begin like any format, but not with a signature as long as these.
        return found if found is OTHER else None
    if found and named is not found:
        raise DatasetError(
            f"{path}: holds {found.name} data, which is not what its name says",
            f"rename it to {found.suffixes.split()[0]}",
        )
    if not found and named.needs_signature:
        raise DatasetError(
            f"{path}: is not {named.name} data: it starts with {first_bytes(path)[:12]!r}; "
            "it is mislabelled or damaged"
        )
    return named


def by_signature(path: Path) -> Format | None:
    start = first_bytes(path)
    return next((each for each in _FORMATS if re.match(each.signature, start, re.DOTALL)), None)


def first_bytes(path: Path) -> bytes:
    if path.exists() and not path.is_file():
        raise DatasetError(f"{path}: is a folder or a device", "give a file")
    if start := archives.read_bytes(path, 2048):
        return start
    raise DatasetError(f"{path}: is empty (0 bytes)", "copy or download it again")


def _binary_of(header: Path) -> Path:
    first_bytes(header)
    binaries = headers.binaries_of(header) or headers.tiffs_of(header)
    if not binaries:
        raise DatasetError(f"{header}: is a header with no binary", f"put {header.stem} beside it")
    if len(binaries) > 1:
        raise DatasetError(
            f"{header}: may describe {listing(b.name for b in binaries)}", "give one"
        )
    return binaries[0]


def _open_raw(path: Path, header: Path | None) -> Raster | None:
    """Open bare samples, if a header or the name says how they are laid out."""
    if header is None:
        name = ccsds.CCSDS_NAME.search(path.name)
        return ccsds.open_ccsds(path, name) if name else None
    lines = headers.read_lines(header)
    lower = [line.lower() for line in lines]
    is_esri = any(re.match(r"nrows\s+\d", line) for line in lower) and "envi" not in lower
    return (esri.open_esri if is_esri else envi.open_envi)(path, header, lines)
