"""Zarr 2 and 3, through the zarr library. It is given only local folders, and only codecs that run
no code: a store may name one that unpickles."""

import base64
import binascii
import itertools
import json
import math
import struct
from collections.abc import Callable, Iterator
from contextlib import suppress
from functools import cache, lru_cache, partial
from pathlib import Path
from typing import Any

import numpy as np
import zarr
from zarr.storage import LocalStore, StorePath

from harness_datasets.errors import DatasetError, detail_of, reading
from harness_datasets.options import ReadOptions
from harness_datasets.raster import Raster, check_size, overlap
from harness_datasets.readers.arrays import Shape, Slicer
from harness_datasets.readers.cf import Variable, open_variable
from harness_datasets.readers.cf.bands import with_global_attributes
from harness_datasets.readers.formats import is_zarr
from harness_datasets.readers.process import memory_limited

_DEEPEST = 8
_CACHE_BYTES = 128 << 20
_WORTH_CACHING = 1 << 18  # bytes in a chunk
_OURS = "rs-codec-harness"  # it builds only installed codecs, with plain options
_OUR_WORKING_BYTES = 2 << 30  # for the libraries that they load, such as torch
_OUR_WORKING_CHUNKS = 64
_SAFE_CODECS = {
    _OURS,
    *("bytes", "transpose", "sharding_indexed", "vlen-utf8", "vlen-bytes"),
    *("blosc", "bz2", "gzip", "lz4", "lzma", "pcodec", "zlib", "zstd"),
    *("astype", "bitround", "delta", "fixedscaleoffset", "packbits", "quantize", "shuffle"),
    *("adler32", "crc32", "crc32c", "fletcher32", "jenkins_lookup3"),
}
_ONE_CHUNK_AT_A_TIME = {"async.concurrency": 1, "threading.max_workers": 1}

_Json = dict[str, Any]


def open_zarr(path: Path, options: ReadOptions) -> Raster:
    zarr.config.set(_ONE_CHUNK_AT_A_TIME)  # for the reader process alone
    with reading(path, "Zarr"):
        arrays = dict(_arrays(path))
        variables = {
            path.stem if folder == path else folder.relative_to(path).as_posix(): variable
            for folder, variable in arrays.items()
        }
        root = _json(path / "zarr.json").get("attributes") or _json(path / ".zattrs")
        raster = open_variable(path, variables, options)
        return raster if path in arrays else with_global_attributes(raster, root)


def _arrays(folder: Path, depth: int = 0) -> Iterator[tuple[Path, Variable]]:
    header = _json(folder / "zarr.json") or _json(folder / ".zarray")
    if "shape" in header:
        header.setdefault("attributes", _json(folder / ".zattrs"))
        with suppress(DatasetError):  # what is neither numbers nor readable text is of no use
            yield folder, _variable(folder, header)
    elif depth < _DEEPEST:
        for child in sorted(filter(is_zarr, folder.iterdir())):
            yield from _arrays(child, depth + 1)


def _variable(folder: Path, header: _Json) -> Variable:
    """An array of numbers is opened when it is read, so one that cannot be spoils no other."""
    opened = cache(lambda: _slicer(folder, header))

    def slicer(index: tuple[slice, ...]) -> np.ndarray:
        with reading(folder, "Zarr"):
            return opened()(index)

    dtype = _number_type(header) or _array(folder, header).dtype
    attributes = _attributes(header)
    names = header.get("dimension_names") or attributes.get("_ARRAY_DIMENSIONS") or ()
    shape = tuple(map(int, header["shape"]))
    names = tuple(str(name or "") for name in names)
    size = partial(_stored_bytes, folder, folder.stat().st_mtime_ns)
    return Variable(shape, dtype, slicer, attributes, names, stored_bytes=size)


@lru_cache(maxsize=64)
def _stored_bytes(folder: Path, _written: int) -> int:
    """Each image of an array opens it anew, and it may have a million chunks."""
    return sum(file.stat().st_size for file in folder.rglob("*") if file.is_file())


def _number_type(header: _Json) -> np.dtype | None:
    with suppress(TypeError, ValueError, SyntaxError):
        dtype = np.dtype(str(header.get("data_type") or header.get("dtype")))
        return dtype if dtype.kind in "biufc" else None
    return None


