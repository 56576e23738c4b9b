"""`harness submit`."""

from pathlib import Path
from typing import Annotated

import typer

from harness.cli import options as shared
from harness.cli.console import stderr
from harness.cli.verdicts import exit_by, shown
from harness.errors import UsageError


def submit(
    files: Annotated[
        list[Path], typer.Argument(metavar="RESULTS", help="The result files of one codec.")
    ],
    *,
    name: Annotated[str, typer.Option(metavar="TEXT", help="What the board is to call it.")],
    author: Annotated[list[str], typer.Option(metavar="NAME", help="May be repeated.")],
    install: Annotated[
        str,
        typer.Option(
            metavar="PIN",
            help="Where pip finds it: NAME==VERSION, or git+https://HOST/PATH@COMMIT.",
        ),
    ],
    paper: Annotated[str | None, typer.Option(metavar="URL", help="The paper's address.")] = None,
    board: Annotated[
        Path, typer.Option(metavar="DIR", help="The results that it is to join.")
    ] = Path("published"),
    out: Annotated[
        Path, typer.Option(metavar="DIR", help="The folder for the files of a pull request.")
    ] = Path("submission"),
    isolation: shared.Isolation,
) -> None:
    """Check a codec's results for the leaderboard, and add its name, authors and source."""
    from pydantic import ValidationError

    from harness.destination import require_writable
    from harness.gate.admission import admission, submitted
    from harness.gate.conformance import run_checks
    from harness.gate.verdict import Verdict
    from harness.isolation.portable import PortableCodec
    from harness.run.store import file_name_of
    from harness_leaderboard import read_results
    from harness_leaderboard.results import first_fault
    from harness_leaderboard.submitted import Submission

    try:
        submission = Submission(name=name, authors=author, paper=paper, install=install)
    except ValidationError as error:
        raise UsageError(f"--{first_fault(error).replace('authors', 'author', 1)}") from None
    require_writable(out)
    results = [submitted(each, submission) for each in read_results(files)]
    spec, *others = sorted({result.codec.spec for result in results})
    if others:
        raise UsageError(f"these are results of {spec} and {others[0]}; name one codec's files")
    published, verdicts = read_results([board]), list[Verdict]()
    for result in results:
        stderr.print(f"Result:  {file_name_of(result)}")
        verdicts += shown(admission(result, published))
    if not any(verdict.has_failed for verdict in verdicts):
        verdicts += shown(run_checks(PortableCodec.to(spec, isolation.device), isolation.limits()))
    if any(verdict.has_failed for verdict in verdicts):
        exit_by(verdicts)
    if "git+file:" in install:
        stderr.print(
            "warning: --install is a folder of this machine, which a workflow cannot reach"
        )
    for result in results:
        result.write(out / file_name_of(result))
        print(out / file_name_of(result))
    stderr.print("Add these files to leaderboard/results/ in a pull request.")
