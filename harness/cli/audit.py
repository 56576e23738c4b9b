"""`harness audit`."""

from pathlib import Path
from typing import Annotated

import typer

from harness.cli import options as shared
from harness.cli.console import stderr
from harness.cli.verdicts import exit_by, shown
from harness.run.conditions import Conditions


def audit(
    before: Annotated[
        Path, typer.Argument(metavar="BEFORE", help="The folder of published results.")
    ],
    after: Annotated[
        Path, typer.Argument(metavar="AFTER", help="The same folder, with the change.")
    ],
    *,
    list_pins: Annotated[
        bool,
        typer.Option("--pins", help="Only print what pip must install first, as requirements."),
    ] = False,
    workers: shared.Workers = None,
    isolation: shared.Isolation,
    out: Annotated[
        Path, typer.Option(metavar="DIR", help="The folder for audit.md.")
    ] = shared.RUNS_FOLDER,
) -> None:
    """Reproduce the result files that a change adds, and show how the rankings move."""
    from harness.gate.admission import admission
    from harness.gate.procedures import GateRun
    from harness.gate.submission import pins, ranking_changes, submitted_files, trusted_spec
    from harness.gate.verdict import Verdict, markdown
    from harness_files.writing import withdraw, write_atomically
    from harness_leaderboard import read_result, read_results

    if list_pins:
        print(*pins(submitted_files(before, after)), sep="\n")
        return
    run = GateRun(isolation.setup(out, workers=workers))
    withdraw(summary := out / "audit.md")
    published = read_results([before])
    sections = [ranking_changes(published, read_results([after]))]
    reached: list[Verdict] = []
    for file in submitted_files(before, after):
        stderr.print(f"Result:  {file}")
        try:
            spec = trusted_spec(claimed := read_result(file), published)
            verdicts = list(
                shown(admission(claimed, published) if claimed.codec.submission else ())
            )
            verdicts += shown(run.of_result(file, spec, Conditions()))
        except ValueError as error:
            cause = f"`harness gate --reproduce` must be run by hand: {error}"
            verdicts = list(shown([Verdict("it can be run here", "failed", cause)]))
        sections.append(markdown(file.name, verdicts))
        reached += verdicts
    write_atomically(summary, "\n".join(sections).encode())
    stderr.print(f"Report:  {summary}")
    exit_by(reached)
