"""Run a submitted result again, and hold its numbers against the new ones."""

from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import replace
from typing import Any

from pydantic import ValidationError

from harness.errors import UsageError
from harness.gate.verdict import Verdict
from harness.run.benchmark import recorded_options
from harness.run.conditions import Conditions
from harness.run.measure.chosen_metrics import is_measured_on_request
from harness.run.measure.sar import SarTargetRule
from harness_codecs.core.registry import is_installed
from harness_leaderboard.columns import with_forms
from harness_leaderboard.records import TIMES
from harness_leaderboard.results import Result, Row, first_fault
from harness_leaderboard.runs import libraries_of
from harness_metrics.declaration import LOOSE_TOLERANCE, USUAL_TOLERANCE, Tolerance
from harness_metrics.registry import built_in_metrics

_NOT_METRICS = {"band_rmse": LOOSE_TOLERANCE, "profile": Tolerance(absolute=0.5)}
# What depends on the machine or on the wording, not on the codec.
_NOT_COMPARED = {
    *("codec", "reason", "preview", "stream_hash", "extra_rate"),
    *(*TIMES, "encode_mb", "decode_mb"),
}


def codec_of(claimed: Result) -> str:
    """A stranger's file may name an installed codec, but never code, files or programs to run."""
    spec = claimed.codec.spec
    if not is_installed(spec):
        raise UsageError(f"the result is of {spec!r}; if you trust that spec, give it as --codec")
    return spec


def conditions_of(claimed: Result, given: Conditions) -> Conditions:
    """Whatever names a file or code comes from `given`, and never from `claimed`."""
    if claimed.dataset.split is None and not (given.dataset or given.data):
        raise UsageError("the result is on its author's own files; give --dataset or --data")
    if not given.labels and any("labels" in each.given_science for each in claimed.dataset.scenes):
        raise UsageError("the result is on its author's own labels; give them as --labels")
    try:
        recorded = recorded_options(claimed)
    except ValidationError as error:
        raise UsageError(f"the result's options cannot be run: {first_fault(error)}") from error
    measured: dict[str, Any] = {
        "dataset": given.dataset or claimed.dataset.name,
        "metric": _chosen_metrics(claimed, given.metric or ()),
        "targets": _sar_targets(claimed),
        "rates": _distinct(row.target_bps for row in claimed.rows if not row.target_ratio),
        "ratios": _distinct(row.target_ratio for row in claimed.rows),
        "quality": _distinct(row.quality for row in claimed.rows),
    }
    return replace(given, **recorded | measured)


def _distinct(values: Iterable[float | None]) -> list[float] | None:
    return [value for value in dict.fromkeys(values) if value is not None] or None


def _chosen_metrics(claimed: Result, given: Sequence[str]) -> list[str]:
    records = filter(None, (scene.science for scene in claimed.dataset.scenes))
    names = {name for record in records for name in record.original}
    columns = {name for row in claimed.rows for name in row.model_extra or {}}
    ours = set(filter(is_measured_on_request, names | columns))
    functions = {spec.rpartition(":")[2] for spec in given}
    for name in sorted(names - ours - functions):
        raise UsageError(
            f"the result has its author's own metric {name!r}; if you trust that code, give it as"
            " --metric FILE.py:FUNCTION"
        )
    return [*sorted(ours), *given]


def _sar_targets(claimed: Result) -> SarTargetRule:
    """From the result itself, so that no side file is needed, nor any that it names opened."""
    scenes = claimed.dataset.scenes
    given = {scene.name: targets for scene in scenes if (targets := scene.given_targets)}
    return SarTargetRule(any(scene.sar for scene in scenes), given or None)


