"""What a board's charts draw, as scripts: a page opened from a folder may not fetch JSON.

Each scene has a script of its own that loads when it is chosen, so a page's weight does not grow
with the dataset.
"""

import json
from collections import Counter
from collections.abc import Callable, Container, Iterator, Mapping, Sequence
from typing import Any

import numpy as np

from harness_leaderboard.columns import Form
from harness_leaderboard.compressai import QuotedCurve
from harness_leaderboard.kinds.sar import speckled_input
from harness_leaderboard.ranking.boards import Board
from harness_leaderboard.ranking.cost import PLOTTED_COSTS
from harness_leaderboard.ranking.curves import mean, mean_points, rows_by_scene, rows_by_setting
from harness_leaderboard.ranking.entries import Entry
from harness_leaderboard.ranking.series import Series
from harness_leaderboard.results import Result, Row, SceneRecord
from harness_leaderboard.styles import QUOTED_COLOUR, Style
from harness_leaderboard.tables.latex import breakable
from harness_metrics import Metric

Json = dict[str, Any]


def chart_scripts(
    board: Board,
    metrics: Sequence[Metric],
    styles: Mapping[str, Style],
    quoted: Sequence[QuotedCurve],
    previews: Container[str],
    series: Series | None,
) -> Iterator[tuple[str, str]]:
    """File names and scripts. A view is a list of points for each codec, in the board's order."""
    by_scene = list(zip(*map(rows_by_scene, board.results), strict=True))
    scenes = []
    for index, pairs in enumerate(by_scene):
        view = [_scene_points(rows, metrics, previews) for _, rows in pairs]
        yield view_script(str(index), view)
        scenes.append(_scene([scene for scene, _ in pairs], view, previews))
    overview = {
        "codecs": [_codec(board, entry, styles[entry.spec]) for entry in board.entries],
        "facts": {entry.spec: _facts(board, entry) for entry in board.listed},
        "rates": [board.rates.low, board.rates.high] if board.rates else None,
        "metrics": [_metric(metric, by_scene) for metric in metrics],
        "link": series and _link(board, series, metrics),
        "costs": [{"label": cost.label, "unit": cost.unit} for cost in PLOTTED_COSTS],
        "scenes": scenes,
        "inputProfile": _mean_lists([row.profile for row in speckled_input(board).rows]),
        "quoted": [
            {
                "name": curve.label,
                "colour": QUOTED_COLOUR,
                "points": {metric: curve.in_bps(metric, board.anchor) for metric in curve.points},
            }
            for curve in quoted
        ],
    }
    means = {"mean": [_mean_points(result, metrics) for result in board.results]}
    yield "board.js", f"window.board = {_json(overview)};\nwindow.views = {_json(means)};\n"


def view_script(name: str, view: object) -> tuple[str, str]:
    return f"{name}.js", f"window.views[{_json(name)}] = {_json(view)};\n"


def _metric(
    metric: Metric, by_scene: Sequence[Sequence[tuple[SceneRecord, Sequence[Row]]]]
) -> Json:
    """`original` is what the scenes give before compression, by the name of the view."""
    shown = "name", "label", "title", "sign", "digits", "notation"
    key = Form.ORIGINAL.of(metric.name)
    originals = {
        str(index): value
        for index, pairs in enumerate(by_scene)
        for _, rows in pairs
        for row in rows[:1]
        if (value := row.number(key)) is not None
    }
    if originals:
        originals["mean"] = metric.combine(originals.values()) or 0
    own = {"worst": metric.is_worst_case, "original": originals, "latex": breakable(metric.title)}
    return {key: getattr(metric, key) for key in shown} | own


def _link(board: Board, series: Series, metrics: Sequence[Metric]) -> Json:
    """For each of the board's codecs, its points at each error rate."""
    results = [{e.spec: e.result for e in other.entries} for other in series.boards.values()]
    return {
        "title": series.title,
        "levels": list(map(series.label, series.boards)),
        "codecs": [
            [_link_points(each[e.spec], metrics) if e.spec in each else [] for each in results]
            for e in board.entries
        ],
    }


