"""A board's ranking, each scene's part in it, and every pair of codecs head to head."""

from dataclasses import replace

from harness_leaderboard.ranking.boards import Board
from harness_leaderboard.ranking.comparison import Comparison, compare_without_headers
from harness_leaderboard.ranking.entries import Entry
from harness_leaderboard.ranking.gains import Gain
from harness_leaderboard.ranking.marks import Mark
from harness_leaderboard.tables.grid import (
    Cell,
    Column,
    Table,
    half_width,
    signed,
    with_best_marked,
)
from harness_leaderboard.tables.notes import metric_notes, ties_in_words
from harness_metrics import Metric

BD_RATE = "BD-rate (%)"
_NOTHING_SHARED = "no rate is shared"


def ranking_table(board: Board) -> Table:
    """The gain by which the codecs are ranked. Then comes BD-rate in each of the board's metrics,
    or at a single rate each metric itself."""
    columns, caption = [gain_column(board)], ranking_in_words(board)
    if board.anchor_entry.comparisons:
        columns += _bd_rate_columns(board)
        caption += (
            " BD-rate is the change in size at equal quality, so lower is better. It is taken over"
            " the qualities that each codec shares with the anchor, so the BD-rates of two codecs"
            " cannot be compared with each other."
        )
        if _has_headers(board):
            caption += (
                " The column with no headers leaves each band's fixed header out of both sizes."
            )
    else:
        columns += [_quality_column(board, metric) for metric in board.metrics]
    columns = [with_best_marked(board.entries, column, only_ranked=True) for column in columns]
    return Table(board, caption + metric_notes(board, board.metrics), columns, sets_apart=True)


def gain_column(board: Board, over: Entry | None = None) -> Column:
    first, gains = board.metrics[0], [_gain(board, entry, over) for entry in board.entries]
    return Column("At equal rate", f"Δ {first.title}", first.sign, gains)


def ranking_in_words(board: Board) -> str:
    return f"{_gain_in_words(board)} {_ranks_in_words(board)}".strip()


def scene_table(board: Board) -> Table:
    metric, entries = board.metrics[0], _rivals(board)
    gains = [board.any_gain(entry) for entry in entries]
    by_scene = [gain.by_scene if gain else {} for gain in gains]

    def cell(gain: Gain | None, value: float | None) -> Cell:
        if gain is None or value is None:
            return Cell(note="" if gain else _NOTHING_SHARED)
        return replace(_cell(value, metric), note=gain.span, marks=_marks(gain))

    columns = [
        Column(
            f"Δ {metric.title}",
            scene,
            metric.sign,
            [cell(gain, own.get(scene)) for gain, own in zip(gains, by_scene, strict=True)],
        )
        for scene in sorted({scene for each in by_scene for scene in each})
    ]
    caption = ", ".join(
        filter(None, [f"Each scene's gain over {board.anchor_entry.label}", board.scoring.span])
    )
    if board.protocol.tile:
        caption += ". A scene's figure is the mean over its tiles"
    return Table(board, f"{caption}.", [with_best_marked(entries, c) for c in columns], entries)


def head_to_head_table(board: Board, most: int | None = None) -> Table:
    metric, entries = board.metrics[0], _rivals(board)[:most]

    def cell(entry: Entry, rival: Entry) -> Cell:
        if entry is rival:
            return Cell()
        if (gain := board.any_gain(entry, rival)) is None:
            return Cell(note=_NOTHING_SHARED)
        plain = _cell(gain.value, metric, gain.interval)
        return replace(
            plain,
            note=gain.span,
            marks=_marks(gain) if gain.is_clear else (*_marks(gain), Mark.UNCLEAR),
            best=gain.is_clear and metric.sign * gain.value > 0,
            interval_text=half_width(plain, metric),
        )

    columns = [
        Column(
            f"Δ {metric.title} over", rival.label, metric.sign, [cell(e, rival) for e in entries]
        )
        for rival in entries
    ]
    cells = [each for column in columns for each in column.cells]
    spans = [board.scoring.span] if any(each.text and not each.note for each in cells) else []
    spans += ["over the rates that the two share"] if any(each.note for each in cells) else []
    caption = f"The gain of each row's codec over each column's, {' or else '.join(spans)}"
    if len(entries) < len(_rivals(board)):
        caption += f", for the first {most} codecs"
    if any(each.interval for each in cells):
        caption += ", with its paired 95 % interval, which is not widened for the number of pairs"
    return Table(board, f"{caption.removesuffix(', ')}. Wins are bold.", columns, entries)


