"""Which files of a folder or glob are scenes, and what those are called."""

import glob
import os
from collections import Counter
from collections.abc import Callable, Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from pathlib import Path

from harness_datasets.errors import DatasetError, listing, reading
from harness_datasets.product import Product
from harness_datasets.readers import bare_name, dimap, headers, is_image

_NOT_IMAGERY = {"__MACOSX", "harness-runs"}


@dataclass(frozen=True)
class Found:
    name: str
    products: Sequence[Product]
    notice: str | None = None


def is_on_disk(location: str | Path) -> bool:
    return next(_matches(location), None) is not None


def find_products(
    location: str | Path, assemble: Callable[[Sequence[Path]], Sequence[Product]]
) -> Found:
    """A file named outright is always tried; among many, the stray ones are passed over."""
    matches = sorted(_matches(location))
    if not matches:
        raise DatasetError(f"{location}: no such file or folder")
    root = Path(os.path.commonpath(matches))
    if root.is_dir():
        files = [file for match in matches for file in _files_under(match, frozenset())]
        images, orphans = _images_among(files)
    else:
        images, orphans = [root], []
    lone = f"headers with no binary: {listing((path.name for path in orphans), 4)}"
    if not (products := assemble(images)):
        cause = f"only {lone}" if orphans else "no file there has the suffix of an image"
        raise DatasetError(f"{location}: holds no scene; {cause}")
    name = root.name if root.is_dir() else bare_name(root)
    return Found(name, _named_apart(products, root), f"Passed over {lone}." if orphans else None)


def _matches(location: str | Path) -> Iterator[Path]:
    """A path that exists is taken literally, brackets and all, and so is a pattern's folder."""
    if not str(location):
        return
    path = Path(os.path.abspath(os.path.expanduser(location)))  # noqa: PTH100, PTH111 (keep links)
    base = next(part for part in (path, *path.parents) if os.path.exists(part))  # noqa: PTH110
    if base == path:
        yield path
    else:
        pattern = str(path.relative_to(base))
        yield from (base / m for m in glob.iglob(pattern, root_dir=base, recursive=True))  # noqa: PTH207


def _files_under(path: Path, above: frozenset[Path]) -> Iterator[Path]:
    if not path.is_dir():
        yield path
    elif (real := path.resolve()) not in above:  # links may form a loop
        with reading(path, "a folder"):
            children = sorted(path.iterdir())
        for child in children:
            if not child.name.startswith(".") and child.name not in _NOT_IMAGERY:
                yield from _files_under(child, above | {real})


def _images_among(files: Sequence[Path]) -> tuple[list[Path], list[Path]]:
    """The images, each once, and the headers that belong to none."""
    images = {path for path in files if is_image(path)}
    for product in [path for path in images if dimap.DIMAP_PRODUCT.search(path.name)]:
        with suppress(DatasetError), reading(product, "DIMAP"):  # it is reported when it is read
            images -= set(dimap.image_tiles(product))
    stems = {path.with_name(name) for path in images for name in (path.name, path.stem)}
    orphans = []
    for header in filter(headers.is_header, files):
        if header.with_suffix("") not in stems:
            if binaries := headers.binaries_of(header):  # the glob named only the headers
                images.update(binaries)
            else:
                orphans.append(header)
    return sorted(images), orphans


def _named_apart(products: Sequence[Product], root: Path) -> list[Product]:
    """Scenes that would share a name go by their paths instead."""
    uses = Counter(product.name for product in products)

    def by_path(product: Product) -> Product:
        return replace(product, name=Path(os.path.relpath(product.paths[0], root)).as_posix())

    return [product if uses[product.name] == 1 else by_path(product) for product in products]
