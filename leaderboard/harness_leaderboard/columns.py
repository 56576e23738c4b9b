"""Each column of a row, declared once: how it is printed, combined over scenes and ranked."""

import logging
from collections.abc import Sequence
from dataclasses import replace
from enum import Enum
from functools import cache, partial
from itertools import pairwise

from harness_leaderboard.records import Result, ResultError
from harness_metrics import Metric
from harness_metrics.registry import built_in_metrics

HEADLINE_METRICS = ("psnr", "ssim_db", "spectral_angle")
_seconds = partial(Metric, better="lower", digits=3, notation="g")
RATE_AND_COST = {
    column.name: column
    for column in (
        Metric("bps", better="lower", name="bps"),
        Metric("bpp", better="lower", name="bpp"),
        Metric("Ratio", better="higher", digits=2, name="ratio"),
        Metric(
            "Strip bytes", better="lower", over_scenes="worst", digits=0, name="largest_strip_bytes"
        ),
        Metric("Share lost", better="lower", name="lost"),
        _seconds("enc s", name="encode_s"),
        _seconds("one enc s", name="encode_once_s"),
        _seconds("dec s", name="decode_s"),
        _seconds("enc CPU s", name="encode_cpu_s"),
        _seconds("dec CPU s", name="decode_cpu_s"),
        Metric("enc MB", better="lower", over_scenes="worst", name="encode_mb"),
        Metric("dec MB", better="lower", over_scenes="worst", name="decode_mb"),
    )
}
_MOST_PHOTOGRAPH_BANDS = 3

_log = logging.getLogger(__name__)


class Form(Enum):
    """A column that stands beside a metric's own."""

    WORST_TRIAL = "_worst"
    ORIGINAL = "_original"

    def of(self, metric: str) -> str:
        return metric + self.value


def split_form(column: str) -> tuple[str, Form | None]:
    """The metric that a column is of, and its form unless it is the metric's own."""
    form = next((each for each in Form if column.endswith(each.value)), None)
    return (column.removesuffix(form.value) if form else column), form


def with_forms(metric: str) -> list[str]:
    return [metric, *(form.of(metric) for form in Form)]


def declared_metric(name: str, results: Sequence[Result], more: Sequence[Metric] = ()) -> Metric:
    """Our own declaration, or else the newest result's. An undeclared figure has no direction."""
    undeclared = Metric(name, better="neither", name=name)
    return next(iter(_declarations(name, results, more)), undeclared)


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


def every_column(result: Result) -> list[Metric]:
    """Of rate, cost and quality, with the worst trials of a noisy link."""
    names = measured_names([result])
    worst = [Form.WORST_TRIAL.of(name) for name in names if result.protocol.channel]
    return [declared_metric(name, [result]) for name in (*RATE_AND_COST, *names, *worst)]


def beside_snr(metric: Metric, result: Result) -> list[Metric]:
    """The metric, and SNR too if it is PSNR on cubes, whose samples lie far below the peak."""
    is_cube = any(scene.bands > _MOST_PHOTOGRAPH_BANDS for scene in result.dataset.scenes)
    if metric.name == "psnr" and is_cube and any(row.snr for row in result.rows):
        return [metric, built_in_metrics()["snr"]]
    return [metric]


def original_figure(result: Result, metric: Metric) -> float | None:
    """A chosen metric's figure on the scenes before compression."""
    key = Form.ORIGINAL.of(metric.name)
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
    chosen = {name for name, form in map(split_form, _extra(results)) if form is Form.ORIGINAL}
    names = measured_names(results) if chosen else ()
    return [declared_metric(name, results) for name in names if name in chosen]


def _declarations(
    name: str, results: Sequence[Result], more: Sequence[Metric] = ()
) -> list[Metric]:
    metric, form = split_form(name)
    if form and (own := _declarations(metric, results, more)):
        words = form.name.lower().replace("_", " ")
        return [replace(each, name=name, label=f"{each.label}, {words}") for each in own]
    if ours := built_in_metrics().get(name) or RATE_AND_COST.get(name):
        return [ours]
    newest_first = sorted(results, key=lambda result: result.created_at, reverse=True)
    declared = [*(metric for result in newest_first for metric in result.metrics), *more]
    return [metric for metric in declared if metric.name == name]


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
    forms = {form.of(name) for name in names for form in Form}
    return [name for name in names if name not in forms]


@cache
def _warn_once(message: str) -> None:
    _log.warning(message)
