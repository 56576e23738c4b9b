"""Putting a site in its folder: all of it or none, and over nothing but an earlier build."""

import hashlib
from collections.abc import Iterable
from contextlib import ExitStack, suppress
from pathlib import Path
from tempfile import TemporaryDirectory

from harness_files.writing import blaming, write_atomically

MANIFEST = ".harness-site"


def publish(files: Iterable[tuple[str, bytes]], site: Path) -> None:
    """Make `files` the site. Whatever else the folder holds stays as it is.

    The manifest lists each file written with its checksum, so a file that a user has since edited
    or replaced is the user's.
    """
    site.mkdir(parents=True, exist_ok=True)
    manifest = site / MANIFEST
    before = set(manifest.read_text(errors="replace").splitlines()) if manifest.exists() else set()
    with TemporaryDirectory(prefix=".build-", dir=site) as scratch:
        new, old = Path(scratch, "new"), Path(scratch, "old")
        lines = {}
        for name, content in files:
            (new / name).parent.mkdir(parents=True, exist_ok=True)
            with blaming(site / name):
                (new / name).write_bytes(content)
            lines[name] = _line(name, content)
        known = before | set(lines.values())
        ours = {name for line in known if _is_on_disk(site, name := line.partition("  ")[2], line)}
        for name in sorted(lines.keys() - ours):
            if (site / name).exists() or (site / name).is_symlink():
                raise FileExistsError(
                    f"{site / name} is not from an earlier build, and would be overwritten."
                    " Move it, or build the site in another folder."
                )
        # Both builds are listed during the swap, so that even a killed one can be built over.
        _write_manifest(manifest, known)
        _write_manifest(new / MANIFEST, lines.values())
        _move_all(
            [(site / name, old / name) for name in ours]
            + [(new / name, site / name) for name in [*lines, MANIFEST]]
        )
    for folder in {(site / name).parent for name in ours - lines.keys()}:
        with suppress(OSError):
            folder.rmdir()  # only if that left it empty


def _line(name: str, content: bytes) -> str:
    return f"{hashlib.sha256(content).hexdigest()}  {name}"


def _is_on_disk(site: Path, name: str, line: str) -> bool:
    path = site / name
    inside = not Path(name).is_absolute() and ".." not in Path(name).parts
    return inside and path.is_file() and _line(name, path.read_bytes()) == line


def _write_manifest(path: Path, lines: Iterable[str]) -> None:
    write_atomically(path, "".join(f"{line}\n" for line in sorted(lines)).encode())


def _move_all(moves: list[tuple[Path, Path]]) -> None:
    with ExitStack() as undo:
        for source, target in moves:
            target.parent.mkdir(parents=True, exist_ok=True)
            source.replace(target)
            undo.callback(target.replace, source)
        undo.pop_all()
