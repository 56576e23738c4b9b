"""Runs add up: one codec's results at different settings, or with different metrics, make one."""

import logging
from collections.abc import Callable, Hashable, Iterable, Sequence
from itertools import pairwise
from operator import attrgetter

from harness_leaderboard.columns import with_forms
from harness_leaderboard.records import TIMES, Result, Row, SceneRecord

# What may differ between runs of one codec. The rest of the provenance is its libraries.
_CIRCUMSTANCES = "processor", "system", "python", "measuring_code", "rs-codec-harness", "metric "

_log = logging.getLogger(__name__)


def merged(runs: Iterable[tuple[Result, str]], data: Callable[[Result], Hashable]) -> list[Result]:
    """One result for each codec and `data`, sorted by codec and fingerprint. Each run comes with
    its name, for the warning if it is left out. Runs at error bounds are kept apart."""
    newest: dict[Hashable, Result] = {}
    for result, name in sorted(runs, key=lambda run: run[0].created_at, reverse=True):
        key = result.codec.spec, data(result), result.is_bounded
        bounded = result.codec.spec, data(result), True
        key = bounded if _is_outdated(result, newest.get(bounded)) else key
        kept = newest.setdefault(key, result)
        newest[key] = extended(kept, result)
        if newest[key] is kept and not _repeats(kept, result):
            _log.warning("%s is left out: there is a newer result of that codec and data", name)
    return sorted(
        newest.values(), key=attrgetter("codec.spec", "protocol.fingerprint", "is_bounded")
    )


def _is_outdated(result: Result, bounded: Result | None) -> bool:
    """Release 0.3 counted an error limit on wide samples in other units, and promised nothing."""
    if not bounded or bounded.codec.code_hash == result.codec.code_hash:
        return False
    is_at_targets = any(row.target_bps for row in result.rows)
    return not is_at_targets and any(scene.is_wide for scene in result.dataset.scenes)


def extended(newer: Result, older: Result) -> Result:
    """`newer`, with the settings and the chosen metrics that only `older` has, if the two are
    alike. If that adds nothing, it is `newer` itself."""
    if _identity(newer) != _identity(older):
        return newer
    combined = _with_other_settings(_with_other_metrics(newer, older), older)
    if combined is newer:
        return newer
    declared = {metric.name: metric for metric in older.metrics + newer.metrics}
    scenes = {scene.name: scene for scene in older.dataset.scenes}
    records = [_with_science(scene, scenes[scene.name]) for scene in newer.dataset.scenes]
    changes = {
        "command": _command(newer, older, combined.rows),
        "dataset": newer.dataset.model_copy(update={"scenes": records}),
        "metrics": list(declared.values()),
    }
    return combined.model_copy(update=changes)


def _repeats(newer: Result, older: Result) -> bool:
    """Whether `newer` has every score of `older`, from the same code, so that nothing is lost."""
    scores = {(_case(row), row.psnr) for row in newer.rows}
    has_all = all((_case(row), row.psnr) in scores for row in older.rows)
    return has_all and _identity(newer) == _identity(older)


def libraries_of(result: Result) -> dict[str, str]:
    """The versions of the libraries and programs that the codec ran with."""
    return {k: v for k, v in result.provenance.items() if not k.startswith(_CIRCUMSTANCES)}


def _identity(result: Result) -> object:
    """Targets and settings of the knob do not mix, since no one command gives both."""
    codec, scenes = result.codec, {(s.name, s.content_hash) for s in result.dataset.scenes}
    kind = any(row.target_bps for row in result.rows), result.is_bounded
    return (
        codec.code_hash,
        codec.weights_hash,
        libraries_of(result),
        result.conditions,
        scenes,
        kind,
    )


def _with_other_settings(newer: Result, older: Result) -> Result:
    taken = {(row.scene, row.setting) for row in newer.rows}
    repeated = {older.setting_of(row) for row in older.rows if (row.scene, row.setting) in taken}
    added = [row for row in older.rows if older.setting_of(row) not in repeated]
    if not added:
        return newer
    if newer.provenance.get("processor") != older.provenance.get("processor"):
        added = [row.model_copy(update=dict.fromkeys(TIMES)) for row in added]
    asked = {row.setting for row in older.rows if not row.extra_rate}
    rows = [
        row.model_copy(update={"extra_rate": False}) if row.setting in asked else row
        for row in newer.rows
    ]
    return newer.model_copy(update={"rows": rows + added})


def _with_other_metrics(newer: Result, older: Result) -> Result:
    """A figure is copied only to a row with the same stream."""
    names = _chosen(older) - _chosen(newer)
    keys = {column for name in names for column in with_forms(name)}
    figures = {
        _case(row): {key: value for key, value in (row.model_extra or {}).items() if key in keys}
        for row in older.rows
    }
    rows = [row.model_copy(update=figures.get(_case(row))) for row in newer.rows]
    return newer if rows == newer.rows else newer.model_copy(update={"rows": rows})


def _case(row: Row) -> object:
    return row.scene, row.setting, row.bps, row.stream_hash


def _chosen(result: Result) -> set[str]:
    return {name for s in result.dataset.scenes if s.science for name in s.science.original}


def _with_science(newer: SceneRecord, older: SceneRecord) -> SceneRecord:
    if not (newer.science and older.science):
        return newer.model_copy(update={"science": newer.science or older.science})
    both = {
        "original": older.science.original | newer.science.original,
        "unmeasured": older.science.unmeasured | newer.science.unmeasured,
        "ndvi_bands": newer.science.ndvi_bands or older.science.ndvi_bands,
    }
    return newer.model_copy(update={"science": newer.science.model_copy(update=both)})


def _command(newer: Result, older: Result, rows: Sequence[Row]) -> list[str]:
    settings = {
        "--rates": {row.target_bps for row in rows if not row.target_ratio},
        "--ratios": {row.target_ratio for row in rows},
        "--quality": {row.quality for row in rows},
    }
    words = [
        word
        for before, word in pairwise(["", *newer.command])
        if before not in settings and word not in settings
    ]
    for option, values in settings.items():
        if known := sorted(value for value in values if value is not None):
            words += [option, ",".join(str(value).removesuffix(".0") for value in known)]
    for pair in pairwise(older.command):
        if pair[0] == "--metric" and pair not in pairwise(newer.command):
            words += pair
    return words
