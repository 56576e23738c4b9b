"""The results that `table`, `plot` and `leaderboard` are given, and their shared options."""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import TYPE_CHECKING, Annotated

import typer

from harness.cli.options import RUNS_FOLDER
from harness.errors import UsageError

if TYPE_CHECKING:
    from harness_leaderboard import Result
    from harness_leaderboard.compressai import QuotedCurve
    from harness_leaderboard.selection import Selection

Sources = Annotated[
    list[str] | None,
    typer.Argument(
        metavar="RESULTS",
        help="Output folders, result files, MLflow URIs, or `published` for the results that come "
        "with the package. Default: harness-runs, or else a checkout's leaderboard/results.",
        show_default=False,
    ),
]
Anchor = Annotated[
    str | None,
    typer.Option(metavar="SPEC", help="The codec to measure against. Default: jpeg2000."),
]
RankOver = Annotated[
    str | None,
    typer.Option(
        metavar="LOW,HIGH",
        help="The range of rates to rank over. Default: the range that most codecs ran at.",
    ),
]
RankAt = Annotated[
    str | None, typer.Option(metavar="RATE", help="Rank at this one rate, in bits per sample.")
]
Quotes = Annotated[
    list[str] | None,
    typer.Option(
        metavar="DATASET=FILE",
        help="Add the published curve in a CompressAI result file. May be repeated.",
    ),
]


@dataclass(frozen=True)
class Shown:
    """Which results are shown, and what they are called."""

    dataset: Annotated[
        list[str] | None,
        typer.Option(metavar="NAME", help="Show only this dataset. May be repeated."),
    ] = None
    split: Annotated[
        str | None,
        typer.Option(
            metavar="NAME", help="Show only this split. Default: all, or test with --dataset."
        ),
    ] = None
    track: Annotated[
        str | None,
        typer.Option(
            metavar="NAME",
            help="Show only this track: whole-scene, per-band, strips or noisy-link. Default: all, "
            "or whole-scene with --dataset.",
        ),
    ] = None
    codec: Annotated[
        list[str] | None,
        typer.Option(metavar="SPEC", help="Show only this codec. May be repeated."),
    ] = None
    name: Annotated[
        list[str] | None,
        typer.Option(
            metavar="SPEC=TEXT",
            help="What to call a codec or dataset, as in multirate=Ours. May be repeated.",
        ),
    ] = None

    def selection(self, results: Sequence["Result"], *, for_paper: bool) -> "Selection":
        from harness_leaderboard.selection import Selection

        specs = [result.codec.spec for result in results]
        names = dict(split_name(text, specs) for text in self.name or ())
        datasets, codecs = self.dataset or (), self.codec or ()
        return Selection(datasets, self.split, self.track, codecs, names, for_paper)


def split_name(text: str, specs: Sequence[str]) -> tuple[str, str]:
    """Both a spec and its name may hold `=`, so the longest spec that fits is meant."""
    fitting = [len(spec) for spec in specs if text.lower().startswith(f"{spec.lower()}=")]
    end = max(fitting, default=text.find("="))
    if end < 1 or not text[end + 1 :].strip():
        raise UsageError(f"--name takes SPEC=TEXT, as in multirate=Ours, not {text}")
    return text[:end], text[end + 1 :].strip()


@contextmanager
def local_paths(sources: list[str] | None) -> Iterator[list[Path]]:
    """The sources as paths, with any MLflow store copied to a folder for the time being."""
    with TemporaryDirectory(prefix="harness-") as downloads:
        paths = []
        for index, source in enumerate(sources or [_default_source()]):
            if "://" in source or source.startswith("sqlite:"):
                from harness.run.tracking import download_results

                paths.append(download_results(source, Path(downloads, str(index))))
            else:
                paths.append(Path(source))
        yield paths


def _default_source() -> str:
    runs, published = str(RUNS_FOLDER), "leaderboard/results"
    return published if Path(published).is_dir() and not Path(runs).exists() else runs


def read_quotes(quotes: list[str] | None) -> list["QuotedCurve"]:
    from harness_leaderboard.compressai import read_compressai

    curves = []
    for quote in quotes or []:
        dataset, _, file = quote.partition("=")
        if not (dataset and file):
            raise UsageError(f"--quote takes DATASET=FILE, as in kodak=jpeg.json, not {quote}")
        curves.append(read_compressai(Path(file).expanduser(), dataset))
    return curves
