"""Which tables `harness table` makes of the results."""

import math
from collections.abc import Sequence
from dataclasses import replace

from harness_leaderboard.kinds.curves import CurvesBoard
from harness_leaderboard.kinds.sar import Sar, sar_tables
from harness_leaderboard.ranking.bounds import is_lossless_only
from harness_leaderboard.ranking.rate_range import RateRange
from harness_leaderboard.results import Result, ResultError
from harness_leaderboard.selection import Selection
from harness_leaderboard.tables import ranking, rate_distortion
from harness_leaderboard.tables.bounds import bounds_table
from harness_leaderboard.tables.datasets import datasets_table
from harness_leaderboard.tables.grid import Table
from harness_leaderboard.tables.overview import column_names, overview_table

_LOSSY = "this table is of lossy codecs; --by error-bound ranks the lossless ones"
# Each kind of table, and why a result may not be in it.
_KINDS = {
    "bd-rate": _LOSSY,
    "dataset": _LOSSY,
    "quality": _LOSSY,
    "cost": "",
    "scene": "this table is of lossy codecs that share rates with the anchor",
    "head-to-head": "this table needs two lossy codecs on the same data",
    "sar": "there are no results on SAR scenes; evaluate on complex data, or with --targets",
    "error-bound": "there are no lossless results, and none at error bounds; try --codec lerc"
    " --quality 0,1,2 in eval",
}


def make_tables(
    results: Sequence[Result],
    selection: Selection,
    by: str | None = None,
    metrics: Sequence[str] = (),
    rates: Sequence[float] = (),
    anchor: str | None = None,
    rank_over: RateRange | None = None,
    columns: Sequence[str] = (),
) -> list[Table]:
    """The arguments are the options of `harness table`."""
    if by not in (None, *_KINDS):
        raise ResultError(f"there is no table by {by}. Choose from: {', '.join(_KINDS)}")
    if columns and (by or metrics):
        raise ResultError("--columns names all that the table shows; leave out --by and --metric")
    if rates and by not in (None, "quality", "sar", "dataset"):
        raise ResultError(f"--rates goes with --by quality, dataset or sar, not with --by {by}")
    if not all(0 < rate < math.inf for rate in rates):
        raise ResultError("--rates takes positive numbers, as in 0.25,0.5,1")
    if by == "dataset" and not selection.datasets:
        selection = replace(selection, datasets=_datasets(results, selection))
    boards = selection.boards(results, anchor, list(dict.fromkeys(metrics or ["psnr"])), rank_over)
    rates = sorted(set(rates))
    if columns:
        names = column_names(columns, results)
        if not (found := [t for board in boards if (t := overview_table(board, names, rates))]):
            where = " at those rates" if rates else ""
            raise ResultError(f"no result has {', '.join(names)}{where}")
        return found
    made = [_tables(board, by, rates, bool(metrics)) for board in boards]
    tables = [table for each in made for table in each]
    if by and not tables:
        raise ResultError(_KINDS[by])
    for board, own in zip(boards, made, strict=True):
        shown = (entry for table in own for entry in table.entries)
        selection.say_what_is_left_out(board, shown, _KINDS[by or "bd-rate"])
    return [datasets_table(tables, rates, selection.place_of)] if by == "dataset" else tables


def _datasets(results: Sequence[Result], selection: Selection) -> list[str]:
    return list(dict.fromkeys(group[0].dataset.name for group in selection.groups(results)))


def _tables(
    board: CurvesBoard, by: str | None, rates: list[float], named_metrics: bool
) -> list[Table]:
    lossy = [entry for entry in board.entries if not is_lossless_only(entry.result)]
    match by:
        case None:
            return board.usual_tables(rates, has_named_metrics=named_metrics)
        case "bd-rate" | "dataset" if lossy:
            return [board.ranking()]
        case "quality" if lossy:
            return [board.quality(rates, named_metrics)]
        case "cost":
            return [rate_distortion.cost_table(board)]
        case "sar" if isinstance(board, Sar):
            return sar_tables(board, rates)
        case "error-bound" if board.bounded:
            return [bounds_table(board)]
        case "scene" if any(map(board.any_gain, lossy)):
            return [ranking.scene_table(board)]
        case "head-to-head" if lossy[1:]:
            return [ranking.head_to_head_table(board)]
    return []
