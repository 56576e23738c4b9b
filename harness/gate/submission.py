"""Results that a change adds to a leaderboard: which they are, and what they do to its rankings."""

from collections.abc import Sequence
from pathlib import Path

from harness.gate.reproduction import codec_of
from harness_codecs.core.plain import is_plain
from harness_leaderboard import Result, read_result
from harness_leaderboard.display import describe
from harness_leaderboard.kinds import make_boards
from harness_leaderboard.ranking.boards import Board
from harness_leaderboard.ranking.entries import Entry
from harness_leaderboard.results import result_files
from harness_leaderboard.tables.markdown import escape


def submitted_files(before: Path, after: Path) -> list[Path]:
    """Those that are new, or differ from the file of the same name."""
    published = {file.name: file.read_bytes() for file in result_files(before)}
    return [file for file in result_files(after) if published.get(file.name) != file.read_bytes()]


def trusted_spec(claimed: Result, published: Sequence[Result]) -> str:
    """Options can name programs to run, so they must be plain, or on the board already."""
    spec = claimed.codec.spec
    is_known = any(each.codec.spec == spec for each in published)
    return spec if is_known or is_plain(spec) else codec_of(claimed)


def pins(files: Sequence[Path]) -> list[str]:
    """What these results say that pip is to install. Nothing here installs it."""
    found = (read_result(file).codec.submission for file in files)
    return sorted({submission.install for submission in found if submission})


def ranking_changes(before: Sequence[Result], after: Sequence[Result]) -> str:
    """Markdown, with a table for each board on which a rank or a gain differs."""
    old, new = (
        {board.anchor.conditions: board for board in make_boards(results)}
        for results in (before, after)
    )
    sections = []
    for conditions, board in (old | new).items():
        was, now = (_standings(each.get(conditions)) for each in (old, new))
        if was != now:
            sections.append(_table(board, was, now))
    return "\n".join(["## Change in the rankings\n", *(sections or ["No ranking changes.\n"])])


def _standings(board: Board | None) -> dict[str, str]:
    return {entry.spec: _standing(board, entry) for entry in board.entries} if board else {}


def _standing(board: Board, entry: Entry) -> str:
    place, gain = f"Rank {entry.place}" if entry.rank else "Not ranked", board.any_gain(entry)
    if entry is board.anchor_entry:
        return f"{place}, the anchor"
    return f"{place}, {gain.value:+.2f} dB {gain.span}".strip() if gain else place


def _table(board: Board, was: dict[str, str], now: dict[str, str]) -> str:
    lines = [f"### {escape(describe(board.anchor))}", "", "| Codec | Before | After |"]
    lines.append("|---|---|---|")
    for spec in now | was:
        before, after = was.get(spec, "Absent"), now.get(spec, "Absent")
        after = after if after == before else f"**{after}**"
        lines.append(f"| {escape(spec)} | {before} | {after} |")
    return "\n".join(lines) + "\n"
