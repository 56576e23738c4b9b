"""The files that a codec reads without declaring them, such as a checkpoint.

The cache keeps their hashes with each case, and runs the case again when one has changed.
"""

import ast
import os
import sys
import sysconfig
from collections.abc import Callable, Iterator
from contextlib import suppress
from functools import cache, partial
from pathlib import Path
from typing import Any

import safetensors

import harness_codecs
import harness_metrics
from harness.isolation.description import declared_files
from harness.isolation.portable import PortableCodec
from harness_codecs import Codec
from harness_codecs.core.chain import stages_of
from harness_codecs.core.contract import home_of
from harness_codecs.core.identity import hash_files, source_files
from harness_codecs.core.imports import LIBRARY_FOLDERS, import_root

_NOT_A_CODECS = tuple(
    f"{folder}/"
    for folder in (
        *("/proc", "/sys", "/dev", "/etc", "/usr/lib", "/usr/share", "/lib", Path.cwd()),
        *(package.__path__[0] for package in (harness_codecs, harness_metrics)),
        Path(__file__).parents[1],
    )
)
_STANDARD_LIBRARY = sysconfig.get_path("stdlib")
_CACHES_AND_METADATA = "/__pycache__/", ".dist-info/", ".egg-info/", "/numba/"


class LoadedFiles:
    """Records every file that this process opens or imports, once it has been made."""

    def __init__(self) -> None:
        self._named: set[str] = set()
        self._settled: set[str] = set()
        self._hashes: dict[str, str] = {}
        self._sources: list[Path] = []
        self._module_count = 0
        self._declared: Callable[[], set[Path]] = set
        self._own_packages: tuple[str, ...] = ()
        sys.addaudithook(self._on_audit_event)
        # Python's audit hooks do not see native code, so note the path on its way there.
        vars(safetensors)["safe_open"] = partial(self._open_natively, safetensors.safe_open)

    def belong_to(self, codec: Codec, portable: PortableCodec) -> None:
        self._declared = cache(partial(declared_files, codec, portable))
        packages = (_package_at(home_of(stage)) for stage in stages_of(codec))
        self._own_packages = tuple(f"{package}/" for package in packages if package)
        for stage in stages_of(codec):
            if not type(stage).__module__.startswith(f"{harness_codecs.__name__}."):
                self._sources += source_files(stage)

    def hashes(self) -> dict[str, str]:
        """Each file as it was when it was first loaded, by its path."""
        if len(sys.modules) != self._module_count:
            self._module_count = len(sys.modules)
            modules = (getattr(each, "__dict__", {}) for each in list(sys.modules.values()))
            self._named.update(str(each["__file__"]) for each in modules if "__file__" in each)
        while self._sources:
            if self._may_be_the_codecs(str(source := self._sources.pop())):
                self._named.update(map(str, _files_named_in(source)))
        new, self._named = self._named - self._settled, set()
        self._settled |= new
        for name in filter(self._may_be_the_codecs, new):
            with suppress(OSError, ValueError):
                if (file := Path(name)).is_file() and file.resolve() not in self._declared():
                    self._hashes[name] = str(hash_files([file]))
        return self._hashes

    def _may_be_the_codecs(self, name: str) -> bool:
        """Libraries are known by their versions."""
        if not name.startswith("/") or name.startswith(_NOT_A_CODECS):
            return False
        if any(part in name for part in _CACHES_AND_METADATA):
            return False
        is_installed = any(f"/{folder}/" in name for folder in LIBRARY_FOLDERS)
        is_librarys = is_installed or name.startswith(_STANDARD_LIBRARY)
        return not is_librarys or name.startswith(self._own_packages)

    def _on_audit_event(self, event: str, arguments: tuple[Any, ...]) -> None:
        if event == "open" and not isinstance(arguments[0], int):
            is_output = arguments[2] & (os.O_WRONLY | os.O_CREAT)
            (self._settled if is_output else self._named).add(os.fsdecode(arguments[0]))

    def _open_natively(self, native: Callable[..., Any], filename: Any, *a: Any, **k: Any) -> Any:
        self._named.add(os.fsdecode(filename))
        return native(filename, *a, **k)


def _files_named_in(source: Path) -> Iterator[Path]:
    """Those that its strings spell, as in `HERE / "models" / "a.onnx"`. C libraries open them."""
    nodes = ast.walk(ast.parse(source.read_bytes())) if source.suffix == ".py" else ()
    texts = {n.value for n in nodes if isinstance(n, ast.Constant) and isinstance(n.value, str)}
    names = {text.lstrip("/") for text in texts} | texts
    folders = (source.parent / name for name in {"", "..", *names})
    for folder in filter(os.path.isdir, folders):
        yield from filter(os.path.isfile, (folder / name for name in names))


def _package_at(folder: Path) -> Path | None:
    """The top-level package that the folder belongs to."""
    root = import_root(folder / "__init__.py")
    return None if root == folder else root / folder.relative_to(root).parts[0]
