"""The files of the standard splits: where they come from, and where they are kept."""

import csv
import os
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from importlib.resources import files
from pathlib import Path

import platformdirs

from harness_datasets.product import Product


@dataclass(frozen=True)
class RemoteFile:
    """A file of a standard split, which `harness data fetch` downloads and checks."""

    split: str
    scene: str | None
    """Files that share a scene are its bands, in order. None for what is not part of a scene,
    such as metadata and labels."""
    path: str
    """Relative to the data folder, with forward slashes."""
    size: int
    sha256: str
    url: str
    bit_depth: int | None = None
    """The scene's bit depth, if it differs from the sensor's."""
    crop: tuple[int, int, int, int] | None = None
    """Top, left, height and width of the part that is the scene."""
    variable: str | None = None
    """The array that is the scene, in a file that holds several."""
    axes: str | None = None
    """That array's axis order, where its shape leaves a doubt."""
    bands: tuple[int, ...] | None = None
    """The file's bands that are the scene's, in order, counted from 1."""

    @property
    def local(self) -> Path:
        return data_folder() / self.path

    def is_on_disk(self) -> bool:
        """By size alone, which is instant. `harness data verify` compares checksums."""
        return self.local.is_file() and self.local.stat().st_size == self.size


def data_folder() -> Path:
    folder = os.environ.get("HARNESS_DATA") or platformdirs.user_cache_dir("rs-codec-harness")
    return Path(folder).expanduser().absolute()


def registered_files(dataset: str) -> tuple[RemoteFile, ...]:
    lines = files(__package__).joinpath("splits.tsv").read_text("utf-8").splitlines()
    rows = csv.DictReader(lines, delimiter="\t")
    return tuple(_remote_file(row) for row in rows if row["path"].startswith(f"{dataset}/"))


def products_of(remote_files: Iterable[RemoteFile]) -> list[Product]:
    scenes: dict[str, list[RemoteFile]] = {}
    for file in remote_files:
        if file.scene:
            scenes.setdefault(file.scene, []).append(file)
    return [_product(name, band_files) for name, band_files in scenes.items()]


def _product(name: str, band_files: Sequence[RemoteFile]) -> Product:
    first = band_files[0]
    return Product(
        name,
        tuple(file.local for file in band_files),
        bit_depth=first.bit_depth,
        crop=first.crop,
        variable=first.variable,
        axes=first.axes,
        bands=first.bands,
    )


def _remote_file(row: dict[str, str]) -> RemoteFile:
    crop = None
    if row["crop"]:
        top, left, height, width = map(int, row["crop"].split(","))
        crop = (top, left, height, width)
    return RemoteFile(
        split=row["path"].split("/")[1],
        scene=row["scene"] or None,
        path=row["path"],
        size=int(row["bytes"]),
        sha256=row["sha256"],
        url=row["url"],
        bit_depth=int(row["bit_depth"]) if row["bit_depth"] else None,
        crop=crop,
        variable=row["variable"] or None,
        axes=row["axes"] or None,
        bands=tuple(map(int, row["bands"].split(","))) if row["bands"] else None,
    )
