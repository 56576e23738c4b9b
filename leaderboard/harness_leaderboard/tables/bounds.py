"""The lossless and bounded-error board: the rate at each largest error that a codec promises."""

import math
from dataclasses import replace
from itertools import zip_longest
from statistics import fmean

from harness_leaderboard.ranking.boards import Board, Entry
from harness_leaderboard.ranking.curves import rows_by_scene, whole_scene
from harness_leaderboard.ranking.gains import Scores, shared_ranks
from harness_leaderboard.ranking.marks import Mark
from harness_leaderboard.results import Result, SceneRecord
from harness_leaderboard.tables.grid import Cell, Column, Table, contest


def bounds_table(board: Board) -> Table:
    """Ranked by lossless rate. A bound that is met but was not promised does not count."""
    bounds = {row.error_bound for entry in board.bounded for row in entry.result.rows}
    lossy = sorted(filter(None, bounds))
    entries = _ranked(board.bounded, [0, *lossy])

    def rates(group: str, title: str, bound: float) -> Column:
        cells = [_rate(entry.result, bound) for entry in entries]
        return contest(entries, Column(group, title, -1, cells))

    ratios = Column("Lossless", "ratio", 1, [_ratio(entry.result) for entry in entries])
    columns = [rates("Lossless", "bps", 0), contest(entries, ratios)]
    columns += [rates("bps at a largest error of", f"{bound:g}", bound) for bound in lossy]
    caption = (
        "Bits per sample at each error bound that the codec promises, checked on every sample;"
        " lower is better. Codecs are ranked by their lossless rate, and neighbours that the data"
        " cannot tell apart share a rank. The ratio is the bit depth divided by that rate. Figures"
        f" are means over {board.unit}s."
    )
    return Table(board, caption, columns, entries)


def _ranked(entries: list[Entry], bounds: list[float]) -> list[Entry]:
    def standing(entry: Entry) -> list[float]:
        cells = (_rate(entry.result, bound) for bound in bounds)
        whole = (cell.value if entry.ran_all and not cell.marks else None for cell in cells)
        return [rate or math.inf for rate in whole]

    ordered = sorted(entries, key=lambda entry: (standing(entry), entry.spec))
    lossless = [entry for entry in ordered if standing(entry)[0] < math.inf]
    ranks = shared_ranks(lossless_scores(entry.result) for entry in lossless)
    return [replace(entry, rank=rank) for entry, rank in zip_longest(ordered, ranks)]


def lossless_scores(result: Result) -> Scores:
    rates = scene_rates(result, 0)
    return Scores([rate for _, rate in rates], [whole_scene(result, scene) for scene, _ in rates])


def scene_rates(result: Result, bound: float) -> list[tuple[SceneRecord, float]]:
    """Each scene with its rate. Several settings may come to one bound."""
    return [
        (scene, min(rates))
        for scene, rows in rows_by_scene(result)
        if (rates := [row.bps for row in rows if row.error_bound == bound and row.bps])
    ]


def _rate(result: Result, bound: float) -> Cell:
    return _mean(result, [rate for _, rate in scene_rates(result, bound)], ".3f")


def _ratio(result: Result) -> Cell:
    ratios = [scene.bit_depth / rate for scene, rate in scene_rates(result, 0) if scene.bit_depth]
    return _mean(result, ratios, ".2f")


def _mean(result: Result, values: list[float], form: str) -> Cell:
    if not values:
        return Cell()
    marks = (Mark.PARTIAL,) if len(values) < len(result.dataset.scenes) else ()
    return Cell(fmean(values), format(fmean(values), form), marks=marks)
