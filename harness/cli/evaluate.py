"""`harness eval`."""

from collections.abc import Mapping, Sequence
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

if TYPE_CHECKING:
    from harness.run.benchmark import Evaluation
    from harness.run.runner import Runner
    from harness.run.store import Store
    from harness.run.tracking import Tracker
    from harness_leaderboard import Result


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
    split: shared.Split = None,
    rates: shared.Rates = None,
    ratios: Annotated[
        list[str] | None,
        typer.Option(metavar="LIST", help="Target compression ratios: bit depth over rate."),
    ] = None,
    quality: Annotated[
        list[str] | None,
        typer.Option(metavar="LIST", help="The codec's own quality settings, in place of rates."),
    ] = None,
    measuring: shared.Measuring,
    imagery: shared.Imagery,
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
    keep: shared.Keep = None,
    previews: Annotated[
        bool, typer.Option("--previews", help="Keep crops for the site's visual comparison.")
    ] = False,
    no_track: shared.NoTrack = False,
    as_json: shared.Json = False,
) -> None:
    """Measure codecs on a dataset. A stopped run goes on where it was."""
    from harness.cli.report import print_results
    from harness.isolation.portable import PortableCodec
    from harness.run.benchmark import Evaluation, read_benchmark
    from harness.run.pool import open_pool
    from harness.run.request import Request
    from harness.run.runner import Runner
    from harness.run.store import Store
    from harness.run.tracking.background import tracker_in_background
    from harness_codecs.core.registry import canonical_spec
    from harness_datasets.lazy import chained

    given = {"dataset": "", "split": split, "rates": rates, "ratios": ratios, "quality": quality}
    request = Request.given(vars(imagery) | measuring.options() | given)
    if config and (codec or dataset or request != Request("")):
        raise UsageError(
            "--config says what to measure; move the options for codecs, data and rates into it"
        )
    if not config and not (codec and dataset and all(dataset)):
        raise UsageError("give --codec and --dataset, or --config; see `harness list`")
    refs = [PortableCodec.to(spec, isolation.device) for spec in codec or ()]
    evaluations = read_benchmark(config, isolation.device) if config else []
    evaluations += [
        Evaluation(refs, replace(request, dataset=d)) for d in dict.fromkeys(dataset or ())
    ]
    if keep:
        folder = Path(keep).expanduser().absolute()
        evaluations = [Evaluation(e.codecs, replace(e.request, keep=folder)) for e in evaluations]
    anchor = anchor and canonical_spec(anchor)
    if anchor and not all(anchor in (ref.label for ref in each.codecs) for each in evaluations):
        raise UsageError(f"the anchor {anchor} must be one of the codecs; add --codec {anchor}")
    limits, store = isolation.limits(), Store(out)
    with nullcontext() if no_track else tracker_in_background(store.folder) as tracker:
        is_loading = tracker.is_loading if tracker else None
        with (
            resumable(),
            open_pool(workers, scheduler, isolation.device, is_loading) as pool,
            progress_bar("Cases") as progress,
        ):
            runner = Runner(pool, store, limits, previews, progress)
            boards, files = _run(runner, store, evaluations, anchor)
        rows = chained(result.rows for results, _ in boards for result in results)
        if as_json:
            print_json({"rows": [row.model_dump(mode="json") for row in rows]})
        else:
            for board in boards:
                print_results(*board)
            stdout.print()
        if runner.reused:
            stderr.print(f"Reused:  {runner.reused} of {len(rows)} cases, from {store.cache}")
        _publish(store, [results for results, _ in boards], files, anchor, tracker)
    statuses = {row.status for row in rows}
    if "failed" in statuses or "ok" not in statuses:
        raise typer.Exit(1)


def _run(
    runner: "Runner", store: "Store", evaluations: Sequence["Evaluation"], anchor: str | None
) -> tuple[list[tuple[list["Result"], "Result"]], dict[Path, "Result"]]:
    """Each evaluation's results with its anchor's, and all results by their files."""
    from harness.cli.report import print_faults

    boards, files = [], {}
    for plan in [runner.plan(each.codecs, each.request) for each in evaluations]:
        chosen, results = plan.anchor(anchor), {}
        for result in runner.run(plan, chosen):
            results[result.codec.spec] = files[store.save(result)] = result
            print_faults(result)
        boards.append(([results[each.label] for each in plan.codecs], results[chosen.label]))
    return boards, files


def _publish(
    store: "Store",
    boards: Sequence[Sequence["Result"]],
    files: Mapping[Path, "Result"],
    anchor: str | None,
    tracker: "Tracker | None",
) -> None:
    for file in files:
        stderr.print(f"Result:  {file}")
    with ThreadPoolExecutor(1) as thread:
        plots = thread.map(store.plot, boards)  # drawn while MLflow's process is at work
        is_sent = tracker and tracker.try_to_send(files, anchor)
    for plot in filter(None, plots):
        stderr.print(f"Plot:    {plot}")
    if tracker and is_sent:
        stderr.print(f"MLflow:  {tracker.how_to_view}")
