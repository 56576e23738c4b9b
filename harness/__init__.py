"""The evaluation harness for remote-sensing image compression."""

import importlib
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from harness.api import check, evaluate

__all__ = ["check", "evaluate"]


def __getattr__(name: str) -> object:
    # On first use, so that the command line and the codec processes start quickly.
    if name in __all__:
        return getattr(importlib.import_module("harness.api"), name)
    raise AttributeError(f"module 'harness' has no attribute {name!r}")
