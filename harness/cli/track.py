"""`harness track`."""

from pathlib import Path
from typing import Annotated

import typer

from harness.cli import options as shared
from harness.cli.console import stdout


def track(
    results: Annotated[
        list[Path] | None,
        typer.Argument(
            metavar="RESULTS", help="Result files or their folders. Default: those in --out."
        ),
    ] = None,
    out: shared.Out = shared.RUNS_FOLDER,
) -> None:
    """Send result files to MLflow. Those that it already has are skipped."""
    from harness.run.tracking import Tracker
    from harness_leaderboard.results import result_files

    tracker = Tracker(out)
    tracker.send([file for path in results or [out] for file in result_files(path)])
    stdout.print(f"MLflow:  {tracker.how_to_view}")
