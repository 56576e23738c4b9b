"""`harness decompress`."""

from pathlib import Path
from typing import Annotated

import typer

from harness.cli import options as shared
from harness.cli.console import progress_bar, stdout
from harness.errors import UsageError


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
    raw: Annotated[
        bool,
        typer.Option("--raw", help="Read a bare stream of the standard that --codec names."),
    ] = False,
    workers: shared.TileWorkers = None,
    isolation: shared.Isolation,
) -> None:
    """Decompress a file of `harness compress` to .tif, .npy, .png or ENVI .img."""
    from harness.isolation.portable import PortableCodec
    from harness.tools.archive.bare import decompress_bare
    from harness.tools.archive.decompress import decompress as decompress_file

    if not raw:
        with progress_bar("Tiles") as progress:
            image = decompress_file(
                file, out, codec, isolation.device, isolation.limits(), workers, progress
            )
    elif codec:
        portable = PortableCodec.to(codec, isolation.device)
        image = decompress_bare(file, out, portable, isolation.limits())
    else:
        raise UsageError("--raw needs the stream's standard, as in --codec ccsds123")
    stdout.print(f"{out}: {' x '.join(map(str, image.shape))} {image.dtype}")
