"""The built-in adapters. They register under `harness.datasets`, as any plug-in does."""

import re
from collections.abc import Iterable
from importlib.resources import files
from importlib.util import find_spec
from pathlib import Path

from harness_datasets.errors import DatasetError, caution

_DELIVERED = re.compile(
    r"(?P<emit>EMIT_L[12])|(?P<enmap>ENMAP01-)|(?P<landsat8>LC0?[89][_0-9])|(?P<prisma>PRS_L[12])"
    r"|(?P<sentinel1>s1[a-d]-\w+-(slc|grd)-)|(?P<sentinel2>T[0-9]{2}[A-Z]{3}_[0-9]{8}T)"
)


def read_card(name: str) -> str:
    return files(__name__).joinpath("cards", f"{name}.md").read_text("utf-8")


def bundled_file(package: str, relative: str) -> Path:
    """A file in another package's wheel, found without the cost of importing that package."""
    spec = find_spec(package)
    if spec is None or spec.origin is None:
        raise DatasetError(f"the sample imagery ships with the {package} package", "install it")
    return Path(spec.origin).parent / relative


def adapter_advice(paths: Iterable[Path]) -> tuple[str, ...]:
    """A warning for each built-in adapter that these files, by their names, should be read with."""
    names = {match.lastgroup for path in paths if (match := _DELIVERED.match(path.name))}
    return tuple(
        caution(
            f"Some files are named like {name} products, but are read without that sensor's rules "
            "for fill and bands",
            f"give them as --data with --dataset {name}",
        )
        for name in sorted(map(str, names))
    )
