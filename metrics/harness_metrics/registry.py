"""The metrics registered under the `harness.metrics` entry-point group, built-in ones included."""

import inspect
import logging
import math
from collections.abc import Callable
from functools import cache
from importlib.metadata import entry_points

import numpy as np

from harness_metrics.error import error_totals
from harness_metrics.similarity import similarity
from harness_metrics.spectral import spectral_angle

Metric = Callable[[np.ndarray, np.ndarray, float, np.ndarray | None], float]

_log = logging.getLogger(__name__)


def available_metrics() -> dict[str, str]:
    """Each registered metric's name and the first line of its docstring."""
    return {
        name: (inspect.getdoc(metric) or "").partition("\n")[0]
        for name, metric in _registered().items()
    }


def measure(
    original: np.ndarray, reconstruction: np.ndarray, peak: float, valid: np.ndarray | None = None
) -> dict[str, float]:
    """Every registered metric by name. A plug-in that raises gives NaN and a logged warning."""
    scores = _built_in_scores(original, reconstruction, peak, valid)
    for name, metric in _registered().items():
        if name in scores:
            continue
        mask = None if valid is None else _read_only(valid)
        try:
            scores[name] = float(
                metric(_read_only(original), _read_only(reconstruction), peak, mask)
            )
        except Exception as error:
            _warn_once(f"the metric {name} failed: {error!r}")
            scores[name] = math.nan
    return scores


def _built_in_scores(
    original: np.ndarray, reconstruction: np.ndarray, peak: float, valid: np.ndarray | None
) -> dict[str, float]:
    """What the built-in metrics would give one by one, with their common work done once."""
    errors = error_totals(original, reconstruction, valid)
    structure = similarity(original, reconstruction, peak, valid, multiscale=True)
    return {
        "psnr": errors.psnr(peak),
        "ssim": structure.ssim,
        "ssim_db": structure.ssim_db,
        "ms_ssim": structure.ms_ssim,
        "spectral_angle": spectral_angle(original, reconstruction, peak, valid),
        "max_error": errors.largest,
        "mae": errors.mae,
        "snr": errors.snr,
    }


@cache
def _registered() -> dict[str, Metric]:
    metrics: dict[str, Metric] = {}
    found = entry_points(group="harness.metrics")
    # The built-in ones come first, so that no plug-in can redefine PSNR.
    for entry in sorted(found, key=lambda entry: (entry.module != "harness_metrics", entry.name)):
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
