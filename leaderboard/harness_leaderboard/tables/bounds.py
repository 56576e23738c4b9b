"""The lossless and bounded-error board: the rate at each largest error that a codec promises."""

from statistics import fmean

from harness_leaderboard.ranking.boards import Board
from harness_leaderboard.ranking.bounds import ranked_by_size, scene_rates
from harness_leaderboard.ranking.marks import Mark
from harness_leaderboard.results import Result
from harness_leaderboard.tables.grid import Cell, Column, Table, with_best_marked
from harness_leaderboard.tables.notes import ties_in_words


def bounds_table(board: Board) -> Table:
    """Ranked by lossless rate. Any other bound counts only if it was promised."""
    bounds = {row.error_bound for entry in board.bounded for row in entry.result.rows}
    lossy = sorted(filter(None, bounds))
    entries = ranked_by_size(board.bounded, [0, *lossy])

    def rates(group: str, title: str, bound: float) -> Column:
        cells = [_rate(entry.result, bound) for entry in entries]
        return with_best_marked(entries, Column(group, title, -1, cells))

    ratios = Column("Lossless", "ratio", 1, [_ratio(entry.result) for entry in entries])
    columns = [rates("Lossless", "bps", 0), with_best_marked(entries, ratios)]
    columns += [rates("bps at a largest error of", f"{bound:g}", bound) for bound in lossy]
    caption = (
        "Bits per sample without loss, and at each error bound that the codec promises, checked on"
        " every sample; lower is better. Codecs are ranked by their lossless rate."
        f"{ties_in_words(entries)} The ratio is the bit depth divided by that rate. Figures"
        f" are means over {board.unit}s."
    )
    return Table(board, caption, columns, entries)


def _rate(result: Result, bound: float) -> Cell:
    return _mean(result, [rate for _, rate in scene_rates(result, bound)], ".3f")


def _ratio(result: Result) -> Cell:
    ratios = [scene.bits / rate for scene, rate in scene_rates(result, 0)]
    return _mean(result, ratios, ".2f")


def _mean(result: Result, values: list[float], form: str) -> Cell:
    if not values:
        return Cell()
    marks = (Mark.PARTIAL,) if len(values) < len(result.dataset.scenes) else ()
    return Cell(fmean(values), format(fmean(values), form), marks=marks)
