"""Commands on single images: `harness compress`, `decompress` and `score`."""

from pathlib import Path
from typing import Annotated

import typer

from harness.cli import options as shared
from harness.cli.console import print_json, print_table, stderr, stdout
from harness.cli.data import Axes, Bands, BitDepth, Fill, Variable, read_options
from harness.errors import UsageError

_In = Annotated[Path, typer.Argument(metavar="IN")]
_Out = Annotated[Path, typer.Argument(metavar="OUT")]


def compress(
    image: _In,
    out: _Out,
    codec: Annotated[str, typer.Option(metavar="SPEC", help=shared.SPEC_HELP)],
    rate: Annotated[
        float | None, typer.Option(metavar="R", help="The stream's rate in bits a sample.")
    ] = None,
    quality: Annotated[
        float | None, typer.Option(metavar="Q", help="A setting of the codec's knob instead.")
    ] = None,
    bit_depth: BitDepth = None,
    fill: Fill = None,
    variable: Variable = None,
    axes: Axes = None,
    bands: Bands = None,
    timeout: shared.Timeout = None,
    memory: shared.Memory = None,
    device: shared.Device = "cpu",
) -> None:
    """Compress an image into a checksummed file that names its codec and weights."""
    from harness import compression
    from harness.isolation.process import Limits
    from harness.isolation.reference import CodecRef
    from harness.run.protocol import Sweep, is_missed
    from harness_codecs.storage import write_atomically
    from harness_datasets import read_scene

    sweep = Sweep(None if rate is None else [rate], None if quality is None else [quality])
    _check_destination(image, out)
    scene = read_scene(image, read_options(None, bit_depth, fill, variable, axes, bands))
    limits = Limits.given(timeout, memory)
    container = compression.compress(CodecRef.to(codec, device), scene, sweep, limits)
    write_atomically(out, data := container.to_bytes())
    bps = 8 * len(container.stream) / scene.pixels.size
    overhead = len(data) - len(container.stream)
    stdout.print(f"{out}: {len(data):,} bytes; {bps:.4f} bps, plus {overhead:,} bytes of container")
    if is_missed(bps, rate):
        stderr.print(f"warning: missed the target of {rate:g} bps; this is the nearest rate found")


def decompress(
    file: _In,
    out: _Out,
    codec: Annotated[
        str | None, typer.Option(metavar="SPEC", help="Needed if it had options or was a file.")
    ] = None,
    timeout: shared.Timeout = None,
    memory: shared.Memory = None,
    device: shared.Device = "cpu",
) -> None:
    """Decompress a file of `harness compress` to .tif, .npy, .png or ENVI .img."""
    from harness import compression
    from harness.isolation.process import Limits
    from harness_datasets import write_image

    _check_destination(file, out)
    pixels = compression.decompress(file, codec, device, Limits.given(timeout, memory))
    write_image(out, pixels)
    stdout.print(f"{out}: {' x '.join(map(str, pixels.shape))} {pixels.dtype}")


def score(
    original: Annotated[Path, typer.Argument(metavar="ORIGINAL")],
    reconstruction: Annotated[Path, typer.Argument(metavar="RECONSTRUCTION")],
    bit_depth: BitDepth = None,
    fill: Fill = None,
    peak: shared.Peak = None,
    reference: Annotated[
        Path | None, typer.Option(metavar="FILE", help="A clean image to score against.")
    ] = None,
    targets: shared.Targets = None,
    intensity: Annotated[
        bool,
        typer.Option("--intensity", help="The despeckled image is not amplitude but its square."),
    ] = False,
    variable: Variable = None,
    axes: Axes = None,
    bands: Bands = None,
    as_json: shared.Json = False,
) -> None:
    """Measure a decoded or despeckled image made elsewhere. The options describe the original."""
    from harness.scoring import score_files

    options = read_options(None, bit_depth, fill, variable, axes, bands)
    figures = score_files(original, reconstruction, options, peak, reference, targets, intensity)
    if as_json:
        print_json(figures)
        return
    reasons = figures.pop("unmeasured", None) or {}
    shown = {name: value for name, value in figures.items() if name not in ("band_rmse", "profile")}
    print_table(["metric", "value"], ([name, _text(value)] for name, value in shown.items()))
    for reason in dict.fromkeys(reasons.values()):
        stdout.print(f"{', '.join(name for name in reasons if reasons[name] == reason)}: {reason}")


def _text(value: object) -> str:
    return f"{value:.6g}" if isinstance(value, float) else "-" if value is None else str(value)


def _check_destination(source: Path, out: Path) -> None:
    if out.is_dir():
        raise UsageError(f"cannot write {out}: it is a folder")
    if not out.parent.is_dir():
        raise UsageError(f"cannot write {out}: there is no folder {out.parent}")
    if out.exists() and source.exists() and out.samefile(source):
        raise UsageError(f"{out} is the input; name another file to write")
