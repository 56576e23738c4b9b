"""`harness gate`."""

from dataclasses import replace
from pathlib import Path
from typing import Annotated

import typer

from harness.cli import options as shared
from harness.cli.console import stderr
from harness.cli.verdicts import exit_by, shown
from harness.errors import UsageError
from harness.run.conditions import Conditions


def gate(
    *,
    codec: Annotated[str | None, typer.Option(metavar="SPEC", help=shared.SPEC_HELP)] = None,
    policy: Annotated[
        Path | None,
        typer.Option(metavar="FILE", help="A TOML file of the data to use and the limits to meet."),
    ] = None,
    baseline: Annotated[
        Path | None,
        typer.Option(
            metavar="FILE|DIR", help="Earlier results of the codec, which it must not fall behind."
        ),
    ] = None,
    allow_missing_baseline: Annotated[
        bool, typer.Option("--allow-missing-baseline", help="Let a first run pass without one.")
    ] = False,
    reproduce: Annotated[
        Path | None,
        typer.Option(
            metavar="RESULT", help="Measure this result file again, and compare the figures."
        ),
    ] = None,
    dataset: Annotated[
        str | None,
        typer.Option(
            metavar="NAME|PATH",
            help="A dataset, file, folder or glob. Default: the policy's, or else aviris or "
            "another sample that the codec takes.",
        ),
    ] = None,
    conditions: Annotated[
        Conditions, shared.Offer("split", "data", "reference", "rates", "metric", "labels", "keep")
    ],
    workers: shared.Workers = None,
    isolation: shared.Isolation,
    out: Annotated[
        Path, typer.Option(metavar="DIR", help="The folder for the results, gate.xml and gate.md.")
    ] = shared.RUNS_FOLDER,
    no_track: shared.NoTrack = False,
) -> None:
    """Check a codec, evaluate it and hold it to a policy. The exit status is 1 if it fails."""
    from harness.gate.procedures import GateRun
    from harness.gate.verdict import junit_xml, markdown
    from harness.run.tracking import Tracker
    from harness_files.writing import withdraw, write_atomically

    if reproduce and (policy or baseline or conditions.split or conditions.rates):
        raise UsageError(
            "--reproduce takes the split and rates from the file, and has no policy or baseline"
        )
    run = GateRun(isolation.setup(out, workers=workers))
    junit, summary = out / "gate.xml", out / "gate.md"
    for report in junit, summary:  # an old green report must not outlive a run that breaks off
        withdraw(report)
    given = replace(conditions, dataset=dataset)
    if reproduce:
        verdicts = run.of_result(reproduce, codec, given)
    elif codec:
        verdicts = run.of_codec(codec, policy, given, baseline, allow_missing_baseline)
    else:
        raise UsageError("give --codec, or --reproduce with a result file")
    reached, title = list(shown(verdicts)), str(codec or reproduce)
    write_atomically(junit, junit_xml(title, reached))
    write_atomically(summary, markdown(title, reached).encode())
    stderr.print(f"Reports: {junit}, {summary}")
    if not no_track:
        Tracker(out).try_to_send(run.files)
    exit_by(reached)
