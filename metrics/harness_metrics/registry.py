"""The metrics registered under the `harness.metrics` entry-point group, built-in ones included."""

import inspect
import logging
import math
from collections.abc import Callable
from dataclasses import replace
from functools import cache
from importlib.metadata import EntryPoint, entry_points

import numpy as np

from harness_metrics.arrays import Images, scenes
from harness_metrics.declaration import Metric
from harness_metrics.error import ErrorTotals, band_totals, joined
from harness_metrics.noise import noise_ratio
from harness_metrics.radiometric import SAR_METRICS
from harness_metrics.samples import over_scenes
from harness_metrics.science import SCIENCE_METRICS
from harness_metrics.similarity import similarity
from harness_metrics.spectral import spectral_angle

MetricFunction = Callable[[np.ndarray, np.ndarray, float, np.ndarray | None], float]

_log = logging.getLogger(__name__)


def available_metrics() -> dict[str, str]:
    """Each registered metric's name and the first line of its docstring."""
    return {name: _summary(function) for name, function in _registered().items()}


@cache
def built_in_metrics() -> dict[str, Metric]:
    """The declarations of our own metrics, by name. It loads no plug-in."""
    functions = {entry.name: entry.load() for entry in _entries(own=True)} | SCIENCE_METRICS
    functions["noise_ratio"] = noise_ratio
    own = filter(None, map(declaration_of, functions, functions.values()))
    of_sar = {name: replace(metric, name=name) for name, metric in SAR_METRICS.items()}
    return {metric.name: metric for metric in own} | of_sar


def plug_in_declarations() -> list[Metric]:
    """What the installed plug-ins declare, for a result file to carry."""
    plug_ins = {name: f for name, f in _registered().items() if name not in built_in_metrics()}
    return list(filter(None, map(declaration_of, plug_ins, plug_ins.values())))


def declaration_of(name: str, function: Callable[..., float]) -> Metric | None:
    if not isinstance(declared := getattr(function, "declaration", None), Metric):
        return None
    return replace(declared, name=name, summary=declared.summary or _summary(function))


def measure(
    original: Images,
    reconstruction: Images,
    peak: float,
    valid: Images = None,
    *,
    axes: str | None = None,
) -> dict[str, float]:
    """Every registered metric by name. A plug-in that raises gives NaN and a logged warning.

    The arguments are those of `psnr`.
    """
    found = scenes(original, reconstruction, valid, axes)
    by_scene = [measure_scene(x, y, peak, kept)[0] for x, y, kept in found]
    if len(by_scene) == 1:
        return by_scene[0]
    return {name: _combined(name, [each[name] for each in by_scene]) for name in by_scene[0]}


def _combined(name: str, figures: list[float]) -> float:
    declared = declaration_of(name, _registered()[name])
    defined = [figure for figure in figures if not math.isnan(figure)]
    combined = declared.combine(defined) if declared and declared.over_scenes != "mean" else None
    return over_scenes(figures) if combined is None else combined


def measure_scene(
    original: np.ndarray, reconstruction: np.ndarray, peak: float, valid: np.ndarray | None
) -> tuple[dict[str, float], list[float]]:
    """Every registered metric, and each band's RMSE, of arrays of (bands, height, width)."""
    totals = band_totals(original, reconstruction, valid)
    scores = _built_in_scores(original, reconstruction, peak, valid, joined(totals))
    for name, metric in _registered().items():
        if name not in scores:
            scores[name] = measure_plug_in(name, metric, original, reconstruction, peak, valid)
    return scores, [band.rmse for band in totals]


def measure_plug_in(
    name: str, metric: Callable[..., float], *arguments: object, **labels: np.ndarray
) -> float:
    """Call a plug-in on read-only arrays. If it raises, log a warning and return NaN."""
    given = [_read_only(each) if isinstance(each, np.ndarray) else each for each in arguments]
    try:
        return float(metric(*given, **{key: _read_only(each) for key, each in labels.items()}))
    except Exception as error:
        _warn_once(f"the metric {name} failed: {error!r}")
        return math.nan


def _built_in_scores(
    original: np.ndarray,
    reconstruction: np.ndarray,
    peak: float,
    valid: np.ndarray | None,
    errors: ErrorTotals,
) -> dict[str, float]:
    """What the built-in metrics would give one by one, with their common work done once."""
    structure = similarity(original, reconstruction, peak, valid, multiscale=True)
    return {
        "psnr": errors.psnr(peak),
        "ssim": structure.ssim,
        "ssim_db": structure.ssim_db,
        "ms_ssim": structure.ms_ssim,
        "spectral_angle": spectral_angle(original, reconstruction, peak, valid, axes="bhw"),
        "max_error": errors.largest,
        "mae": errors.mae,
        "snr": errors.snr,
    }


def _summary(function: MetricFunction) -> str:
    return (inspect.getdoc(function) or "").partition("\n")[0]


def _entries(*, own: bool) -> list[EntryPoint]:
    found = sorted(entry_points(group="harness.metrics"), key=lambda entry: entry.name)
    return [entry for entry in found if (entry.module.partition(".")[0] == __package__) == own]


@cache
def _registered() -> dict[str, MetricFunction]:
    metrics: dict[str, MetricFunction] = {}
    # The built-in ones come first, so that no plug-in can redefine PSNR.
    for entry in _entries(own=True) + _entries(own=False):
        if entry.name in metrics:
            _warn_once(f"the metric {entry.value} is ignored: the name {entry.name} is taken")
            continue
        try:
            metrics[entry.name] = entry.load()
        except Exception as error:
            _warn_once(f"the metric {entry.name} could not be loaded: {error!r}")
    return metrics


def _read_only(array: np.ndarray) -> np.ndarray:
    view = array.view()
    view.flags.writeable = False
    return view


@cache
def _warn_once(message: str) -> None:
    _log.warning(message)
