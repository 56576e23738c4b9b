"""`harness score`."""

from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from harness.cli import options as shared
from harness.cli.console import print_json, print_table, progress_bar, stderr, stdout
from harness.cli.verdicts import exit_by, shown
from harness.errors import UsageError
from harness.run.conditions import Conditions

if TYPE_CHECKING:
    from harness.tools.elsewhere import Delivery


def score(
    original: Annotated[
        str,
        typer.Argument(
            metavar="ORIGINAL", help="The image before coding; with --streams, any dataset."
        ),
    ],
    reconstruction: Annotated[
        Path,
        typer.Argument(
            metavar="RECONSTRUCTION",
            help="The decoded or despeckled image; with --streams, a folder of one for each scene.",
        ),
    ],
    *,
    streams: Annotated[
        Path | None,
        typer.Option(metavar="DIR", help="A stream for each scene. It then writes a result file."),
    ] = None,
    name: Annotated[
        str | None, typer.Option("--name", metavar="NAME", help="What tables call their codec.")
    ] = None,
    rate: Annotated[
        float | None, typer.Option(metavar="R", help="The target rate that they were coded at.")
    ] = None,
    error_limit: Annotated[
        float | None, typer.Option(metavar="N", help="Or their error limit, which is checked.")
    ] = None,
    require: Annotated[
        list[str] | None,
        typer.Option(metavar="BOUND", help="A bound to hold them to, as choose takes it."),
    ] = None,
    out: Annotated[
        Path | None,
        typer.Option(metavar="DIR", help="The folder for the result. Default: harness-runs."),
    ] = None,
    conditions: Annotated[
        Conditions,
        shared.Offer("split", "reading", "scoring", reference="A clean image to score against."),
    ],
    intensity: Annotated[
        bool,
        typer.Option(
            "--intensity", help="The despeckled image holds intensity, the square of amplitude."
        ),
    ] = False,
    as_json: shared.Json = False,
) -> None:
    """Measure decoded or despeckled images made elsewhere. The options describe the originals."""
    from harness.tools.elsewhere import Delivery
    from harness.tools.score import score_files
    from harness_datasets import DatasetError

    if streams:
        if intensity or as_json:
            raise UsageError("--streams writes a result file, and takes no --intensity or --json")
        delivery = Delivery(name or "", reconstruction, streams, rate, error_limit)
        _deliver(delivery, replace(conditions, dataset=original), require or [], out)
        return
    if (
        any(each is not None for each in (name, rate, error_limit, out, conditions.split))
        or require
    ):
        raise UsageError("a result file needs each scene's size; add --streams and their folder")
    try:
        figures = score_files(Path(original), reconstruction, conditions, is_intensity=intensity)
    except DatasetError as error:
        if Path(original).is_dir() and reconstruction.is_dir():
            raise UsageError(f"{error}. For folders of scenes, add --streams and --name") from error
        raise
    if as_json:
        print_json(figures)
        return
    reasons = figures.pop("unmeasured", None) or {}
    listed = {key: value for key, value in figures.items() if key not in ("band_rmse", "profile")}
    print_table(["metric", "value"], ([key, _text(value)] for key, value in listed.items()))
    for reason in dict.fromkeys(reasons.values()):
        stdout.print(f"{', '.join(key for key in reasons if reasons[key] == reason)}: {reason}")


def _deliver(
    delivery: "Delivery", conditions: Conditions, required: list[str], out: Path | None
) -> None:
    from harness.cli.report import print_faults, print_results
    from harness.gate.policy import judge_requirement
    from harness.run.requirements import read_requirements
    from harness.run.store import Store
    from harness.tools.elsewhere import score_delivery

    requirements, conditions = read_requirements(required, conditions)
    store = Store(out or shared.RUNS_FOLDER)
    with progress_bar("Scenes") as progress:
        result = score_delivery(delivery, conditions, progress)
    print_results([result], result)
    print_faults(result)
    stderr.print(f"Result:  {store.save(result)}")
    if requirements:
        exit_by(list(shown(judge_requirement(each, result) for each in requirements)))
    if any(row.status != "ok" for row in result.rows):
        raise typer.Exit(1)


def _text(value: object) -> str:
    return f"{value:.6g}" if isinstance(value, float) else "-" if value is None else str(value)
