"""`harness decompress`."""

from pathlib import Path
from typing import Annotated

import typer

from harness.cli import options as shared
from harness.cli.console import progress_bar, stdout


def decompress(
    file: Annotated[Path, typer.Argument(metavar="IN", help="The compressed file.")],
    out: Annotated[
        Path, typer.Argument(metavar="OUT", help="The image to write. Its ending sets the format.")
    ],
    *,
    codec: Annotated[
        str | None,
        typer.Option(
            metavar="SPEC",
            help="The codec, as it was given to compress. Needed only if it had options or was "
            "file.py:Class.",
        ),
    ] = None,
    workers: shared.TileWorkers = None,
    isolation: shared.Isolation,
) -> None:
    """Decompress a file of `harness compress` to .tif, .npy, .png or ENVI .img."""
    from harness.tools.archive.decompress import decompress as decompress_file

    with progress_bar("Tiles") as progress:
        image = decompress_file(
            file, out, codec, isolation.device, isolation.limits(), workers, progress
        )
    stdout.print(f"{out}: {' x '.join(map(str, image.shape))} {image.dtype}")
