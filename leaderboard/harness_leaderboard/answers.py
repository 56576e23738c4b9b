"""Which tables `harness table` makes of the results."""

import math
from collections.abc import Sequence
from dataclasses import replace

from harness_leaderboard.kinds.curves import Curves
from harness_leaderboard.kinds.sar import Sar, sar_tables
from harness_leaderboard.ranking.rate_range import RateRange
from harness_leaderboard.results import Result, ResultError
from harness_leaderboard.selection import Selection
from harness_leaderboard.tables import ranking, rate_distortion
from harness_leaderboard.tables.bounds import bounds_table
from harness_leaderboard.tables.datasets import datasets_table
from harness_leaderboard.tables.grid import Table

_NOTHING_TO_SHOW = {
    "scene": "no codec is ranked against the anchor; `harness table` says why",
    "head-to-head": "no codec is ranked; `harness table` says why",
    "sar": "there are no results on SAR scenes; evaluate on complex data, or with --targets",
    "error-bound": "there are no results at error bounds; try --codec lerc --quality 0,1,2 in eval",
}
KINDS = ("bd-rate", "dataset", "quality", "cost", *_NOTHING_TO_SHOW)


def make_tables(
    results: Sequence[Result],
    selection: Selection,
    by: str | None = None,
    metrics: Sequence[str] = (),
    rates: Sequence[float] = (),
    anchor: str | None = None,
    rank_over: RateRange | None = None,
) -> list[Table]:
    """The arguments are the options of `harness table`."""
    if by not in (None, *KINDS):
        raise ResultError(f"there is no table by {by}. Choose from: {', '.join(KINDS)}")
    if rates and by not in (None, "quality", "sar", "dataset"):
        raise ResultError(f"--rates goes with --by quality, dataset or sar, not with --by {by}")
    if not all(0 < rate < math.inf for rate in rates):
        raise ResultError("--rates takes positive numbers, as in 0.25,0.5,1")
    if by == "dataset" and not selection.datasets:
        selection = replace(selection, datasets=_datasets(results, selection))
    boards = selection.boards(results, anchor, list(dict.fromkeys(metrics or ["psnr"])), rank_over)
    rates = sorted(set(rates))
    if by == "dataset":
        return [datasets_table([board.ranking() for board in boards], rates, selection.place_of)]
    tables = [table for board in boards for table in _tables(board, by, rates, bool(metrics))]
    if by and not tables:
        raise ResultError(_NOTHING_TO_SHOW[by])
    return tables


def _datasets(results: Sequence[Result], selection: Selection) -> list[str]:
    return list(dict.fromkeys(group[0].dataset.name for group in selection.groups(results)))


def _tables(board: Curves, by: str | None, rates: list[float], named_metrics: bool) -> list[Table]:
    match by:
        case None:
            return board.usual_tables(rates, has_named_metrics=named_metrics)
        case "bd-rate":
            return [board.ranking()]
        case "quality":
            return [board.quality(rates, named_metrics)]
        case "cost":
            return [rate_distortion.cost_table(board)]
        case "sar" if isinstance(board, Sar):
            return sar_tables(board, rates)
        case "error-bound" if board.bounded:
            return [bounds_table(board)]
        case "scene" if board.ranked and board.has_gains:
            return [ranking.scene_table(board)]
        case "head-to-head" if board.ranked:
            return [ranking.head_to_head_table(board)]
    return []
