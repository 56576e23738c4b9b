"""`harness export`."""

import re
from dataclasses import asdict
from pathlib import Path
from typing import Annotated

import typer

from harness.cli import options as shared
from harness.cli.console import print_json, print_table, stderr, stdout
from harness.run.conditions import Conditions


def export(
    spec: shared.SpecArgument,
    *,
    out: Annotated[
        Path | None, typer.Option(metavar="FILE", help="The file to write. Default: NAME.onnx.")
    ] = None,
    int8: Annotated[
        bool, typer.Option("--int8", help="Give the convolutions 8-bit weights and inputs.")
    ] = False,
    dataset: Annotated[
        str | None,
        typer.Option(
            metavar="NAME|PATH",
            help="The imagery to calibrate and measure on: a dataset's train split, or your own. "
            "Default: a generated scene.",
        ),
    ] = None,
    conditions: Annotated[
        Conditions,
        shared.Offer(
            "data",
            "reading",
            rates="The rates at which to compare the export with torch. Default: 0.25,0.5,1,2.",
        ),
    ],
    as_json: shared.Json = False,
) -> None:
    """Write a learned encoder's transform as ONNX, checked in ONNX Runtime against torch."""
    from harness.destination import require_writable_file
    from harness_codecs import load_codec
    from harness_codecs.core.contract import files_of
    from harness_codecs.core.registry import parse
    from harness_files.writing import write_atomically

    codec = load_codec(spec)
    ending = "-int8.onnx" if int8 else ".onnx"
    out = out or Path(re.sub(r"[^\w.-]+", "-", spec).strip("-.") + ending)
    inputs = [*files_of(codec), *(file for stage in parse(spec) for file in stage.files())]
    require_writable_file(out, "--out", "encoder.onnx", inputs)
    sources = conditions.open_for_training(dataset).sources if dataset else None

    from harness.tools.export import encoder

    scenes = (each.read() for each in sources) if sources else [encoder.generated_scene(codec)]
    codec.prepare()
    made = encoder.export(codec, spec, scenes, conditions.rates or (0.25, 0.5, 1.0, 2.0), int8=int8)
    write_atomically(out, made.model)
    if int8 and not dataset:
        stderr.print("warning: calibrated on a generated scene; for flight, give --dataset")
    if as_json:
        points = [asdict(point) | {"loss_db": point.loss_db} for point in made.points]
        facts = {"file": str(out), "bytes": len(made.model), "int8": int8}
        print_json(facts | {"relative_error": made.relative_error, "points": points})
        return
    print_table(
        ["target bps", "torch bps", "ONNX bps", "torch PSNR", "ONNX PSNR", "loss, dB"],
        (
            [f"{value:.3f}" for value in (*asdict(point).values(), point.loss_db)]
            for point in made.points
        ),
        text_columns=0,
    )
    stdout.print(
        f"\n{out}: {len(made.model):,} bytes. In float32, ONNX Runtime and torch differ by "
        f"{made.relative_error:.1e} of the largest output."
    )
