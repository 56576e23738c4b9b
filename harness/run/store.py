"""The output folder: result files, plots, and the place of the cache."""

import hashlib
import json
import re
import tempfile
from collections.abc import Sequence
from dataclasses import dataclass
from functools import reduce
from pathlib import Path

from harness.destination import check_destination
from harness.errors import UsageError
from harness_leaderboard import Result
from harness_leaderboard.columns import chosen_metrics
from harness_leaderboard.ranking.curves import with_curves


def digest(*parts: object) -> str:
    return hashlib.sha256(json.dumps(parts, sort_keys=True).encode()).hexdigest()


def require_writable(folder: Path, option: str = "--out") -> None:
    try:
        folder.mkdir(parents=True, exist_ok=True)
        tempfile.TemporaryFile(dir=folder).close()
    except OSError as error:
        cause = "it is a file" if isinstance(error, FileExistsError) else error.strerror
        raise UsageError(
            f"cannot write to the folder {folder}: {cause}; choose another {option}"
        ) from error


def require_writable_file(
    file: Path, option: str, example: str, inputs: Sequence[Path] = ()
) -> None:
    if file.is_dir():
        raise UsageError(f"{option} {file} is a folder; name a file, such as {example}")
    require_writable(file.parent, option)
    check_destination(file, inputs)


@dataclass(frozen=True)
class Store:
    folder: Path

    def __post_init__(self) -> None:
        for folder in self.folder, self.cache, self.results:
            require_writable(folder)

    @property
    def cache(self) -> Path:
        return self.folder / "cache"

    @property
    def results(self) -> Path:
        return self.folder / "results"

    @property
    def previews(self) -> Path:
        return self.results.absolute() / "previews"

    def save(self, result: Result) -> Path:
        """A run replaces only the file of the same codec version, data, settings and metrics."""
        codec = result.codec
        settings = sorted({str(row.setting) for row in result.rows})
        settings += [metric.name for metric in chosen_metrics([result])]
        identity = codec.spec, codec.code_hash, codec.weights_hash, result.protocol.fingerprint
        file = self.results / f"{_stem(result, codec.name)}-{digest(identity, settings)[:8]}.json"
        result.write(file)
        return file

    def plot(self, results: Sequence[Result]) -> Path | None:
        """The curves of one dataset's results; named by content, so drawn only once."""
        drawn = with_curves(results)
        if not drawn:
            return None
        rows = (row for result in drawn for row in result.rows)
        points = reduce(lambda past, row: digest(past, row.codec, row.bps, row.psnr), rows, "")
        file = self.folder / "plots" / f"{_stem(drawn[0])}-{points[:8]}.png"
        if not file.exists():
            from harness_leaderboard.figures import plot_curves

            plot_curves(drawn, file)
        return file


def _stem(result: Result, *more: str) -> str:
    """A file name that says what a result was measured on."""
    track = "per-band" if result.protocol.track == "per-band" else None
    strip = f"strip{result.protocol.strip}" if result.protocol.strip else None
    link = "noisy" if result.protocol.channel else None
    parts = result.dataset.name, result.dataset.split, track, strip, link, *more
    return "-".join(file_name(part) for part in parts if part)


def file_name(text: str) -> str:
    return re.sub(r"[^A-Za-z0-9_-]+", "_", text)[:40]
