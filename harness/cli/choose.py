"""`harness choose`."""

import shlex
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from harness.cli import options as shared
from harness.cli.console import print_json, print_table, progress_bar, stderr, stdout
from harness.cli.resuming import resumable
from harness.errors import UsageError
from harness.run.conditions import Conditions

if TYPE_CHECKING:
    from harness.tools.choose.review import Review


def choose(
    *,
    dataset: Annotated[
        list[str], typer.Option(metavar="NAME|PATH", help="A dataset, file, folder or glob.")
    ],
    require: Annotated[
        list[str],
        typer.Option(
            metavar="BOUND",
            help="A bound that every scene must meet, in quotes: 'psnr>=50', 'max_error<=4' or "
            "'ratio>=4'. May be repeated.",
        ),
    ],
    codec: Annotated[
        list[str] | None,
        typer.Option(
            metavar="SPEC",
            help="A codec to try. May be repeated. Default: a few that suit the data.",
        ),
    ] = None,
    conditions: Annotated[
        Conditions,
        shared.Offer(
            rates="Choose among these rates only. Default: any rate.",
            ratios="Choose among these ratios only.",
            quality=None,
            lossless=None,
        ),
    ],
    workers: shared.Workers = None,
    scheduler: shared.Scheduler = None,
    isolation: shared.Isolation,
    out: Annotated[
        Path,
        typer.Option(metavar="DIR", help="The output folder, whose cache is shared with eval."),
    ] = shared.RUNS_FOLDER,
    report: Annotated[
        Path | None, typer.Option(metavar="FILE.html", help="Write a page for a design review.")
    ] = None,
    as_json: shared.Json = False,
) -> None:
    """Find each codec's lowest rate that meets your requirements."""
    from harness.destination import require_writable_file
    from harness.isolation.portable import PortableCodec
    from harness.tools.choose.review import review_codecs
    from harness.tools.choose.summary import caveats

    if len(set(dataset)) > 1:
        raise UsageError("choose answers for one --dataset at a time")
    if report and report.suffix.lower() not in (".html", ".htm"):
        raise UsageError(f"--report names an HTML file, as in review.html, not {report}")
    codecs = [PortableCodec.to(spec, isolation.device) for spec in codec or ()]
    if report:
        require_writable_file(report, "--report", "review.html")
    with resumable(), progress_bar("Codecs") as progress:
        setup = isolation.setup(out, workers=workers, scheduler=scheduler)
        conditions = replace(conditions, dataset=dataset[0])
        review = review_codecs(codecs, conditions, require, setup, progress)
    if as_json:
        required = [str(each) for each in review.requirements]
        print_json({"requirements": required, "codecs": review.records()})
    else:
        _print(review)
    for caveat in caveats(review):
        stderr.print(f"warning: {caveat}")
    if report:
        from harness.tools.choose.report import write_report

        with resumable():
            write_report(review, setup, report)
        stderr.print(f"Report:  {report}")
    if not review.choices[0].meets:
        raise typer.Exit(1)


def _print(review: "Review") -> None:
    from harness.tools.choose.summary import conditions, verdict, verdict_table

    stdout.print(f"\n{conditions(review)}")
    stdout.print(f"Required of every scene: {', '.join(map(str, review.requirements))}")
    headers, *rows = verdict_table(review)
    if rows:
        print_table(headers, rows)
    for choice in review.choices:
        if not choice.meets:
            stdout.print(f"{choice.codec} cannot: {choice.reason}")
    stdout.print(f"\n{verdict(review)}")
    if review.choices[0].meets:
        stdout.print(f"To measure it again: {shlex.join(review.choices[0].result.command)}")
