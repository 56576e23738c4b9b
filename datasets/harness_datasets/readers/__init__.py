"""One small reader a format. Each opens a file as a `Raster`, from its header alone if it can."""

import re
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path

from harness_datasets.errors import DatasetError, listing, reading
from harness_datasets.options import ReadOptions
from harness_datasets.raster import Raster
from harness_datasets.readers import ccsds, cosar, dimap, envi, esri, headers, lan, npy, tar
from harness_datasets.readers.arrays import with_fixed_axes

_Reader = Callable[[Path, ReadOptions], Raster]


@dataclass(frozen=True)
class _Format:
    name: str
    suffixes: str
    signature: bytes
    """A pattern for the file's first bytes."""
    open: _Reader
    always_signed: bool = True


# These import their libraries on first use, as that takes longer than reading a small scene.
def _tiff(path: Path, options: ReadOptions) -> Raster:
    from harness_datasets.readers.tiff import open_tiff

    return open_tiff(path, options)


def _matlab(path: Path, options: ReadOptions) -> Raster:
    from harness_datasets.readers.matlab import open_matlab

    return open_matlab(path, options)


def _hdf5(path: Path, options: ReadOptions) -> Raster:
    from harness_datasets.readers.hdf5 import open_hdf5

    return open_hdf5(path, options)


def _through_gdal(name: str, suffixes: str, signature: bytes, driver: str) -> _Format:
    def open_image(path: Path, options: ReadOptions) -> Raster:
        from harness_datasets.readers.gdal import open_gdal

        return with_fixed_axes(open_gdal(path, driver, name), options)

    return _Format(name, suffixes, signature, open_image)


def _fixed(reader: Callable[[Path], Raster]) -> _Reader:
    return lambda path, options: with_fixed_axes(reader(path), options)


_FORMATS = (
    _Format("TIFF", ".tif .tiff .gtif", rb"II[*+]\0|MM\0[*+]", _tiff),
    _through_gdal("JPEG 2000", ".jp2 .j2k .j2c .jpx", rb"\0\0\0\x0cjP  |\xffO\xffQ", "JP2OpenJPEG"),
    _through_gdal("PNG", ".png", rb"\x89PNG", "PNG"),
    _through_gdal("JPEG", ".jpg .jpeg", rb"\xff\xd8\xff", "JPEG"),
    _through_gdal("NITF", ".ntf .nitf .nsf", rb"NITF|NSIF", "NITF"),
    _Format("COSAR", ".cos", rb".{28}CSAR", _fixed(cosar.open_cosar)),
    _Format("DIMAP", ".dim", rb".*<(PHR_)?(Dimap|DIMAP)_Document", _fixed(dimap.open_dimap)),
    _Format("ERDAS LAN", ".lan .gis", rb"HEAD74|HEADER", _fixed(lan.open_lan)),
    _Format("MATLAB", ".mat", rb"MATLAB", _matlab, always_signed=False),
    _Format("HDF5", ".h5 .hdf5 .he5 .hdf .nc", rb"\x89HDF", _hdf5, always_signed=False),
    _Format("NumPy .npy", ".npy", rb"\x93NUMPY", npy.open_npy),
    _Format("zip (.npz)", ".npz", rb"PK(\x03\x04|\x05\x06)", npy.open_npz),
)
_BY_SUFFIX = {suffix: format for format in _FORMATS for suffix in format.suffixes.split()}
_ALWAYS_RAW = (".img", ".raw", ".bsq", ".bil", ".bip")


def open_raster(path: Path, options: ReadOptions) -> Raster:
    with reading(path, "an image"):
        if not path.exists() and any(tar.is_tar(p) and p.is_file() for p in path.parents):
            return tar.open_member(path)
        start = _first_bytes(path)
        if tar.is_tar(path):
            return with_fixed_axes(tar.open_tar(path, options.variable), options)
        named = _BY_SUFFIX.get(path.suffix.lower())
        if named is None and (raw := _open_raw(path)):
            return with_fixed_axes(raw, options)
        format = _identify(path, start, named)
    with reading(path, format.name):
        return format.open(path, options)


def is_image(path: Path) -> bool:
    """Whether a file met in a folder is meant as an image, judging by names alone."""
    suffix = path.suffix.lower()
    if suffix in _BY_SUFFIX or suffix in _ALWAYS_RAW or tar.is_tar(path):
        return True
    if suffix == ".xml":
        return bool(dimap.DIMAP_PRODUCT.search(path.name))
    header = None if headers.is_header(path) else headers.header_of(path)
    return header is not None and path in headers.binaries_of(header)


def bare_name(path: Path) -> str:
    """The name without the suffixes of formats. Other dots are part of it."""
    known = {*_BY_SUFFIX, *headers.BINARY_SUFFIXES, *tar.TAR_SUFFIXES, ".hdr", ".xml"}
    while path.suffix.lower() in known:
        path = path.with_suffix("")
    return path.name


def _first_bytes(path: Path) -> bytes:
    if path.exists() and not path.is_file():
        raise DatasetError(f"{path}: is a folder or a device; give a file")
    with path.open("rb") as file:
        if start := file.read(2048):
            return start
    raise DatasetError(f"{path}: is empty (0 bytes); copy or download it again")


def _open_raw(path: Path) -> Raster | None:
    """Open bare samples, if a header or the name says how they are laid out."""
    if headers.is_header(path):
        header, binaries = path, headers.binaries_of(path)
        if not binaries:
            raise DatasetError(f"{path}: is a header with no binary; put {path.stem} beside it")
        if len(binaries) > 1:
            raise DatasetError(
                f"{path}: may describe {listing(b.name for b in binaries)}; give one"
            )
        path = binaries[0]
    elif beside := headers.header_of(path):
        header = beside
    else:
        name = ccsds.CCSDS_NAME.search(path.name)
        return ccsds.open_ccsds(path, name) if name else None
    lines = headers.read_lines(header)
    is_esri = any(re.match(r"nrows\s+\d", line) for line in lines) and "envi" not in lines
    return (esri.open_esri if is_esri else envi.open_envi)(path, header, lines)


def _identify(path: Path, start: bytes, named: _Format | None) -> _Format:
    signed = next((f for f in _FORMATS if re.match(f.signature, start, re.DOTALL)), None)
    if named and signed and named is not signed:
        raise DatasetError(
            f"{path}: holds {signed.name} data, not {named.name} as its name says; "
            f"rename it to {signed.suffixes.split()[0]}"
        )
    if named and not signed and named.always_signed:
        raise DatasetError(
            f"{path}: is not {named.name} data: it starts with {start[:12]!r}; "
            "it is mislabelled or damaged"
        )
    if format := named or signed:
        return format
    raise DatasetError(
        f"{path}: is in no known image format; raw samples need an ENVI header ({path.stem}.hdr) "
        "or a name such as scene-u16be-224x512x680.raw"
    )
