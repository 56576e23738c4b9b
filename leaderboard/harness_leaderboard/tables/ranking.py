"""A board's ranking, each scene's part in it, and every pair of codecs head to head."""

from dataclasses import replace

from harness_leaderboard.ranking.boards import Board, Entry
from harness_leaderboard.ranking.comparison import Comparison, compare_without_headers
from harness_leaderboard.ranking.curves import mean_curve
from harness_leaderboard.ranking.marks import Mark
from harness_leaderboard.tables.grid import Cell, Column, Table, half_width, with_best_marked
from harness_leaderboard.tables.notes import metric_notes
from harness_metrics import Metric

BD_RATE = "BD-rate (%)"


def ranking_table(board: Board) -> Table:
    """The gain by which the codecs are ranked, and then BD-rate in each of the board's metrics."""
    first, entries, columns = board.metrics[0], board.entries, [gain_column(board)]
    bd_rates = {m.label: [entry.comparisons[m.name] for entry in entries] for m in board.metrics}
    caption = (
        f"{ranking_in_words(board)} BD-rate is the change in size at equal"
        " quality, so lower is better. It is taken over the qualities that each codec shares with"
        " the anchor, so the BD-rates of two codecs cannot be compared with each other."
    )
    if any(row.header_bytes for row in board.anchor.rows):
        bare = [compare_without_headers(first, result, board.anchor) for result in board.results]
        bd_rates = {first.label: [], f"{first.label}, no headers": bare} | bd_rates  # side by side
        caption += " The column with no headers leaves each band's fixed header out of both sizes."
    for title, comparisons in bd_rates.items():
        cells = [_bd_rate(board, *each) for each in zip(entries, comparisons, strict=True)]
        columns.append(Column(BD_RATE, title, -1, cells))
    columns = [with_best_marked(entries, column, only_ranked=True) for column in columns]
    return Table(board, caption + metric_notes(board, board.metrics), columns, sets_apart=True)


def gain_column(board: Board) -> Column:
    first, gains = board.metrics[0], [_gain(board, entry) for entry in board.entries]
    return Column("At equal rate", f"Δ {first.title}", first.sign, gains)


def ranking_in_words(board: Board) -> str:
    return f"{_gain_in_words(board)} {_ranks_in_words(board)}"


def scene_table(board: Board) -> Table:
    metric, entries, anchor = board.metrics[0], board.ranked, board.anchor_entry
    gains = [e.scores[metric.name].by_scene_over(anchor.scores[metric.name]) for e in entries]
    columns = [
        Column(f"Δ {metric.title}", scene, metric.sign, [_cell(g[scene], metric) for g in gains])
        for scene in (gains[0] if gains else ())
    ]
    caption = f"Each scene's gain over {anchor.spec}, {board.scoring.span}."
    if board.protocol.tile:
        caption += " A scene's figure is the mean over its tiles."
    return Table(board, caption, [with_best_marked(entries, column) for column in columns], entries)


def head_to_head_table(board: Board, most: int | None = None) -> Table:
    metric, entries = board.metrics[0], board.ranked[:most]

    def cell(entry: Entry, rival: Entry) -> Cell:
        if entry is rival or (gain := board.gain(entry, rival)) is None:
            return Cell()
        plain = _cell(gain.value, metric, gain.interval)
        return replace(
            plain,
            marks=() if gain.is_clear else (Mark.UNCLEAR,),
            best=gain.is_clear and metric.sign * gain.value > 0,
            interval_text=half_width(plain, metric),
        )

    columns = [
        Column(f"Δ {metric.title} over", rival.spec, metric.sign, [cell(e, rival) for e in entries])
        for rival in entries
    ]
    caption = f"The gain of each row's codec over each column's, {board.scoring.span}"
    if len(entries) < len(board.ranked):
        caption += f", for the first {most} codecs"
    if any(each.interval for column in columns for each in column.cells):
        caption += ", with its paired 95 % interval, which is not widened for the number of pairs"
    return Table(board, f"{caption}. Wins are bold.", columns, entries)


def _gain_in_words(board: Board) -> str:
    metric, anchor = board.metrics[0], board.anchor.codec.spec
    if not (span := board.scoring.span):
        return (
            f"No range of rates is common to the {metric.label} curves of {anchor} and the other"
            " codecs on all scenes."
        )
    if not board.has_gains:
        reason = board.scoring.shortfall(board.anchor) or f"has no score in {metric.label}"
        return f"No gain is given, because the anchor {anchor} {reason}."
    words = f"Δ is the mean gain in {metric.label} over {anchor} at equal rate, {span}"
    counted, total = len(board.scoring.scenes), len(board.dataset.scenes)
    if counted < total and not metric.is_worst_case:
        words += f", on the {counted} of {total} {board.unit}s where the anchor covers these rates"
    return f"{words}."


def _ranks_in_words(board: Board) -> str:
    if not board.ranked:
        return "No codec is ranked."
    basis = "Δ" if board.has_gains else f"mean {board.metrics[0].label} {board.scoring.span}"
    if board.has_intervals:
        return (
            f"Codecs are ranked by {basis}, and neighbours that the data cannot tell apart share a"
            f" rank. Figures are means over {board.unit}s, with 95 % intervals by Student's t over"
            " whole scenes."
        )
    return (
        f"Codecs are ranked by {basis}. There is no interval to say whether the order would hold"
        " on other scenes."
    )


def _gain(board: Board, entry: Entry) -> Cell:
    metric = board.metrics[0]
    if gain := board.gain(entry):
        return _cell(gain.value, metric, None if entry is board.anchor_entry else gain.interval)
    comparison = entry.comparisons[metric.name]
    if Mark.OWN_RATE in entry.marks:
        (point,) = mean_curve(entry.result, metric.name)
        note, marks = f"at {point.bps:.3f} bps", (Mark.OWN_RATE,)
        if point.lossless or comparison.bd_quality is None:
            return Cell(text="lossless" * point.lossless, note=note, marks=marks)
        return replace(_cell(comparison.bd_quality, metric), note=note, marks=marks)
    note = board.scoring.shortfall(entry.result) or ""
    if comparison.bd_quality is None:
        return Cell(note=note)
    return replace(_cell(comparison.bd_quality, metric), note=note, marks=(Mark.NARROW,))


def _cell(gain: float, metric: Metric, interval: tuple[float, float] | None = None) -> Cell:
    return _signed(gain, interval, f"{metric.digits}{metric.notation}")


def _signed(value: float, interval: tuple[float, float] | None, form: str) -> Cell:
    ends = ", ".join(f"{end:+z.{form}}" for end in interval or ())
    text = f"{value:{'+' * bool(value)}z.{form}}"
    return Cell(value, text, interval, interval_text=ends and f"[{ends}]")


def _bd_rate(board: Board, entry: Entry, comparison: Comparison) -> Cell:
    if comparison.bd_rate is None:
        return Cell(note=comparison.reason or "")
    interval = None if entry is board.anchor_entry else comparison.interval
    marks = (Mark.PARTIAL,) if comparison.reason else ()
    return replace(
        _signed(comparison.bd_rate, interval, "1f"), note=comparison.reason or "", marks=marks
    )