def _link_points(result: Result, metrics: Sequence[Metric]) -> list[Json]:
    def figures(rows: Sequence[Row], column: Callable[[str], str]) -> list[float | None]:
        return [_short(m.combine(row.number(column(m.name)) for row in rows)) for m in metrics]

    return [
        {
            "target": target,
            "bps": _short(mean(row.bps for row in rows)),
            "missed": any(row.missed for row in rows),
            "lost": _short(mean(row.lost for row in rows)),
            "mean": figures(rows, str),
            "worst": figures(rows, Form.WORST_TRIAL.of),
        }
        for (target, _), rows in rows_by_setting(result).items()
    ]


def _codec(board: Board, entry: Entry, style: Style) -> Json:
    return {
        "spec": entry.spec,
        "name": board.names[entry.spec],
        "latex": breakable(board.names[entry.spec]),
        "colour": style.colour,
        "marker": style.marker,
        "filter": entry.result.codec.filter_only,
        "anchor": entry.result is board.anchor,
        "costs": [cost.of(entry.result, board.anchor) for cost in PLOTTED_COSTS],
        "partial": [cost.is_partial(entry.result) for cost in PLOTTED_COSTS],
    }


def _facts(board: Board, entry: Entry) -> Json:
    """What the toolbar filters by."""
    words = f"{entry.spec} {board.names[entry.spec]}".lower()
    return {"words": words, "use": entry.result.codec.facts.use, "lines": board.lines_held(entry)}


def gains(board: Board) -> Json:
    """In the metric that ranks, of the ranked codecs, by spec."""
    found = {entry.spec: gain for entry in board.ranked if (gain := board.gain(entry))}
    return {spec: {"value": gain.value, "interval": gain.interval} for spec, gain in found.items()}


def _scene(records: list[SceneRecord], view: list[list[Json]], previews: Container[str]) -> Json:
    """The original's preview may come with any result, and is of use only beside another."""
    original = next((record.preview for record in records if record.preview in previews), None)
    compared = any(point["preview"] for points in view for point in points)
    return {
        "latex": breakable(records[0].name),
        "preview": original if compared else None,
        "profile": next((record.sar.profile for record in records if record.sar), []),
    }


def _scene_points(
    rows: Sequence[Row], metrics: Sequence[Metric], previews: Container[str]
) -> list[Json]:
    return [
        {
            "setting": _setting(*row.setting),
            "bps": _short(row.bps),
            "missed": row.missed,
            "values": [_short(row.number(metric.name)) for metric in metrics],
            "bands": [_short(error) for error in row.band_rmse or ()],
            "target": row.target_bps,
            "profile": row.profile or [],
            "preview": row.preview if row.preview in previews else None,
        }
        for row in sorted(rows, key=lambda row: row.bps or 0)
    ]


def _mean_points(result: Result, metrics: Sequence[Metric]) -> list[Json]:
    rows = rows_by_setting(result)
    curves = [
        {(point.target_bps, point.quality): point for point in mean_points(result, metric.name)}
        for metric in metrics
    ]
    return [
        {
            "setting": _setting(*setting),
            "target": point.target_bps,
            "bps": _short(point.bps),
            "missed": point.missed > 0,
            "values": [_short(curve[setting].value) for curve in curves],
            # A metric's mean is over the scenes that have it, and so is the rate that goes with it.
            "means": [[_short(curve[setting].bps), curve[setting].scenes] for curve in curves],
            "bands": _mean_lists([row.band_rmse for row in rows[setting]]),
            "profile": _mean_lists([row.profile for row in rows[setting]]),
        }
        for setting, point in curves[0].items()
    ]


def _mean_lists(lists: list[list[float | None] | None]) -> list[float | None]:
    """The mean of the scenes' lists that have the commonest length."""
    known = [each for each in lists if each]
    if not known:
        return []
    ((length, _),) = Counter(map(len, known)).most_common(1)
    alike = np.array([each for each in known if len(each) == length], float)
    return [_short(each) for each in np.ma.masked_invalid(alike).mean(axis=0).tolist()]


def _setting(target_bps: float | None, quality: float | None) -> str:
    if target_bps is not None:
        return f"{target_bps:g} bps"
    return "own rate" if quality is None else f"quality {quality:g}"


def _short(value: float | None) -> float | None:
    return None if value is None else float(f"{value:.7g}")


def _json(value: object) -> str:
    return json.dumps(value, separators=(",", ":"), allow_nan=False)
