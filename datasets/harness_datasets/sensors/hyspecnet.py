"""HySpecNet-11k: patches of EnMAP scenes, less the bands that its authors leave out."""

import re
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path, PurePosixPath

from harness_datasets.errors import DatasetError
from harness_datasets.options import ReadOptions, band_list
from harness_datasets.product import Product
from harness_datasets.raster import Raster
from harness_datasets.readers.archives import read_bytes
from harness_datasets.readers.text import decoded
from harness_datasets.sensors import read_card
from harness_datasets.sensors.enmap import enmap, enmap_scenes, open_enmap

_BANDS = 224
_WATER_VAPOUR = (*range(127, 142), *range(161, 168))  # counted from 1
_ENTRY = re.compile(r"(?P<patch>[\w./ -]+)-DATA\.npy")
_MOST_SPLIT_BYTES = 1 << 24


def _patches(paths: Sequence[Path]) -> list[Product]:
    if len(paths) == 1 and paths[0].suffix.lower() == ".csv":
        return [_patch(paths[0], entry) for entry in dict.fromkeys(_entries(paths[0]))]
    return enmap_scenes(paths)


def _entries(split: Path) -> list[str]:
    """A split lists one patch a line, as `tile/patch/patch-DATA.npy`."""
    if len(data := read_bytes(split, _MOST_SPLIT_BYTES + 1)) > _MOST_SPLIT_BYTES:
        raise DatasetError(f"{split}: is over {_MOST_SPLIT_BYTES >> 20} MiB, so it is no split")
    entries = []
    for number, line in enumerate(decoded(split, data).splitlines(), 1):
        if not (text := line.strip().strip("\"',; \t").replace("\\", "/")):
            continue
        entry = _ENTRY.fullmatch(text)
        if not entry or text.startswith("/") or ".." in PurePosixPath(text).parts:
            raise DatasetError(
                f"{split}: line {number} is {line[:60]!r}, but must be a path within the patches "
                "folder that ends in -DATA.npy"
            )
        entries.append(entry["patch"])
    return entries


def _patch(split: Path, entry: str) -> Product:
    """The splits lie in `splits/easy` and `splits/hard`, and `splits` lies beside `patches`."""
    folder = next((up / "patches" for up in split.parents[:3] if (up / "patches").is_dir()), None)
    if folder is None:
        raise DatasetError(f"{split}: has no patches folder near it", "keep splits beside patches")
    files = [folder / f"{entry}-{ending}" for ending in ("SPECTRAL_IMAGE.TIF", "DATA.npy")]
    return Product(PurePosixPath(entry).name, (next(filter(Path.is_file, files), files[0]),))


def _open(product: Product, options: ReadOptions) -> Raster:
    if product.paths[0].suffix == ".npy":
        options = replace(options, axes=options.axes or "bhw")
    raster = open_enmap(product, options)
    if raster.shape[0] != _BANDS:
        return raster
    kept = [band for band in range(_BANDS) if band + 1 not in _WATER_VAPOUR]
    note = f"without bands {band_list(_WATER_VAPOUR)}, as in the benchmark; enmap keeps them"
    return raster.of_bands(kept).noting(note)


hyspecnet11k = replace(enmap, card=read_card("hyspecnet11k"), assemble=_patches, opener=_open)
