"""The source files that a file imports, found by reading them and without running any."""

import ast
import os
from collections.abc import Iterator
from functools import lru_cache
from importlib.machinery import all_suffixes
from pathlib import Path

_OWN_PACKAGE = Path(__file__).parents[1]
LIBRARY_FOLDERS = "site-packages", "dist-packages"


def import_closure(*files: Path) -> list[Path]:
    """The files and all that they import, inside functions too, in a fixed order.

    Imports are followed into a file's own package, its neighbours and `harness_codecs`.
    Anything else is a library, which is known by its version.
    """
    found: dict[Path, None] = {}
    waiting = list(files)
    while waiting:
        if (file := waiting.pop()) not in found and file.is_file():
            found[file] = None
            root = import_root(file)
            for name in sorted(imported_modules(file)):
                waiting += _files_of(name, file, root)
    return list(found)


def imported_modules(file: Path) -> frozenset[str]:
    """Full names. `from a import b` gives both `a` and `a.b`, since `b` may be a module."""
    if file.suffix != ".py":
        return frozenset()
    return _imported(file.read_bytes(), file.relative_to(import_root(file)).parent.parts)


def import_root(file: Path) -> Path:
    """The folder that the file's top-level package, or else the file, lies in."""
    return next(
        (each for each in file.parents if not (each / "__init__.py").is_file()), file.parent
    )


@lru_cache(maxsize=1024)
def _imported(source: bytes, package: tuple[str, ...]) -> frozenset[str]:
    names: set[str] = set()
    for node in ast.walk(ast.parse(source)):
        if isinstance(node, ast.Import):
            names.update(alias.name for alias in node.names)
        elif isinstance(node, ast.ImportFrom):
            start = package[: len(package) + 1 - node.level] if node.level else ()
            module = ".".join(filter(None, (*start, node.module)))
            names.update([module], (f"{module}.{alias.name}" for alias in node.names))
    return frozenset(names)


def _files_of(name: str, importer: Path, root: Path) -> Iterator[Path]:
    """The module's file, and those of the packages around it. `root` is the importer's."""
    parts = name.split(".")
    if parts[0] == _OWN_PACKAGE.name:
        root = _OWN_PACKAGE.parent
    elif root.name in LIBRARY_FOLDERS and not importer.is_relative_to(root / parts[0]):
        return
    for part in filter(None, parts):
        # Most of these do not exist, and paths are slow to make.
        files = (f"{root}/{part}{suffix}" for suffix in all_suffixes() if suffix != ".pyc")
        yield from map(Path, filter(os.path.isfile, files))
        if not (root := root / part).is_dir():
            return
        yield root / "__init__.py"