def _array(folder: Path, header: _Json) -> Any:
    """It is made from the very header that was checked, and not from the file again."""
    for name in _codec_names(header):
        if name.removeprefix("numcodecs.") not in _SAFE_CODECS:
            raise DatasetError(
                f"{folder}: needs the codec {name!r}, which is not supported",
                "save it with Zstandard or Blosc",
            )
    if (header.get("compressor") or {}).get("id") == "lzma":
        header["compressor"].pop("delta", None)  # GDAL's own setting, which the stream repeats
    try:
        return zarr.Array.from_dict(StorePath(LocalStore(folder, read_only=True)), dict(header))
    except (ValueError, TypeError, KeyError, NotImplementedError) as error:
        raise DatasetError(
            f"{folder}: its description is not one that zarr {zarr.__version__} supports "
            f"({detail_of(error)})"
        ) from error


def _codec_names(header: _Json) -> Iterator[str]:
    """Zarr 2 gives a codec an `id`, and Zarr 3 a `name`. A shard has codecs of its own."""
    for key in "filters", "compressor", "codecs", "index_codecs":
        listed = header.get(key) or []
        for codec in listed if isinstance(listed, list) else [listed]:
            codec = codec if isinstance(codec, dict) else {"name": codec}
            settings = codec.get("configuration") or {}
            yield from (str(c[k]) for c in (codec, settings) for k in ("id", "name") if k in c)
            yield from _codec_names(settings)


def _slicer(folder: Path, header: _Json) -> Slicer:
    array = _array(folder, header)
    check_size(str(folder), array.chunks, "save it in smaller chunks")
    chunk_bytes: int = math.prod(array.chunks) * array.dtype.itemsize
    is_ours = _OURS in _codec_names(header)
    working = _OUR_WORKING_BYTES + _OUR_WORKING_CHUNKS * chunk_bytes if is_ours else 0

    def decoded(index: tuple[slice, ...]) -> np.ndarray:
        # The library's codecs unpack a chunk to whatever size it claims.
        wanted = math.prod(part.stop - part.start for part in index) * array.dtype.itemsize
        with memory_limited(folder, 4 * (chunk_bytes + wanted) + working):
            return np.asarray(array[index])

    if chunk_bytes < _WORTH_CACHING:
        return decoded

    @lru_cache(maxsize=_CACHE_BYTES // chunk_bytes + 1)
    def chunk(corner: Shape) -> np.ndarray:
        return decoded(tuple(slice(at, at + n) for at, n in zip(corner, array.chunks, strict=True)))

    return lambda index: _gathered(index, array.chunks, array.dtype, chunk)


def _gathered(
    index: tuple[slice, ...], chunks: Shape, dtype: np.dtype, chunk: Callable[[Shape], np.ndarray]
) -> np.ndarray:
    window = np.empty([part.stop - part.start for part in index], dtype)
    starts = (range(p.start - p.start % n, p.stop, n) for p, n in zip(index, chunks, strict=True))
    for corner in itertools.product(*starts):
        inner, outer = zip(*map(overlap, index, corner, chunks), strict=True)
        window[outer] = chunk(corner)[inner]
    return window


def _attributes(header: _Json) -> _Json:
    attributes, fill = dict(header.get("attributes") or {}), header.get("fill_value")
    if isinstance(packed := attributes.get("_FillValue"), str):
        with suppress(binascii.Error, struct.error):  # xarray's spelling of a float in Zarr 3
            (attributes["_FillValue"],) = struct.unpack("<d", base64.b64decode(packed))
    # Writers set fill_value to 0 unasked. Only xarray's and GDAL's Zarr 2 mean nodata by that.
    if isinstance(fill, int | float | str) and (fill or "_ARRAY_DIMENSIONS" in attributes):
        attributes.setdefault("_FillValue", fill)
    if isinstance(crs := attributes.get("_CRS"), dict):  # GDAL's
        attributes["crs_wkt"] = crs.get("wkt")
    return attributes


def _json(path: Path) -> _Json:
    return dict(json.loads(path.read_bytes())) if path.is_file() else {}
