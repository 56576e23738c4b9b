"""CompressAI's training transforms import libraries that coding never uses."""

import sys
from importlib.util import find_spec

LIBRARIES = "torchvision", "torch_geometric"


def leave_out_if_missing() -> None:
    """So that a plug-in may import CompressAI at the top of its file."""
    is_to_come = "compressai" not in sys.modules and find_spec("compressai")
    if is_to_come and not all(map(find_spec, LIBRARIES)):
        leave_out()


def leave_out() -> None:
    from unittest.mock import MagicMock

    for name in "compressai.registry.transforms", "compressai.transforms.point":
        sys.modules.setdefault(name, MagicMock(__all__=[]))
