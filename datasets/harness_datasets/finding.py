"""Which files of a folder or glob are scenes, and what those are called."""

from collections.abc import Callable, Sequence
from pathlib import Path

from harness_datasets.source import Product


def is_on_disk(location: str | Path) -> bool:
    return Path(location).exists()


def find_products(
    location: str | Path, assemble: Callable[[Sequence[Path]], Sequence[Product]]
) -> tuple[str, Sequence[Product]]:
    path = Path(location).absolute()
    return path.stem, assemble(sorted(path.iterdir()) if path.is_dir() else [path])
