"""Weight files: safetensors, with a JSON card as metadata. Reading one needs no torch."""

import hashlib
import json
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np
from safetensors import SafetensorError, safe_open
from safetensors.numpy import load_file, save

from harness_codecs.core.contract import CodecError
from harness_files.writing import write_atomically

VERSION = 1
_KEY = "rs-codec-harness"


@dataclass(frozen=True, eq=False)
class Weights:
    file: Path
    card: dict[str, Any]

    @classmethod
    def open(cls, file: Path, method: str) -> "Weights":
        if not file.is_file():
            raise CodecError(f"no such weights file: {file}")
        try:
            with safe_open(file, "np") as opened:
                card = json.loads(opened.metadata()[_KEY])
            version, made_for = card["version"], card["method"]
        except (SafetensorError, KeyError, TypeError, ValueError) as error:
            raise CodecError(f"{file} is not a weights file made by `harness train`") from error
        if version != VERSION:
            raise CodecError(f"{file} has weights format {version}; upgrade rs-codec-harness")
        if made_for != method:
            raise CodecError(f"{file} holds weights for {made_for}, not {method}")
        return cls(file.absolute(), card)

    def arrays(self) -> dict[str, np.ndarray]:
        return load_file(self.file)

    def digest(self) -> str:
        return self._digest

    @cached_property
    def _digest(self) -> str:
        return hashlib.sha256(self.file.read_bytes()).hexdigest()

    def check_option(self, name: str, given: object, trained: object) -> None:
        """Refuse an option that contradicts how the weights were trained. None means not given."""
        if given not in (None, trained):
            difference = f"{name}={trained}, not {given}".lower()
            raise CodecError(f"{self.file} was trained with {difference}")

    def seen_with(self, card: dict[str, Any]) -> dict[str, list[str]]:
        """The datasets and scenes behind weights that build on these, and add those of `card`."""
        return {
            "datasets": list(dict.fromkeys(self.card["datasets"] + card["datasets"])),
            "scenes": sorted({*self.card["scenes"], *card["scenes"]}),
        }

    def summary(self) -> str:
        """How the weights were made, as Markdown."""
        card = self.card
        start = f", from weights `{card['start'][:12]}`" if card["start"] else ""
        return (
            f"Trained on {', '.join(card['datasets'])} ({len(card['scenes'])} scenes) for "
            f"{card['steps']:,} steps with seed {card['seed']}{start}: `{card['command']}`"
        )


def shipped(name: str) -> Path:
    """The file of weights that come with the package."""
    return Path(__file__).parents[1] / "weights" / f"{name}.safetensors"


def earlier_versions(file: Path) -> list[Path]:
    """The shipped files that this one replaces, as `NAME-v2` does `NAME-v1`. Others have none."""
    name, _, version = file.stem.rpartition("-v")
    is_shipped = file == shipped(file.stem).absolute() and version.isdigit()
    return [shipped(f"{name}-v{each}") for each in range(1, int(version))] if is_shipped else []


def write_weights(
    file: Path, method: str, arrays: dict[str, np.ndarray], card: dict[str, Any]
) -> None:
    metadata = json.dumps({"version": VERSION, "method": method, **card})
    stored = {
        name: np.ascontiguousarray(array, np.float16 if array.dtype.kind == "f" else None)
        for name, array in arrays.items()
    }
    write_atomically(file, save(stored, {_KEY: metadata}))
