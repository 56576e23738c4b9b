"""Whether a submitted result may join a board. `harness submit` and the audit both ask."""

import json
import re
from collections.abc import Iterator, Sequence
from importlib.metadata import Distribution, entry_points

from packaging.utils import canonicalize_name

from harness.gate.verdict import Verdict
from harness_codecs import CodecError
from harness_codecs.core.plain import PLAIN, is_plain
from harness_codecs.core.registry import GROUP, built_in_class
from harness_leaderboard import Result
from harness_leaderboard.standing import standings
from harness_leaderboard.submitted import PIN, Submission


def submitted(result: Result, submission: Submission) -> Result:
    """With no previews, since most imagery states no licence."""
    codec = result.codec.model_copy(update={"submission": submission})
    scenes = [scene.model_copy(update={"preview": None}) for scene in result.dataset.scenes]
    rows = [row.model_copy(update={"preview": None}) for row in result.rows]
    return result.holding(scenes, rows).model_copy(update={"codec": codec})


def admission(result: Result, published: Sequence[Result]) -> Iterator[Verdict]:
    """All that can be told without running it."""
    assert result.codec.submission
    why_not_run = _why_not_run(result)
    faults = {
        "the audit can run its codec": why_not_run,
        "its name is its own": _clash(result, published),
        "it finished every case": _unfinished(result),
        "it is on a board's data": _why_apart(result, published),
    }
    yield from (Verdict.of(name, not fault, fault) for name, fault in faults.items())
    if not why_not_run:
        yield _is_from_its_pin(result, PIN.fullmatch(result.codec.submission.install))
    for standing in standings([result], published):
        yield Verdict(
            "it has a rank", "passed" if standing.entry.rank else "skipped", str(standing)
        )


def _why_not_run(result: Result) -> str:
    try:
        if not is_plain(result.codec.spec):
            return (
                f"it runs only {PLAIN}; package the codec and its weights, and evaluate it by name"
            )
    except CodecError as error:
        return f"install it first: {error}"
    return "" if _plug_ins(result) else "it is built in, so add its result file as it is"


def _plug_ins(result: Result) -> list[Distribution]:
    names = [name for name in result.codec.name.split("+") if not built_in_class(name)]
    return [point.dist for point in entry_points(group=GROUP) if point.name in names and point.dist]


def _clash(result: Result, published: Sequence[Result]) -> str:
    name = result.codec.facts.title
    for other in (each.codec for each in published if each.codec.name != result.codec.name):
        if name.casefold() in (other.name.casefold(), other.facts.title.casefold()):
            return f"{name} is the name of {other.spec}"
    return ""


def _unfinished(result: Result) -> str:
    if bad := next((row for row in result.rows if row.status != "ok"), None):
        return f"{bad.scene} is {bad.status}: {bad.reason}"
    seen = next((row.scene for row in result.rows if row.seen_in_training), None)
    return f"it was trained on {seen}" if seen else ""


def _why_apart(result: Result, published: Sequence[Result]) -> str:
    if any(each.conditions == result.conditions for each in published):
        return ""
    return "no published board has these scenes and conditions; use a test split, read as it is"


def _is_from_its_pin(result: Result, pin: re.Match[str] | None) -> Verdict:
    assert pin
    name, found = "the installed codec is the pinned one", []
    for package in _plug_ins(result):
        origin = json.loads(package.read_text("direct_url.json") or "{}")
        if not pin["commit"]:
            is_named = canonicalize_name(package.name) == canonicalize_name(pin["package"])
            found.append((is_named and package.version == pin["version"], package.version))
        elif commit := origin.get("vcs_info", {}).get("commit_id"):
            found.append((commit == pin["commit"], commit))
    if not found:
        return Verdict(name, "skipped", "it was not installed from git, so its commit is not known")
    is_pinned = any(is_same for is_same, _ in found)
    return Verdict.of(name, is_pinned, "" if is_pinned else f"{found[0][1]} is installed")
