"""`harness data fetch` and `harness data verify`."""

from typing import TYPE_CHECKING, Annotated

import typer

from harness.cli.console import stderr, stdout
from harness.errors import UsageError

if TYPE_CHECKING:
    from harness_datasets import RemoteFile

_Name = Annotated[
    str, typer.Argument(metavar="NAME", help="A dataset. See `harness list datasets`.")
]

data_app = typer.Typer(
    no_args_is_help=True, rich_markup_mode=None, help="Download and check the standard datasets."
)


@data_app.command()
def fetch(
    name: _Name,
    split: Annotated[
        str | None,
        typer.Option(
            metavar="test|train", help="The split to download. Default: test, if there is one."
        ),
    ] = None,
) -> None:
    """Download a split into the folder $HARNESS_DATA. Files that are already intact are kept."""
    from rich.progress import DownloadColumn, Progress

    from harness_datasets.catalogue import download
    from harness_datasets.catalogue.splits import data_folder

    splits = _downloadable(name, split)
    if not splits:
        return
    split, files = next(iter(splits.items()))
    needed = [file for file in files if download.verify(file) != "ok"]
    if needed:
        columns = (*Progress.get_default_columns(), DownloadColumn())
        with Progress(*columns, console=stderr) as progress:
            task = progress.add_task("Downloading", total=sum(file.size for file in needed))
            for file in needed:
                download.fetch(file, lambda count: progress.advance(task, count))
    stdout.print(
        f"{name} {split}: {len(files)} files verified in {data_folder()}, {len(needed)} downloaded"
    )


@data_app.command()
def verify(
    name: _Name,
    split: Annotated[
        str | None,
        typer.Option(
            metavar="test|train", help="The split to check. Default: every split on disk."
        ),
    ] = None,
) -> None:
    """Compare the files in the folder $HARNESS_DATA with their checksums."""
    from harness_datasets.catalogue import download

    splits = _downloadable(name, split)
    begun = [key for key, files in splits.items() if any(file.local.exists() for file in files)]
    failed = False
    for key in begun or list(splits)[:1]:
        states = {file.local: download.verify(file) for file in splits[key]}
        faults = [f"{state}: {path}" for path, state in states.items() if state != "ok"]
        summary = f"{name} {key}: {len(states) - len(faults)} of {len(states)} files verified"
        remedy = f"; run `harness data fetch {name} --split {key}`" if faults else ""
        stdout.print("\n".join([*(faults if begun else []), summary + remedy]))
        failed |= bool(faults)
    if failed:
        raise typer.Exit(1)


def _downloadable(name: str, split: str | None) -> dict[str, list["RemoteFile"]]:
    """The files of that split, or of each, the default first. Says so if there are none."""
    from harness_datasets.adapter import load_adapter

    adapter = load_adapter(name)
    if split is not None and split not in adapter.splits:
        raise UsageError(f"{name} has no split {split!r}; choose from {', '.join(adapter.splits)}")
    wanted = adapter.splits if split is None else [split]
    splits = {key: files for key in wanted if (files := adapter.files_of(key))}
    if not splits:
        stdout.print(f"{name}{f' {split}' if split else ''}: there is nothing to download")
    return splits
