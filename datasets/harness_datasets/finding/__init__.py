"""Which files of a folder, glob or archive are scenes, and what those are called."""

import os
import re
from collections import Counter, defaultdict
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from pathlib import Path

from harness_datasets.errors import DatasetError, Message, caution, listing
from harness_datasets.finding.band_files import band_file, stacks_among
from harness_datasets.finding.files import Files, files_in, is_folder, matches
from harness_datasets.finding.side_files import side_files, without_side_files
from harness_datasets.options import ReadOptions
from harness_datasets.product import Product
from harness_datasets.readers import bare_name
from harness_datasets.readers.archives import is_archive, members
from harness_datasets.rescaling import states_rescaling

Assemble = Callable[[Sequence[Path]], Sequence[Product]]

_SAFE_METADATA = re.compile(r"manifest\.safe|MTD_MSIL\w\w\.xml", re.I)


@dataclass(frozen=True)
class Found:
    name: str
    products: Sequence[Product]
    notice: str | None = None
    """What was passed over."""


def one_scene_a_file(paths: Sequence[Path]) -> list[Product]:
    return [Product(bare_name(path), (path,)) for path in paths]


def by_general_rules(paths: Sequence[Path]) -> list[Product]:
    """Side files are passed over, band files are stacked, and each other image is a scene."""
    stacks, singles = stacks_among(without_side_files(paths))
    return sorted(stacks + one_scene_a_file(singles), key=lambda product: product.paths[0])


def passing_over(side_file: re.Pattern[str], paths: Sequence[Path]) -> list[Product]:
    """The general rules, without the files whose names match. A lone file is always kept."""
    kept = [path for path in paths if len(paths) == 1 or not side_file.search(path.name)]
    return by_general_rules(kept)


def is_on_disk(location: str | Path) -> bool:
    return next(matches(location), None) is not None


def find_products(location: str | Path, assemble: Assemble, options: ReadOptions) -> Found:
    """A file named outright is always tried; among many, the stray ones are passed over."""
    paths = sorted(matches(location))
    if not paths:
        raise DatasetError(f"{location}: no such file or folder")
    if len(paths) == 1 and _SAFE_METADATA.fullmatch(paths[0].name):
        paths = [paths[0].parent]
    root = Path(os.path.commonpath(paths))
    name = root.name if root.is_dir() else bare_name(root)
    if _names_member(root, options.variable):
        return Found(name, one_scene_a_file([root]))
    files = files_in(paths) if is_folder(root) else Files([root])
    products = list((one_scene_a_file if options.every_file else assemble)(files.images))
    products += [Product(bare_name(path), (path,), problem=why) for path, why in files.damaged]
    passed_over = _passed_over(files, products) if is_folder(root) else Message("")
    if not products:
        only = f", only {passed_over.cause}" if passed_over else ""
        raise DatasetError(f"{location}: holds no scene{only}", *passed_over.remedies)
    notice = caution(f"Passed over {passed_over.cause}", *passed_over.remedies)
    return Found(name, _named_apart(products, root), notice if passed_over else None)


def _names_member(archive: Path, variable: str | None) -> bool:
    if variable is None or not (archive.is_file() and is_archive(archive)):
        return False
    return archive / variable in members(archive)


def _passed_over(files: Files, products: Sequence[Product]) -> Message:
    used = {path for product in products for path in product.paths}
    unused = [path for path in files.images if path not in used]
    sides = side_files(files.images) if unused else {}
    kinds: dict[str, list[Path]] = defaultdict(list)
    for path in unused:
        kinds[sides.get(path) or ("band file" if band_file(path) else "other image")].append(path)
    others = [path for path in files.others if not states_rescaling(path)]
    kinds |= {"unpacked archive": list(files.unpacked), "other file": others}
    parts = [_counted(kind, paths) for kind, paths in kinds.items() if paths]
    if headers := listing((path.name for path in files.lone_headers), 4):
        parts.append(f"headers with no binary: {headers}")
    advice = "--every-file takes each image as a scene" if unused else ""
    return Message(", ".join(parts), advice)


def _counted(kind: str, paths: Sequence[Path]) -> str:
    return f"{len(paths)} {kind}{'s' * (len(paths) > 1)} ({listing((p.name for p in paths), 2)})"


def _named_apart(products: Sequence[Product], root: Path) -> list[Product]:
    """Scenes that would share a name are named by their paths instead."""
    uses = Counter(product.name for product in products)

    def by_path(product: Product) -> Product:
        return replace(product, name=Path(os.path.relpath(product.paths[0], root)).as_posix())

    return [product if uses[product.name] == 1 else by_path(product) for product in products]