def reproduce(claimed: Result, measured: Result) -> Iterator[Verdict]:
    # Never the claimed file's declarations: it could grant itself any tolerance.
    declared = [*measured.metrics, *built_in_metrics().values()]
    tolerances = _NOT_METRICS | {
        column: metric.tolerance for metric in declared for column in with_forms(metric.name)
    }
    is_same = claimed.conditions == measured.conditions
    scenes = {scene.name: scene.model_dump() for scene in measured.dataset.scenes}
    is_same &= all(
        _agrees(key, stated, scenes.get(scene.name, {}).get(key), tolerances)
        for scene in claimed.dataset.scenes
        for key, stated in scene.model_dump(include={"sar", "science"}).items()
        if stated
    )
    detail = "" if is_same else "the scenes, bit depth, track or tiling are not those it states"
    yield Verdict.of("same data and protocol", is_same, detail)
    ours, theirs = (_weights_and_cost(each, claimed) for each in (measured, claimed))
    detail = "" if ours == theirs else f"it states {theirs}, and the codec has {ours}"
    yield Verdict.of("same weights and cost", ours == theirs, detail)
    if forged := _misdeclared(claimed, measured):
        yield Verdict("same metrics", "failed", f"it misstates how {forged} is ranked or combined")
    stated, found = (
        {(row.scene, row.setting): row for row in each.rows} for each in (claimed, measured)
    )
    wide = {scene.name for scene in measured.dataset.scenes if scene.is_wide}
    outdated = [k for k, row in found.items() if k[0] in wide and _lacks_bound(stated.get(k), row)]
    for key in outdated:  # the very same stream keeps a bound, whether or not that was stated
        if stated[key].stream_hash == found[key].stream_hash:
            found[key] = found[key].model_copy(update={"error_bound": None})
    faults = [
        f"{_case(row)}: {fault}"
        for key, row in (stated | found).items()
        if (fault := _difference(stated.get(key), found.get(key), tolerances))
    ]
    detail = f"{len(faults)} rows differ; {faults[0]}" if faults else f"{len(found)} rows"
    if faults and outdated:
        detail += (
            "; it is from before error limits on floats and wide integers were in the file's own"
            " units, so run `harness eval` again"
        )
    if faults and (programs := _other_programs(claimed, measured)):
        detail += f"; {programs}"
    yield Verdict.of("the numbers reproduce", not faults, detail)


def _lacks_bound(stated: Row | None, found: Row) -> bool:
    return stated is not None and stated.error_bound is None and found.error_bound is not None


def _other_programs(claimed: Result, measured: Result) -> str:
    """The programs and libraries whose versions differ, which may be why the numbers do."""
    theirs, ours = (libraries_of(each) for each in (claimed, measured))
    return "; ".join(
        f"it was made with {name} {theirs[name][:40]}, and this is {name} {version}"
        for name, version in ours.items()
        if theirs.get(name, version) != version
    )


def _case(row: Row) -> str:
    setting = row.target_bps or row.quality
    return row.scene if setting is None else f"{row.scene} at {setting}"


def _weights_and_cost(result: Result, claimed: Result) -> dict[str, object]:
    # Older result files do not record these.
    unstated = {"bands", "partial"} - (claimed.codec.cost or {}).keys()
    cost = {key: value for key, value in (result.codec.cost or {}).items() if key not in unstated}
    return {"weights_hash": result.codec.weights_hash, "cost": cost or None}


def _misdeclared(claimed: Result, measured: Result) -> str:
    ours = {metric.name: (metric.better, metric.over_scenes) for metric in measured.metrics}
    theirs = {metric.name: (metric.better, metric.over_scenes) for metric in claimed.metrics}
    return ", ".join(name for name in theirs if ours.get(name, theirs[name]) != theirs[name])


def _difference(
    stated: Row | None, found: Row | None, tolerances: Mapping[str, Tolerance]
) -> str | None:
    if stated is None or found is None:
        return "the row is missing" if stated is None else "there is no such case"
    theirs, ours = (row.model_dump(exclude=_NOT_COMPARED) for row in (stated, found))
    # Older result files do not record these.
    unstated = {"error_bound", "profile", "unmeasured"} - stated.model_fields_set
    # The site's copy of such a file has them as null.
    unstated |= {name for name in ("header_bytes", "ratio") if theirs[name] is None}
    for name, value in theirs.items():
        if name in unstated:
            continue
        if not _agrees(name, value, ours.get(name), tolerances):
            return f"it states {name} {str(value)[:40]}, and we measure {str(ours.get(name))[:40]}"
    return None


def _agrees(name: str, stated: object, found: object, tolerances: Mapping[str, Tolerance]) -> bool:
    """Another processor may round a learned codec's latents differently, here and there."""
    if isinstance(stated, dict) and isinstance(found, dict) and stated.keys() == found.keys():
        return all(_agrees(key, stated[key], found[key], tolerances) for key in stated)
    if isinstance(stated, list) and isinstance(found, list) and len(stated) == len(found):
        return all(_agrees(name, a, b, tolerances) for a, b in zip(stated, found, strict=True))
    if (
        isinstance(stated, bool)
        or not isinstance(stated, int | float)
        or not isinstance(found, int | float)
    ):
        return stated == found
    return tolerances.get(name, USUAL_TOLERANCE).allows(stated, found)
