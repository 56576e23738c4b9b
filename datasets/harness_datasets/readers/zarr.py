"""Zarr 2 and 3. GDAL reads only the first, and the zarr package would let a store name a codec that
unpickles, so the chunks are decoded here."""

import base64
import binascii
import itertools
import json
import math
import struct
from collections.abc import Callable, Iterator
from contextlib import suppress
from functools import lru_cache
from pathlib import Path
from typing import Any

import imagecodecs
import numpy as np

from harness_datasets.errors import DatasetError, reading
from harness_datasets.options import ReadOptions
from harness_datasets.raster import Raster, check_size, overlap
from harness_datasets.readers.arrays import Shape
from harness_datasets.readers.cf import Variable, open_variable
from harness_datasets.readers.formats import is_zarr

_DEEPEST = 8
_CACHE_BYTES = 128 << 20
_DECOMPRESSORS = ("blosc", "bz2", "gzip", "lz4", "lzma", "zlib", "zstd")

_Json = dict[str, Any]


def open_zarr(path: Path, options: ReadOptions) -> Raster:
    with reading(path, "Zarr"):
        variables = {
            path.stem if folder == path else folder.relative_to(path).as_posix(): variable
            for folder, variable in _arrays(path)
        }
        return open_variable(path, variables, options)


def _arrays(folder: Path, depth: int = 0) -> Iterator[tuple[Path, Variable]]:
    header = _json(folder / "zarr.json") or _as_version_3(folder, _json(folder / ".zarray"))
    if "shape" in header:
        with suppress(TypeError):  # an array of a type that NumPy does not know is not an image
            yield folder, _variable(folder, header, np.dtype(header["data_type"]))
    elif depth < _DEEPEST:
        for child in sorted(filter(is_zarr, folder.iterdir())):
            yield from _arrays(child, depth + 1)


def _as_version_3(folder: Path, header: _Json) -> _Json:
    if not header:
        return {}
    attributes = _json(folder / ".zattrs")
    backwards = {"order": range(len(header["shape"]))[::-1]}
    codecs = [{"name": "transpose", "configuration": backwards}] if header["order"] == "F" else []
    for step in filter(None, [*(header.get("filters") or []), header.get("compressor")]):
        codecs.append({"name": step["id"], "configuration": step})
    separator = {"separator": header.get("dimension_separator", ".")}
    return header | {
        "data_type": header["dtype"],
        "chunk_grid": {"configuration": {"chunk_shape": header["chunks"]}},
        "chunk_key_encoding": {"name": "v2", "configuration": separator},
        "codecs": codecs,
        "attributes": attributes,
        "dimension_names": attributes.get("_ARRAY_DIMENSIONS"),
    }


def _variable(folder: Path, header: _Json, dtype: np.dtype) -> Variable:
    chunks = tuple(map(int, header["chunk_grid"]["configuration"]["chunk_shape"]))
    keys = header["chunk_key_encoding"]
    prefix, usual = ([], ".") if keys["name"] == "v2" else (["c"], "/")
    separator = "/" if keys.get("configuration", {}).get("separator", usual) == "/" else "."
    fill = header.get("fill_value") or 0
    unwritten = complex(*map(float, fill)) if isinstance(fill, list) else fill

    @lru_cache(maxsize=_CACHE_BYTES // max(math.prod(chunks) * dtype.itemsize, 1 << 16) + 1)
    def chunk(place: tuple[int, ...]) -> np.ndarray:
        check_size(str(folder), chunks, "save it in smaller chunks")
        file = folder / separator.join([*prefix, *map(str, place)])
        blank = np.array(unwritten).astype(dtype)
        data = file.read_bytes() if file.exists() else None
        return _decoded(folder, data, header["codecs"], np.broadcast_to(blank, chunks))

    def slicer(index: tuple[slice, ...]) -> np.ndarray:
        with reading(folder, "Zarr"):
            return _gathered(index, chunks, dtype, chunk)

    names = tuple(str(name or "") for name in header.get("dimension_names") or ())
    return Variable(tuple(map(int, header["shape"])), dtype, slicer, _attributes(header), names)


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


def _gathered(
    index: tuple[slice, ...], chunks: Shape, dtype: np.dtype, chunk: Callable[[Shape], np.ndarray]
) -> np.ndarray:
    window = np.empty([part.stop - part.start for part in index], dtype)
    spans = (range(p.start // n, -(-p.stop // n)) for p, n in zip(index, chunks, strict=True))
    for place in itertools.product(*spans):
        corner = [number * length for number, length in zip(place, chunks, strict=True)]
        inner, outer = zip(*map(overlap, index, corner, chunks), strict=True)
        window[outer] = chunk(place)[inner]
    return window


def _decoded(folder: Path, data: Any, codecs: list[_Json], blank: np.ndarray) -> np.ndarray:
    """A chunk. `blank` has its shape and type, and is what stands for one never written."""
    if data is None:
        return blank
    dtype, order = blank.dtype, list(range(blank.ndim))
    for codec in reversed(codecs):
        name, settings = codec["name"], codec.get("configuration", {})
        if name in _DECOMPRESSORS:
            framing = {"header": True} if name == "lz4" else {}
            data = getattr(imagecodecs, f"{name}_decode")(data, out=blank.nbytes, **framing)
        elif name == "crc32c":
            data = data[:-4]
        elif name == "shuffle":
            data = np.frombuffer(data, np.uint8).reshape(settings["elementsize"], -1).T.tobytes()
        elif name == "delta":
            steps = np.frombuffer(data, settings.get("astype", dtype))
            data = np.cumsum(steps, dtype=dtype.newbyteorder("=")).astype(dtype).tobytes()
        elif name == "bytes":
            dtype = dtype.newbyteorder(">" if settings.get("endian") == "big" else "<")
        elif name == "transpose":
            order = [settings["order"][axis] for axis in order]
        elif name == "sharding_indexed" and len(codecs) == 1:
            return _shard(folder, data, settings, blank)
        else:
            raise DatasetError(f"{folder}: needs the codec {name!r}, which is not supported")
    stored = np.frombuffer(data, dtype).reshape([blank.shape[axis] for axis in order])
    return stored.transpose(np.argsort(order))


def _shard(folder: Path, data: bytes, settings: _Json, blank: np.ndarray) -> np.ndarray:
    """Smaller chunks in one file, with a table of their offsets and lengths."""
    chunks = tuple(settings["chunk_shape"])
    grid = [whole // part for whole, part in zip(blank.shape, chunks, strict=True)]
    is_summed = any(codec["name"] == "crc32c" for codec in settings["index_codecs"])
    length = 16 * math.prod(grid) + 4 * is_summed
    packed = data[:length] if settings.get("index_location") == "start" else data[-length:]
    table = _decoded(folder, packed, settings["index_codecs"], np.empty([*grid, 2], np.uint64))

    def chunk(place: Shape) -> np.ndarray:
        start, count = table[place].tolist()
        part = None if start == count == 2**64 - 1 else data[start : start + count]
        return _decoded(folder, part, settings["codecs"], blank[tuple(map(slice, chunks))])

    return _gathered(tuple(slice(0, n) for n in blank.shape), chunks, blank.dtype, chunk)


def _json(path: Path) -> _Json:
    return dict(json.loads(path.read_bytes())) if path.is_file() else {}
