"""The evaluation harness for remote-sensing image compression."""

import importlib
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from harness.api import check, choose, evaluate, plot, rank, round_trip, show, table

__all__ = ["check", "choose", "evaluate", "plot", "rank", "round_trip", "show", "table"]


def __getattr__(name: str) -> object:
    # On first use, so that the command line and the codec processes start quickly.
    if name in __all__:
        return getattr(importlib.import_module("harness.api"), name)
    if name == "__version__":
        return importlib.import_module("importlib.metadata").version("rs-codec-harness")
    raise AttributeError(f"module 'harness' has no attribute {name!r}")


def __dir__() -> list[str]:
    return [*__all__, "__version__"]
