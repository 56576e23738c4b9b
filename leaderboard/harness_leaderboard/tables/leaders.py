"""The table of one kind of imagery at one rate, of which the front page shows some rows."""

from dataclasses import replace

from harness_leaderboard.display import dataset_name
from harness_leaderboard.ranking.boards import Board
from harness_leaderboard.ranking.bounds import size_scores
from harness_leaderboard.ranking.cost import time_ratio
from harness_leaderboard.ranking.entries import Entry
from harness_leaderboard.ranking.leaders import Answer
from harness_leaderboard.tables.grid import Cell, Column, Table, amount, signed, with_best_marked
from harness_leaderboard.tables.notes import ties_in_words
from harness_leaderboard.tables.ranking import gain_column, ranking_in_words

BY_DATASET = "On each dataset"


def answer_table(answer: Answer) -> Table:
    entries, board = answer.entries, replace(answer.board, entries=answer.entries)
    anchor = board.names[board.anchor_entry.spec]
    if answer.rate:
        overs = [board.anchor_entry, *filter(None, [answer.spectral_anchor])]
        columns = [
            replace(gain_column(board, e), group="Gain (dB) over", title=board.names[e.spec])
            for e in overs
        ]
        caption = ranking_in_words(board)
        if answer.members[1:]:
            caption += f" A dataset's own column is the gain over {anchor}, as on its board."
    else:
        columns = _sizes(answer, entries)
        caption = f"Codecs are ranked by their mean size without loss.{ties_in_words(entries)}"
    if answer.members[1:]:
        columns += [_on_dataset(answer, member, entries) for member in answer.members]
    columns = [with_best_marked(entries, column, only_ranked=True) for column in columns]
    times = Column("Encoding", "relative time", 0, [_time(answer, entry) for entry in entries])
    caption += f" Relative time is that of one encoding, divided by that of {anchor}."
    datasets = ", ".join(dataset_name(member.dataset.name) for member in answer.members)
    heading = f"{answer.imagery} imagery: {datasets}"
    return Table(board, caption, [*columns, times], entries, sets_apart=True, heading=heading)


def _sizes(answer: Answer, entries: list[Entry]) -> list[Column]:
    reference = answer.best("flight standard") or answer.ranked[-1]

    def saving(entry: Entry) -> Cell:
        if (lead := answer.lead(answer.board, entry, reference)) is None:
            return Cell(note=why_not_sized(answer.board, entry))
        return signed(lead.value, None if entry.spec == reference.spec else lead.interval, "2f")

    title = answer.board.names[reference.spec]
    return [
        Column("Lossless", "bps", -1, [_size(entry) for entry in entries]),
        Column("Bits per sample saved on", title, 1, [saving(entry) for entry in entries]),
    ]


def why_not_sized(board: Board, entry: Entry) -> str:
    scenes, exact = len(board.dataset.scenes), {r.scene for r in entry.result.rows if r.lossless}
    if absent := scenes - len(exact):
        return f"has no lossless result on {absent} of {scenes} {board.unit}s"
    return "failed some cases"


def _size(entry: Entry | None) -> Cell:
    scores = entry and size_scores(entry)
    return Cell(scores.mean, f"{scores.mean:.2f}") if scores else Cell()


def _on_dataset(answer: Answer, member: Board, entries: list[Entry]) -> Column:
    own = {entry.spec: entry for entry in answer.entries_of(member)}

    def cell(entry: Entry | None) -> Cell:
        if not answer.rate:
            return _size(entry)
        return signed(gain.value, None, "2f") if entry and (gain := member.gain(entry)) else Cell()

    cells = [cell(own.get(entry.spec)) for entry in entries]
    return Column(BY_DATASET, dataset_name(member.dataset.name), 1 if answer.rate else -1, cells)


def _time(answer: Answer, entry: Entry) -> Cell:
    result = entry.result
    if not answer.rate:
        result = result.model_copy(update={"rows": [row for row in result.rows if row.lossless]})
    ratio = time_ratio(result, answer.board.anchor, "encode_once_s")
    return Cell() if ratio is None else Cell(ratio, amount(ratio, digits=2))