def _rivals(board: Board) -> list[Entry]:
    return [entry for entry in board.entries if not entry.result.codec.filter_only]


def _has_headers(board: Board) -> bool:
    return any(row.header_bytes for row in board.anchor.rows)


def _bd_rate_columns(board: Board) -> list[Column]:
    first, entries = board.metrics[0], board.entries
    bd_rates = {m.label: [entry.comparisons[m.name] for entry in entries] for m in board.metrics}
    if _has_headers(board):
        bare = [compare_without_headers(first, result, board.anchor) for result in board.results]
        bd_rates = {first.label: [], f"{first.label}, no headers": bare} | bd_rates  # side by side
    return [
        Column(BD_RATE, title, -1, [_bd_rate(board, *e) for e in zip(entries, found, strict=True)])
        for title, found in bd_rates.items()
    ]


def _quality_column(board: Board, metric: Metric) -> Column:
    found = (entry.scores.get(metric.name) for entry in board.entries)
    cells = [Cell(each.mean, metric.text(each.mean)) if each else Cell() for each in found]
    return Column(board.scoring.span.capitalize(), metric.title, metric.sign, cells)


def _gain_in_words(board: Board) -> str:
    metric, anchor, scoring = board.metrics[0], board.anchor_entry, board.scoring
    words = f"Δ is the mean gain in {metric.label} over {anchor.label} at equal rate"
    if not (scoring.span and scoring.scenes):
        none = f"{anchor.label} has no result {scoring.span}"
        unshared = f"No range of rates is common to the {metric.label} curves on all scenes"
        return f"{none if scoring.span else unshared}. {words}, where the two share any."
    if not board.has_gains:
        reason = board.why_unranked(anchor) or f"has no score in {metric.label}"
        return f"No gain is given, because the anchor {anchor.label} {reason}."
    words += f", {scoring.span}"
    counted, total = len(scoring.scenes), len(board.dataset.scenes)
    if counted < total and not metric.is_worst_case:
        words += f", on the {counted} of {total} {board.unit}s where {scoring.counted_where}"
    return f"{words}."


def _ranks_in_words(board: Board) -> str:
    if not board.ranked:
        return "No codec is ranked."
    basis = "Δ" if board.has_gains else f"mean {board.metrics[0].label} {board.scoring.span}"
    words = f"Codecs are ranked by {basis}.{ties_in_words(board.entries)}"
    if board.has_intervals:
        return (
            f"{words} Figures are means over {board.unit}s, with 95 % intervals by Student's t over"
            " whole scenes."
        )
    return f"{words} There is no interval to say whether the order would hold on other scenes."


def _gain(board: Board, entry: Entry, over: Entry | None) -> Cell:
    gain, is_itself = board.any_gain(entry, over), entry is (over or board.anchor_entry)
    reason = board.why_unranked(entry) or board.caveat(entry)
    if gain is None:
        has_points = entry.curves and any(each.points for each in entry.curves.scenes)
        is_apart = has_points and board.scoring.interpolates and not entry.result.codec.filter_only
        return Cell(note="; ".join(filter(None, [reason, _NOTHING_SHARED if is_apart else ""])))
    cell = _cell(gain.value, board.metrics[0], None if is_itself else gain.interval)
    if Mark.OWN_RATE in entry.marks:
        return replace(cell, note=gain.span, marks=(Mark.OWN_RATE,))
    return replace(cell, note="; ".join(filter(None, [gain.span, reason])), marks=_marks(gain))


def _marks(gain: Gain) -> tuple[Mark, ...]:
    return (Mark.NARROW,) if gain.span else ()


def _cell(gain: float, metric: Metric, interval: tuple[float, float] | None = None) -> Cell:
    return signed(gain, interval, f"{metric.digits}{metric.notation}")


def _bd_rate(board: Board, entry: Entry, comparison: Comparison) -> Cell:
    if comparison.bd_rate is None:
        return Cell(note=comparison.reason or "")
    interval = None if entry is board.anchor_entry else comparison.interval
    marks = (Mark.PARTIAL,) if comparison.reason else ()
    return replace(
        signed(comparison.bd_rate, interval, "1f"), note=comparison.reason or "", marks=marks
    )
