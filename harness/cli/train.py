"""`harness train`."""

import shlex
import sys
from pathlib import Path
from typing import Annotated

import typer

from harness.cli.console import progress_bar, stderr, stdout
from harness.cli.options import RUNS_FOLDER, Device, NoTrack, Offer
from harness.option_values import require_positive
from harness.run.conditions import Conditions

DEFAULT_MINUTES = 30


def train(
    method: Annotated[
        str,
        typer.Argument(
            metavar="METHOD",
            help="A learned codec or filter, with any options of its recipe: multirate, "
            "reduced:level=2, cd-h, brdnet, adam, sparse-cae:constraint=l11,sparsity=0.83, ...",
        ),
    ],
    *,
    dataset: Annotated[
        list[str],
        typer.Option(
            metavar="NAME|PATH",
            help="A dataset's train split, or your own imagery. May be repeated, and each gets an "
            "equal share of the training.",
        ),
    ],
    out: Annotated[Path, typer.Option(metavar="FILE", help="The weights file to write.")],
    steps: Annotated[
        int | None, typer.Option(min=1, metavar="N", help="Stop after N steps.")
    ] = None,
    minutes: Annotated[
        float | None,
        typer.Option(
            metavar="M",
            help=f"Stop after M minutes. Default: {DEFAULT_MINUTES}, or no limit with --steps.",
        ),
    ] = None,
    seed: Annotated[int, typer.Option(min=0, metavar="N", help="The seed of the whole run.")] = 0,
    fine_tune: Annotated[
        bool,
        typer.Option(
            "--fine-tune", help="Start from the shipped weights, or from METHOD:weights=FILE."
        ),
    ] = False,
    architecture: Annotated[
        str,
        typer.Option(metavar="NAME", help="A new network's layer widths: shipped or paper."),
    ] = "shipped",
    conditions: Annotated[Conditions, Offer("finding", "reading", split=None)],
    device: Device = "cpu",
    runs: Annotated[
        Path, typer.Option(metavar="DIR", help="The folder of the MLflow database.")
    ] = RUNS_FOLDER,
    no_track: NoTrack = False,
) -> None:
    """Train a learned method. The same command goes on from where it was stopped."""
    from harness.destination import require_writable_file
    from harness_codecs.core.registry import canonical_spec
    from harness_codecs.core.spec import Spec

    require_positive("--minutes", minutes)
    spec = Spec.parse(canonical_spec(method))
    require_writable_file(out, "--out", "weights.safetensors", spec.files())
    datasets = [conditions.open_for_training(name) for name in dataset]

    from harness.run.tracking import Tracker
    from harness.tools import train as tool
    from harness_codecs.learned.training import Budget, Progress

    job = tool.TrainingJob(
        spec,
        datasets,
        out,
        Budget(steps, minutes or (None if steps else DEFAULT_MINUTES)),
        seed,
        fine_tune,
        architecture,
        device,
        command=shlex.join(["harness", *sys.argv[1:]]),
    )
    tracker = None if no_track else Tracker(runs)
    with progress_bar("Training") as show:

        def report(progress: Progress) -> None:
            show(min(round(1000 * progress.spent), 1000), 1000)
            if progress.validation:
                figures = ", ".join(f"{k} {v:.4f}" for k, v in progress.validation.items())
                minute = progress.seconds / 60
                stderr.print(f"step {progress.step:,}, {minute:.1f} min: validation {figures}")

        tool.train(job, tracker, report)
    stdout.print(f"Use it as --codec {shlex.quote(job.trained_spec)}")
    if tracker and tracker.page:  # it has none if MLflow could not be reached
        stdout.print(f"MLflow:  {tracker.how_to_view}")
