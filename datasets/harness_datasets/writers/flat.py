"""Band-sequential samples: a .npy file, or an ENVI binary with its header."""

import re
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import BinaryIO

import numpy as np

from harness_datasets.errors import DatasetError, listing
from harness_datasets.metadata import Metadata
from harness_datasets.raster import Window
from harness_datasets.readers.envi import DATA_TYPES, PLACE_KEYS, is_free_key, parse_header
from harness_datasets.readers.headers import binaries_of, header_of, is_header, tiffs_of
from harness_datasets.writers.gdal import envi_georeferencing
from harness_datasets.writers.image import CannotHold, Image, WriteWindow
from harness_datasets.writers.side_files import names_of

_HEADER_SYNTAX = str.maketrans("{}", "()")


@contextmanager
def npy(draft: Path, image: Image) -> Iterator[WriteWindow]:
    layout = {
        "descr": image.dtype.newbyteorder("<").str,
        "fortran_order": False,
        "shape": image.shape,
    }
    with draft.open("wb") as file:
        np.lib.format.write_array_header_1_0(file, layout)
        yield partial(_write_window, file, file.tell(), image)


@contextmanager
def envi(draft: Path, image: Image) -> Iterator[WriteWindow]:
    draft.with_suffix(".hdr").write_text(_header_text(image), "utf-8")
    with draft.open("wb") as file:
        yield partial(_write_window, file, 0, image)


def envi_files(path: Path) -> tuple[Path, list[Path]]:
    """The binary for a name, and its headers: a link has one beside each of its ends."""
    binary, header = _pair(path)
    return binary, [header, *(_pair(end)[1] for end in names_of(binary)[1:] if not is_header(end))]


def _pair(path: Path) -> tuple[Path, Path]:
    """The binary and the header for a name. Neither belongs to another image."""
    if is_header(path):
        binary = path.with_name(path.stem.removesuffix(".img") + ".img")
        is_taken = _others(path, binary) if path.exists() else binary.exists()
        if is_taken:
            raise DatasetError(f"{path}: another image has files of that name", "choose another")
        return binary, path
    short, long = path.with_suffix(".hdr"), path.with_name(f"{path.name}.hdr")
    present = header_of(path)
    if present and present.stem == path.name:
        return path, present
    is_shared = _others(short, path) or (present and not path.exists())
    return path, long if is_shared else present or short


def _others(header: Path, binary: Path) -> set[Path]:
    """The other images that a header of this name would be taken to describe."""
    namesakes = (each for each in header.parent.iterdir() if each.stem == header.stem)
    unknown = {each for each in namesakes if each.suffix.lower() not in (".hdr", ".rsc", ".npy")}
    return {*binaries_of(header), *tiffs_of(header), *unknown} - {binary}


def _write_window(
    file: BinaryIO, start: int, image: Image, window: Window, pixels: np.ndarray, masked: object
) -> None:
    (_, height, width), (rows, columns) = image.shape, window
    stored = np.ascontiguousarray(pixels, image.dtype.newbyteorder("<"))
    for band, samples in enumerate(stored):
        runs = samples.reshape(1, -1) if samples.shape[1] == width else samples
        for row, run in enumerate(runs, rows.start):
            file.seek(start + ((band * height + row) * width + columns.start) * stored.itemsize)
            file.write(run.data)


def _header_text(image: Image) -> str:
    codes = {name: code for code, name in DATA_TYPES.items()}
    if image.dtype.name not in codes:
        raise CannotHold(f"ENVI holds {listing(codes)}")
    (bands, height, width), metadata = image.shape, image.metadata
    plain = {
        "samples": width,
        "lines": height,
        "bands": bands,
        "header offset": 0,
        "file type": "ENVI Standard",
        "data type": codes[image.dtype.name],
        "interleave": "bsq",
        "byte order": 0,
        "data ignore value": None if image.fill is None else repr(image.fill).removesuffix(".0"),
        "wavelength units": metadata.wavelength_units and _as_data(metadata.wavelength_units),
    }
    per_band = {
        "band names": metadata.band_names and [_as_data(each) for each in metadata.band_names],
        "data gain values": metadata.scales,
        "data offset values": metadata.offsets,
        "wavelength": metadata.wavelengths,
        "fwhm": metadata.fwhm,
        "bbl": metadata.good_bands and [int(each) for each in metadata.good_bands],
    }
    lines = ["ENVI", *(f"{key} = {value}" for key, value in plain.items() if value is not None)]
    lines += _georeferencing(metadata)
    for domain, key, text in metadata.tags or ():
        if domain == "ENVI" and is_free_key(key := " ".join(key.replace("_", " ").split())):
            is_word = re.fullmatch(r"[\w.:+ -]+", text) and key != "description"
            lines.append(f"{key} = {text}" if is_word else f"{key} = {{{_one_line(text)}}}")
    for key, values in per_band.items():
        lines += (
            [f"{key} = {{\n" + ",\n".join(f" {each}" for each in values) + "}"] if values else []
        )
    return "\n".join(lines) + "\n"


def _georeferencing(metadata: Metadata) -> list[str]:
    if not (metadata.crs or metadata.transform or metadata.gcps or metadata.rpcs):
        return []
    safe = replace(
        metadata,
        crs=metadata.crs and _one_line(metadata.crs),
        rpcs=metadata.rpcs and tuple((key, _one_line(text)) for key, text in metadata.rpcs),
    )
    header = parse_header(Path("header"), envi_georeferencing(safe))
    return [f"{key} = {{{header.text(key)}}}" for key in PLACE_KEYS if header.text(key)]


def _one_line(text: str) -> str:
    """ENVI has no escapes, so what would end a value or begin a line is replaced."""
    return "".join(c if c.isprintable() else " " for c in text).translate(_HEADER_SYNTAX)


def _as_data(text: str) -> str:
    """One item of a list, which no reader takes for a key, a comment or two items."""
    return re.sub(r"[,;=]", " ", _one_line(text)).strip() or "-"
