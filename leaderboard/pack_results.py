"""The build hook that puts the published results in the wheel, compressed and without previews."""

import lzma
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

from hatchling.builders.hooks.plugin.interface import BuildHookInterface

PLACE = "harness_leaderboard/packed_results"


class PackResults(BuildHookInterface):
    def initialize(self, version: str, build_data: dict[str, Any]) -> None:
        self.packed = TemporaryDirectory()
        if version == "editable":  # which reads the checkout's own
            return
        for file in Path(self.root, "leaderboard/results").glob("*.json"):
            packed = lzma.compress(file.read_bytes(), preset=2)
            Path(self.packed.name, f"{file.name}.xz").write_bytes(packed)
        build_data["force_include"][self.packed.name] = PLACE

    def finalize(self, *_: Any) -> None:
        self.packed.cleanup()
