"""Which metrics the results hold, and the declaration of each."""

import logging
from collections.abc import Sequence
from dataclasses import replace
from functools import cache
from itertools import pairwise

from harness_leaderboard.results import Result, ResultError
from harness_metrics import Metric
from harness_metrics.registry import built_in_metrics

HEADLINE_METRICS = ("psnr", "ssim_db", "spectral_angle")
_MOST_PHOTOGRAPH_BANDS = 3
# The figures that stand beside a metric's own in a row, by the ending of their key.
_COMPANIONS = {"worst": "worst trial", "original": "original"}
# Tables can show these as they show a metric, but they rank nothing.
_OF_THE_STREAM = {
    name: Metric(label, better="neither", digits=digits, name=name)
    for name, label, digits in (("ratio", "Ratio", 2), ("lost", "Share lost", 4))
}

_log = logging.getLogger(__name__)


def declared_metric(name: str, results: Sequence[Result]) -> Metric:
    """Our own declaration, or else the newest result's. An undeclared figure has no direction."""
    return next(iter(_declarations(name, results)), Metric(name, better="neither", name=name))


def find_metric(name: str, results: Sequence[Result]) -> Metric:
    """The metric to rank or plot by. Where nothing declares its direction, that is guessed."""
    if name not in built_in_metrics() and name not in (known := _names(results)):
        name = next((each for each in known if each.casefold() == name.casefold()), name)
    if declarations := _declarations(name, results):
        if len({(each.better, each.over_scenes) for each in declarations}) > 1:
            _warn_once(f"The results disagree on what {name} is; the newest one is followed.")
        return declarations[0]
    if name not in (known := _names(results)):
        raise ResultError(f"the results hold no metric {name}. Choose from: {', '.join(known)}")
    guess = Metric(name, better="higher" if _trend(name, results) >= 0 else "lower", name=name)
    said = f"{name} declares no direction. Its trend with rate suggests {guess.better} is better."
    _warn_once(said)
    return replace(guess, summary=said)


def measured_names(results: Sequence[Result]) -> list[str]:
    """The metrics, plug-ins included, of which the results hold at least one value."""
    names = _names(results)
    lacking = set(names)
    for row in (row for result in results for row in result.rows):
        lacking -= {name for name in lacking if row.number(name) is not None}
    return [name for name in names if name not in lacking]


def beside_snr(metric: Metric, result: Result) -> list[Metric]:
    """The metric, and SNR too if it is PSNR on cubes, whose samples lie far below the peak."""
    is_cube = any(scene.bands > _MOST_PHOTOGRAPH_BANDS for scene in result.dataset.scenes)
    if metric.name == "psnr" and is_cube and any(row.snr for row in result.rows):
        return [metric, built_in_metrics()["snr"]]
    return [metric]


def original_figure(result: Result, metric: Metric) -> float | None:
    """A chosen metric's figure on the scenes before compression."""
    key = f"{metric.name}_original"
    by_scene = {row.scene: each for row in result.rows if (each := row.number(key)) is not None}
    return metric.combine(by_scene.values())


def originals_in_words(results: Sequence[Result]) -> list[str]:
    """Each chosen metric's label and `original_figure`, for results on the same scenes."""
    return [
        f"{metric.label} {metric.text(figure)}"
        for metric in chosen_metrics(results)
        if (figure := original_figure(results[0], metric)) is not None
    ]


def chosen_metrics(results: Sequence[Result]) -> list[Metric]:
    """Those that were asked for with `--metric`, and so have the original's figure beside them."""
    stems = {key.removesuffix("_original") for key in _extra(results) if key.endswith("_original")}
    names = measured_names(results) if stems else ()
    return [declared_metric(name, results) for name in names if name in stems]


def _declarations(name: str, results: Sequence[Result]) -> list[Metric]:
    stem, _, ending = name.rpartition("_")
    if ending in _COMPANIONS and (of_stem := _declarations(stem, results)):
        return [replace(m, name=name, label=f"{m.label}, {_COMPANIONS[ending]}") for m in of_stem]
    if name in built_in_metrics():
        return [built_in_metrics()[name]]
    if name in _OF_THE_STREAM:
        return [_OF_THE_STREAM[name]]
    newest_first = sorted(results, key=lambda result: result.created_at, reverse=True)
    return [metric for result in newest_first for metric in result.metrics if metric.name == name]


def _trend(name: str, results: Sequence[Result]) -> float:
    points = sorted(
        (index, row.scene, row.bps, value)
        for index, result in enumerate(results)
        for row in result.rows
        if row.bps is not None and (value := row.number(name)) is not None
    )
    return sum(b[3] - a[3] for a, b in pairwise(points) if a[:2] == b[:2])


def _extra(results: Sequence[Result]) -> set[str]:
    return {key for result in results for row in result.rows for key in row.model_extra or ()}


def _names(results: Sequence[Result]) -> list[str]:
    names = dict.fromkeys([*HEADLINE_METRICS, *built_in_metrics(), *sorted(_extra(results))])
    companions = {f"{name}_{ending}" for name in names for ending in _COMPANIONS}
    return [name for name in names if name not in companions]


@cache
def _warn_once(message: str) -> None:
    _log.warning(message)
