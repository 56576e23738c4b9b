"""`harness eval` and `harness track`."""

from collections.abc import Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from harness.cli import options as shared
from harness.cli.console import print_json, progress_bar, stderr, stdout
from harness.cli.data import (
    Axes,
    Bands,
    BitDepth,
    Data,
    Fill,
    Noise,
    Reference,
    Split,
    Tile,
    Variable,
    read_options,
)
from harness.errors import UsageError

if TYPE_CHECKING:
    from harness.store import Store
    from harness_leaderboard import Result


def evaluate(
    codec: Annotated[
        list[str] | None, typer.Option(metavar="SPEC", help=f"Repeatable: {shared.SPEC_HELP}")
    ] = None,
    dataset: Annotated[
        str | None, typer.Option(metavar="NAME|PATH", help="A dataset, file, folder or glob.")
    ] = None,
    config: Annotated[
        Path | None, typer.Option(metavar="FILE", help="A TOML file of codecs, datasets and rates.")
    ] = None,
    split: Split = None,
    data: Data = None,
    reference: Reference = None,
    noise: Noise = None,
    targets: shared.Targets = None,
    rates: shared.Rates = None,
    quality: Annotated[
        str | None, typer.Option(metavar="LIST", help="Settings of the codec's knob, not rates.")
    ] = None,
    per_band: shared.PerBand = False,
    tile: Tile = None,
    bit_depth: BitDepth = None,
    fill: Fill = None,
    peak: shared.Peak = None,
    variable: Variable = None,
    axes: Axes = None,
    bands: Bands = None,
    anchor: Annotated[
        str | None,
        typer.Option(metavar="SPEC", help="For BD-rates. Default: jpeg2000, or the first."),
    ] = None,
    workers: shared.Workers = None,
    scheduler: Annotated[
        str | None, typer.Option(metavar="ADDRESS", help="Run the cases on this Dask cluster.")
    ] = None,
    timeout: shared.Timeout = None,
    memory: shared.Memory = None,
    device: shared.Device = "cpu",
    out: shared.Out = Path("harness-runs"),
    previews: Annotated[
        bool, typer.Option("--previews", help="Keep crops for the site's visual comparison.")
    ] = False,
    no_track: shared.NoTrack = False,
    as_json: shared.Json = False,
) -> None:
    """Measure codecs on a dataset. A stopped run goes on where it was."""
    from harness.cli.report import print_faults, print_results
    from harness.isolation.process import Limits
    from harness.isolation.reference import CodecRef
    from harness.run.benchmark import Heat, read_benchmark
    from harness.run.evaluation import Runner
    from harness.run.pool import open_pool
    from harness.run.protocol import Sweep
    from harness.run.request import Request
    from harness.store import Store

    sweep = Sweep(
        shared.numbers(rates, "--rates"), shared.numbers(quality, "--quality"), per_band, peak
    )
    reading = read_options(tile, bit_depth, fill, variable, axes, bands)
    request = Request(
        dataset or "",
        split,
        data,
        reading,
        sweep,
        reference=reference,
        noise=noise,
        targets=targets,
    )
    if config and (codec or request != Request("")):
        raise UsageError("--config says what to measure; move the other such options into it")
    if not config and not (codec and dataset):
        raise UsageError("give --codec and --dataset, or --config; see `harness list`")
    refs = [CodecRef.to(spec, device) for spec in codec or ()]
    heats = read_benchmark(config, device) if config else [Heat(refs, request)]
    if anchor and not all(anchor in (ref.label for ref in heat.codecs) for heat in heats):
        raise UsageError(f"the anchor {anchor} must be one of the codecs; add --codec {anchor}")
    limits, store = Limits.given(timeout, memory), Store(out)
    boards: list[list[Result]] = []
    files: list[Path] = []
    with open_pool(workers, scheduler) as pool, progress_bar("Cases") as progress:
        runner = Runner(pool, store, limits, previews, progress)
        for plan in [runner.plan(heat.codecs, heat.request) for heat in heats]:
            boards.append([])
            for result in runner.run(plan):
                boards[-1].append(result)
                files.append(store.save(result))
                print_faults(result)
    rows = [row for results in boards for result in results for row in result.rows]
    if as_json:
        print_json({"rows": [row.model_dump(mode="json") for row in rows]})
    else:
        for results in boards:
            by_spec = {result.codec.spec: result for result in results}
            first = min(results, key=lambda result: result.codec.filter_only)
            print_results(results, by_spec.get(anchor or "jpeg2000", first))
        stdout.print()
    if runner.reused:
        stderr.print(f"Reused:  {runner.reused} of {len(rows)} cases, from {out / 'cache'}")
    _publish(store, boards, files, track=not no_track)
    statuses = {row.status for row in rows}
    if "failed" in statuses or "ok" not in statuses:
        raise typer.Exit(1)


def track(
    results: Annotated[
        list[Path] | None, typer.Argument(metavar="[RESULTS]...", help="Default: those in --out.")
    ] = None,
    out: shared.Out = Path("harness-runs"),
) -> None:
    """Send result files to MLflow. Those that it already has are passed over."""
    from harness.tracking import Tracker
    from harness_leaderboard.results import result_files

    tracker = Tracker(out)
    for file in [file for path in results or [out] for file in result_files(path)]:
        tracker.send(file)
    stdout.print(f"MLflow:  {tracker.how_to_view}")


def _publish(
    store: "Store", boards: Sequence[Sequence["Result"]], files: Sequence[Path], *, track: bool
) -> None:
    from harness.tracking import Tracker

    for file in files:
        stderr.print(f"Result:  {file}")
    for plot in filter(None, map(store.plot, boards)):
        stderr.print(f"Plot:    {plot}")
    if track and (tracker := Tracker(store.folder)).try_to_send(files):
        stderr.print(f"MLflow:  {tracker.how_to_view}")
