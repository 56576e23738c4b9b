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
            help="A bound that every scene must meet, in quotes: 'psnr>=50', 'max_error[9-12]<=1' "
            "or 'ratio>=4'; or a budget for their mean, as in 'mean_bps<=3'. May be repeated.",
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
    """Find each codec's setting, or lowest rate, that meets your requirements."""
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
        required = [str(each) for each in review.brief.requirements]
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
    from harness.tools.choose import summary

    stdout.print(f"\n{summary.conditions(review)}")
    for fact in summary.basis(review):
        stdout.print(fact)
    of = "the scenes" if review.brief.has_mean_budget else "every scene"
    stdout.print(f"Required of {of}: {', '.join(map(str, review.brief.requirements))}")
    for number, (headers, *rows) in enumerate(summary.verdict_tables(review)):
        if rows:
            stdout.print(end="\n" if number else "")
            print_table(headers, rows, text_columns=1 if number else 2)
    for choice in review.choices:
        if not choice.meets:
            stdout.print(f"{choice.codec} cannot: {choice.reason}")
    stdout.print(f"\n{summary.verdict(review)}")
    for number, choice in enumerate(summary.to_fly(review)):
        label = "\nWith no stage" if number else "Setting"
        stdout.print(f"{label}: {shlex.join(summary.options_of(choice))}")
        stdout.print(summary.promise(choice))
        stdout.print(f"To measure it again: {shlex.join(choice.result.command)}")
