"""`harness compress`."""

from pathlib import Path
from typing import Annotated

import typer

from harness.cli import options as shared
from harness.cli.console import progress_bar, stderr, stdout
from harness.run.conditions import Conditions


def compress(
    image: Annotated[Path, typer.Argument(metavar="IN", help="The image to compress.")],
    out: Annotated[Path, typer.Argument(metavar="OUT", help="The file to write.")],
    *,
    codec: Annotated[str, typer.Option(metavar="SPEC", help=shared.SPEC_HELP)],
    rate: Annotated[
        float | None, typer.Option(metavar="R", help="The target rate in bits per sample.")
    ] = None,
    quality: Annotated[
        float | None,
        typer.Option(metavar="Q", help="The codec's own quality setting, in place of --rate."),
    ] = None,
    raw: Annotated[
        bool,
        typer.Option("--raw", help="Write the bare stream of ccsds122, ccsds123 or jpeg2000."),
    ] = False,
    conditions: Annotated[
        Conditions,
        shared.Offer(
            "reading",
            lossless="Use the codec's lossless setting.",
            tile="Code N x N tiles. Default: only a large image is tiled.",
        ),
    ],
    workers: shared.TileWorkers = None,
    isolation: shared.Isolation,
) -> None:
    """Compress an image into a checksummed file that names its codec and weights."""
    from harness.isolation.portable import PortableCodec
    from harness.run.measure.protocol import is_missed
    from harness.tools.archive.bare import compress_bare
    from harness.tools.archive.compress import compress as compress_image
    from harness.tools.archive.compress import lossless_form

    conditions = conditions.at(rates=rate, quality=quality, lossless=conditions.lossless)
    portable = PortableCodec.to(codec, isolation.device)
    if conditions.lossless:
        portable = lossless_form(portable, isolation.limits())
    if raw:
        made = compress_bare(image, out, portable, conditions, isolation.limits())
    else:
        with progress_bar("Tiles") as progress:
            made = compress_image(
                image, out, portable, conditions, isolation.limits(), workers, progress
            )
    overhead = "" if raw else f", plus {made.file_bytes - made.stream_bytes:,} bytes of container"
    stdout.print(f"{out}: {made.file_bytes:,} bytes; {made.bps:.4f} bps{overhead}")
    if is_missed(made.bps, rate):
        stderr.print(f"warning: missed the target of {rate:g} bps; this is the nearest rate found")
