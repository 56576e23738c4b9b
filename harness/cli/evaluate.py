"""`harness eval`."""

from collections.abc import Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import nullcontext
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from harness.cli import options as shared
from harness.cli.console import print_json, progress_bar, stderr, stdout
from harness.cli.resuming import resumable
from harness.errors import UsageError
from harness.run.conditions import Conditions

if TYPE_CHECKING:
    from harness.run.evaluate import Findings
    from harness.run.store import Store
    from harness.run.tracking import Tracker


def evaluate(
    *,
    codec: Annotated[
        list[str] | None, typer.Option(metavar="SPEC", help=f"{shared.SPEC_HELP} May be repeated.")
    ] = None,
    dataset: Annotated[
        list[str] | None,
        typer.Option(metavar="NAME|PATH", help="A dataset, file, folder or glob. May be repeated."),
    ] = None,
    config: Annotated[
        Path | None, typer.Option(metavar="FILE", help="A TOML file of codecs, datasets and rates.")
    ] = None,
    conditions: Annotated[Conditions, shared.Offer()],
    anchor: Annotated[
        str | None,
        typer.Option(
            metavar="SPEC",
            help="The codec to measure against. Default: jpeg2000, or else the first.",
        ),
    ] = None,
    workers: shared.Workers = None,
    scheduler: shared.Scheduler = None,
    isolation: shared.Isolation,
    out: shared.Out = shared.RUNS_FOLDER,
    previews: Annotated[
        bool, typer.Option("--previews", help="Keep crops for the site's visual comparison.")
    ] = False,
    no_track: shared.NoTrack = False,
    as_json: shared.Json = False,
) -> None:
    """Measure codecs on a dataset. A stopped run goes on where it was."""
    from harness.cli.report import print_faults, print_results, print_standings
    from harness.isolation.portable import PortableCodec
    from harness.run.benchmark import read_benchmark
    from harness.run.evaluate import USUAL_ANCHOR, Evaluation, evaluating
    from harness.run.store import Store
    from harness.run.tracking.background import tracker_in_background
    from harness_codecs.core.registry import canonical_spec
    from harness_datasets.lazy import chained

    if config and (codec or dataset or conditions.given() != conditions.given("output")):
        raise UsageError(
            "--config says what to measure; move the options for codecs, data and rates into it"
        )
    if not config and not (codec and dataset and all(dataset)):
        raise UsageError("give --codec and --dataset, or --config; see `harness list`")
    codecs = [PortableCodec.to(spec, isolation.device) for spec in codec or ()]
    listed = [
        Evaluation(codecs, replace(conditions, dataset=d)) for d in dict.fromkeys(dataset or ())
    ]
    anchor, outputs = anchor and canonical_spec(anchor), conditions.from_anywhere("output")
    evaluations = [
        Evaluation(each.codecs, replace(each.conditions, **outputs), anchor or USUAL_ANCHOR)
        for each in (read_benchmark(config, isolation.device) if config else listed)
    ]
    setup = isolation.setup(out, workers=workers, scheduler=scheduler, previews=previews)
    with nullcontext() if no_track else tracker_in_background(out) as tracker:
        with resumable(), progress_bar("Cases") as progress:
            setup = replace(setup, progress=progress)
            with evaluating(evaluations, setup, print_faults) as run:
                found = list(run)
        rows = chained(result.rows for each in found for result in each.results)
        if as_json:
            print_json({"rows": [row.model_dump(mode="json") for row in rows]})
        else:
            for each in found:
                print_results(each.results, each.anchor or each.results[0])
            stdout.print()
        if reused := sum(each.reused for each in found):
            stderr.print(f"Reused:  {reused} of {len(rows)} cases, from {setup.cache}")
        _publish(Store(out), found, anchor, tracker)
    for each in () if as_json else found:
        print_standings(each.results)
    statuses = {row.status for row in rows}
    if "failed" in statuses or "ok" not in statuses:
        raise typer.Exit(1)


def _publish(
    store: "Store", found: Sequence["Findings"], anchor: str | None, tracker: "Tracker | None"
) -> None:
    files = {file: result for each in found for file, result in each.files.items()}
    for file in files:
        stderr.print(f"Result:  {file}")
    with ThreadPoolExecutor(1) as thread:
        # They are drawn while MLflow's process is at work.
        plots = thread.map(store.plot, [each.results for each in found])
        is_sent = tracker and tracker.try_to_send(files, anchor)
    for plot in filter(None, plots):
        stderr.print(f"Plot:    {plot}")
    if tracker and is_sent:
        stderr.print(f"MLflow:  {tracker.how_to_view}")
