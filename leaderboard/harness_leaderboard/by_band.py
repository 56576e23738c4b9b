"""The error in each band at one rate, which `harness plot` draws in place of the curves."""

import logging
import math
from collections.abc import Sequence
from statistics import fmean

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D

from harness_leaderboard.compressai import QuotedCurve
from harness_leaderboard.display import describe
from harness_leaderboard.figures import Frame, Panel, draw_curves, draw_panels, fitted, panels_of
from harness_leaderboard.paper import band_positions, draw_spectrum
from harness_leaderboard.ranking.curves import rows_by_setting
from harness_leaderboard.ranking.rate_range import own_targets
from harness_leaderboard.results import Result, ResultError, Row, SceneRecord
from harness_leaderboard.selection import Selection

_USUAL_RATE = 0.5
_WIDEST_SPREAD = 20  # between two codecs' errors, on a linear axis
_SAME_RATE = 0.02  # as a share of the rate

_log = logging.getLogger(__name__)


def draw_figure(
    results: Sequence[Result],
    selection: Selection,
    frame: Frame,
    by: str,
    metric: str,
    quoted: Sequence[QuotedCurve],
    rate: float | None,
    scene: str | None,
) -> Figure:
    """The arguments are the options of `harness plot`."""
    if by not in ("rate", "band"):
        raise ResultError(f"there is no plot by {by}. Choose from: rate, band")
    if by == "band" and (quoted or metric != "psnr"):
        raise ResultError("--by band shows the RMS error, so it takes no --metric and no --quote")
    if by == "band":
        return draw_bands(results, selection, frame, rate, scene)
    if rate is not None or scene is not None:
        raise ResultError("--rate and --scene go with --by band")
    return draw_curves(results, metric, quoted, selection, frame)


def draw_bands(
    results: Sequence[Result],
    selection: Selection,
    frame: Frame,
    rate: float | None = None,
    scene: str | None = None,
) -> Figure:
    """A panel for each board. A codec that did not run at the rate is shown at its nearest."""
    if rate is not None and not 0 < rate < math.inf:
        raise ResultError(f"--rate is in bits per sample, above zero, not {rate:g}")
    every = panels_of(results, selection)
    if not (panels := [panel for panel in every if _scenes(panel.results[0], scene)]):
        names = dict.fromkeys(s.name for p in every for s in _with_bands(p.results[0]))
        if not names:
            raise ResultError("--by band needs scenes of more than one band")
        raise ResultError(f"there is no scene {scene}. Choose from: {', '.join([*names][:20])}")

    def draw(axes: Axes, panel: Panel, inches: tuple[float, float]) -> list[Line2D]:
        target = rate or _shared_rate(panel.results)
        lines = _draw_errors(axes, panel, _alike(results, panel, scene), target, inches[0])
        errors = (np.asarray(line.get_ydata()) for line in lines)
        usual = [np.median(each[each > 0]) for each in errors if (each > 0).any()]
        if usual and max(usual) > _WIDEST_SPREAD * min(usual) and not frame.ylim:
            axes.set_yscale("log", nonpositive="mask")
            axes.yaxis.set_major_formatter("{x:g}")
            axes.yaxis.set_minor_formatter("")
        else:
            axes.set_ylim(bottom=0)
        axes.set(**{key: ends for key in ("xlim", "ylim") if (ends := getattr(frame, key))})
        return lines

    return draw_panels(panels, draw, frame)


def _draw_errors(
    axes: Axes, panel: Panel, scenes: list[SceneRecord], rate: float, inches: float
) -> list[Line2D]:
    positions, lines = band_positions(axes, scenes[0].wavelengths, scenes[0].bands), []
    contents = {scene.content_hash for scene in scenes}
    for index, (result, style) in enumerate(panel.shown):
        label, errors = result.codec.spec, np.full(len(positions), np.nan)
        if rows := _nearest_rows(result, contents, rate):
            errors = np.ma.masked_invalid(np.array([r.band_rmse for r in rows], float)).mean(axis=0)
            errors, bps = errors.filled(np.nan), fmean(row.bps or 0 for row in rows)
            if result.codec.filter_only:
                label += " (no rate)"
            elif abs(bps - rate) > _SAME_RATE * rate:
                label += f" ({bps:.3g} bps)"
        else:
            label += " (no figures)"
        lines.append(draw_spectrum(axes, positions, errors, style, index, label))
    over = f"mean of {len(scenes)} scenes" if scenes[1:] else scenes[0].name
    title = f"{describe(panel.shown[0][0], brief=True)}: {over}, at {rate:g} bps"
    axes.set_title(fitted(title, ": ", inches - 0.6), loc="left")
    axes.set_ylabel("RMS error")
    return lines


def _with_bands(result: Result) -> list[SceneRecord]:
    return [scene for scene in result.dataset.scenes if scene.bands > 1]


def _scenes(result: Result, name: str | None) -> list[SceneRecord]:
    return [s for s in _with_bands(result) if not name or s.name.casefold() == name.casefold()]


def _alike(results: Sequence[Result], panel: Panel, name: str | None) -> list[SceneRecord]:
    """The scenes to average, which must have the same bands. Older results lack wavelengths."""
    first = panel.results[0]
    same = (each for each in results if each.protocol == first.protocol)
    known = {s.content_hash: s for each in same for s in each.dataset.scenes if s.wavelengths}
    scenes = [known.get(scene.content_hash, scene) for scene in _scenes(first, name)]
    if len({(scene.bands, repr(scene.wavelengths)) for scene in scenes}) == 1:
        return scenes
    _log.info(
        "The scenes of %s differ in their bands, so only %s is shown; --scene picks another.",
        first.dataset.name,
        scenes[0].name,
    )
    return scenes[:1]


def _shared_rate(results: Sequence[Result]) -> float:
    """The target that most codecs ran at, and of those the nearest to the usual one."""
    targets = [rate for result in results for rate in own_targets(result)] or [_USUAL_RATE]
    return max(targets, key=lambda rate: (targets.count(rate), -abs(math.log(rate / _USUAL_RATE))))


def _nearest_rows(result: Result, contents: set[str], rate: float) -> list[Row]:
    """One for each of these scenes, at the setting whose rate is nearest."""
    bands = {s.name: s.bands for s in result.dataset.scenes if s.content_hash in contents}
    settings = (
        [row for row in rows if len(row.band_rmse or ()) == bands.get(row.scene)]
        for rows in rows_by_setting(result).values()
    )
    return min(
        (rows for rows in settings if len(rows) == len(bands)),
        key=lambda rows: abs(fmean(row.bps or 0 for row in rows) - rate),
        default=[],
    )
