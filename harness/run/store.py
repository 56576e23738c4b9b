"""The output folder: result files, plots, and the place of the cache."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import reduce
from pathlib import Path

from harness.destination import require_writable
from harness.run.measure.files import result_stem
from harness.run.measure.protocol import digest
from harness_leaderboard import Result
from harness_leaderboard.columns import chosen_metrics
from harness_leaderboard.ranking.curves import with_curves


def file_name_of(result: Result) -> str:
    codec = result.codec
    settings = sorted({str(row.setting) for row in result.rows})
    settings += [metric.name for metric in chosen_metrics([result])]
    identity = codec.spec, codec.code_hash, codec.weights_hash, result.protocol.fingerprint
    return f"{result_stem(result, codec.name)}-{digest(identity, settings)[:8]}.json"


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
        result.write(file := self.results / file_name_of(result))
        return file

    def plot(self, results: Sequence[Result]) -> Path | None:
        """The curves of one dataset's results; named by content, so drawn only once."""
        drawn = with_curves(results)
        if not drawn:
            return None
        rows = (row for result in drawn for row in result.rows)
        points = reduce(lambda past, row: digest(past, row.codec, row.bps, row.psnr), rows, "")
        file = self.folder / "plots" / f"{result_stem(drawn[0])}-{points[:8]}.png"
        if not file.exists():
            from harness_leaderboard.figures import plot_curves

            plot_curves(drawn, file)
        return file
