"""`harness check` and `harness gate`."""

from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from harness.cli import options as shared
from harness.cli.console import stderr, stdout
from harness.cli.data import Data, Reference, Split
from harness.errors import UsageError

if TYPE_CHECKING:
    from harness.gate.verdict import Verdict

_STYLES = {"passed": "green", "failed": "bold red", "skipped": "dim"}


def check(
    spec: shared.SpecArgument,
    timeout: shared.Timeout = None,
    memory: shared.Memory = None,
    device: shared.Device = "cpu",
) -> None:
    """Run the conformance suite on generated images."""
    from harness.gate.conformance import run_checks
    from harness.isolation.process import Limits
    from harness.isolation.reference import CodecRef

    _exit_by(list(_shown(run_checks(CodecRef.to(spec, device), Limits.given(timeout, memory)))))


def gate(
    codec: Annotated[str | None, typer.Option(metavar="SPEC", help=shared.SPEC_HELP)] = None,
    policy: Annotated[
        Path | None, typer.Option(metavar="FILE", help="A TOML file of data and limits.")
    ] = None,
    reproduce: Annotated[
        Path | None, typer.Option(metavar="RESULT", help="Run this result file again instead.")
    ] = None,
    dataset: Annotated[
        str | None, typer.Option(metavar="NAME|PATH", help="Default: the policy's, or aviris.")
    ] = None,
    split: Split = None,
    data: Data = None,
    reference: Reference = None,
    rates: shared.Rates = None,
    workers: shared.Workers = None,
    timeout: shared.Timeout = None,
    memory: shared.Memory = None,
    device: shared.Device = "cpu",
    out: Annotated[
        Path, typer.Option(metavar="DIR", help="Gets the results, gate.xml and gate.md.")
    ] = Path("harness-runs"),
    no_track: shared.NoTrack = False,
) -> None:
    """Check a codec, evaluate it and hold it to a policy. The exit status decides the build."""
    from harness.gate.trial import Trial
    from harness.gate.verdict import junit_xml, markdown
    from harness.isolation.process import Limits
    from harness.store import Store
    from harness.tracking import Tracker
    from harness_codecs.storage import write_atomically

    if reproduce and (policy or split or rates):
        raise UsageError("--reproduce takes the split and rates from the file, and has no policy")
    trial = Trial(Store(out), Limits.given(timeout, memory), workers, device)
    junit, summary = out / "gate.xml", out / "gate.md"
    for report in junit, summary:  # an old green report must not outlive a run that breaks off
        report.unlink(missing_ok=True)
    if reproduce:
        verdicts = trial.of_result(reproduce, codec, dataset, data, reference)
    elif codec:
        given = {"dataset": dataset, "split": split, "data": data, "reference": reference}
        verdicts = trial.of_codec(codec, policy, given, shared.numbers(rates, "--rates"))
    else:
        raise UsageError("give --codec, or --reproduce with a result file")
    reached, subject = list(_shown(verdicts)), str(codec or reproduce)
    write_atomically(junit, junit_xml(subject, reached))
    write_atomically(summary, markdown(subject, reached).encode())
    stderr.print(f"Reports: {junit}, {summary}")
    if not no_track:
        Tracker(out).try_to_send(trial.files)
    _exit_by(reached)


def _shown(verdicts: Iterable["Verdict"]) -> Iterator["Verdict"]:
    for verdict in verdicts:
        stdout.print(f"{verdict.status:8}", style=_STYLES[verdict.status], end=" ")
        stdout.print(": ".join(filter(None, (verdict.name, verdict.detail))))
        yield verdict


def _exit_by(verdicts: list["Verdict"]) -> None:
    failures = sum(verdict.has_failed for verdict in verdicts)
    stdout.print(f"Failed {failures} of {len(verdicts)} checks." if failures else "Passed.")
    raise typer.Exit(1 if failures else 0)
