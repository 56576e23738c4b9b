"""Figures from the published results.

A board is a dataset's name, for its test split, or that name `+ PER_BAND` or `+ HIGH_RATE`.
`+ WITH_CONTROLS` adds the results that no board shows: second settings of codecs, and the models
that were trained only for a study.
"""

from collections.abc import Iterable, Sequence
from functools import cache
from pathlib import Path

from harness_leaderboard import Result, read_result, read_results
from harness_leaderboard.kinds import make_boards
from harness_leaderboard.ranking.boards import Board

ROOT = Path(__file__).parents[2]
PER_BAND, HIGH_RATE, WITH_CONTROLS = ", per band", ", high-rate", ", with controls"
CAMERAS = "kodak", "iss"
DENSE = "sparse-cae"
L1, L11, L1INF = (f"{DENSE}:constraint={each}" for each in ("l1", "l11", "l1inf"))
SPARSE_CONTROLS = {
    f"{DENSE}:weights={name}.safetensors": name for name in ("magnitude", "no-residuals")
}


@cache
def results(board: str) -> list[Result]:
    name, track = board.partition(",")[0], "per-band" if PER_BAND in board else "whole-scene"
    split = "high-rate" if HIGH_RATE in board else "test"
    folders = ("results", "controls", "studies") if WITH_CONTROLS in board else ("results",)
    return [
        each
        for folder in folders
        for each in _read(folder)
        if (each.dataset.name, each.dataset.split, each.protocol.track) == (name, split, track)
        and not (each.protocol.strip or each.protocol.channel)
    ]


@cache
def board_link(board: str) -> str:
    """To the anchor's result file. In the built manual, such a link leads to its board."""
    shown = board.removesuffix(WITH_CONTROLS)
    anchor = (curves(shown) or curves(shown.removesuffix(PER_BAND)))["jpeg2000"]
    stem = f"{anchor.dataset.name}-*jpeg2000-*.json"
    files = sorted((ROOT / "leaderboard" / "results").glob(stem))
    file = next(each for each in files if read_result(each).created == anchor.created)
    return f"[`{anchor.dataset.name}`](../leaderboard/results/{file.name})"


def published(*boards: str) -> list[str]:
    """Those of the boards that have results."""
    return [board for board in boards if results(board)]


def all_results() -> list[Result]:
    return _read("results")


def datasets() -> list[str]:
    return sorted({each.dataset.name for each in all_results()})


@cache
def ranking(board: str) -> Board:
    (found,) = make_boards(results(board), metrics=["psnr"])
    return found


def curves(board: str) -> dict[str, Result]:
    """By spec, without the runs at error bounds."""
    return {each.codec.spec: each for each in results(board) if not each.is_bounded}


def cost(board: str, spec: str, figure: str = "encoder_maccs_per_pixel") -> float:
    return (curves(board)[spec].codec.cost or {})[figure]


def saving(board: str, spec: str, other: str, figure: str = "encoder_maccs_per_pixel") -> float:
    """In percent of the other codec's cost."""
    return 100 - 100 * cost(board, spec, figure) / cost(board, other, figure)


def for_high_rates(name: str) -> str:
    """The dataset's board for figures above 2 bps: its `high-rate` split, where that was run."""
    return name + HIGH_RATE if results(name + HIGH_RATE) else name


def known(value: float | None) -> float:
    if value is None:
        raise ValueError("the published results do not give a figure that the manual needs")
    return value


def signed(value: float, digits: int = 1) -> str:
    return f"{value:+.{digits}f}".replace("-", "\N{MINUS SIGN}")


def markdown(head: Sequence[str], rows: Iterable[Sequence[str]]) -> str:
    lines = [f"| {' | '.join(row)} |" for row in (head, *rows)]
    return "\n".join([lines[0], "|---" * len(head) + "|", *lines[1:]])


@cache
def _read(folder: str) -> list[Result]:
    return read_results([ROOT / "leaderboard" / folder])
