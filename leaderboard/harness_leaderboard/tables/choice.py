"""Which tables `harness table` makes of the results."""

import math
from collections.abc import Sequence
from dataclasses import replace

from harness_leaderboard.ranking.boards import Board
from harness_leaderboard.ranking.metrics import beside_snr
from harness_leaderboard.ranking.rate_range import RateRange
from harness_leaderboard.results import Result, ResultError
from harness_leaderboard.selection import Selection
from harness_leaderboard.tables import ranking, rate_distortion
from harness_leaderboard.tables.bounds import bounds_table
from harness_leaderboard.tables.datasets import datasets_table
from harness_leaderboard.tables.grid import Table
from harness_leaderboard.tables.sar import sar_tables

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
        return [datasets_table(boards, rates, selection.place_of)]
    tables = [table for board in boards for table in _tables(board, by, rates, bool(metrics))]
    if by and not tables:
        raise ResultError(_NOTHING_TO_SHOW[by])
    return tables


def _datasets(results: Sequence[Result], selection: Selection) -> list[str]:
    return list(dict.fromkeys(group[0].dataset.name for group in selection.groups(results)))


def _tables(board: Board, by: str | None, rates: list[float], named_metrics: bool) -> list[Table]:
    if by == "sar" or (by is None and board.is_sar and not named_metrics):
        return sar_tables(board, rates) if board.is_sar else []
    if by == "error-bound":
        return [bounds_table(board)] if board.bounded else []
    if by == "cost":
        return [rate_distortion.cost_table(board)]
    if by == "quality" or rates or (by is None and board.is_sar):
        metrics = board.metrics if named_metrics else beside_snr(board.metrics[0], board.anchor)
        return [rate_distortion.quality_table(board, metrics, rates)]
    if by == "scene":
        return [ranking.scene_table(board)] if board.ranked and board.has_gains else []
    if by == "head-to-head":
        return [ranking.head_to_head_table(board)] if board.ranked else []
    return [ranking.ranking_table(board)]
