"""A noisy link's board: what the link did to each codec, and quality against error rate."""

from collections.abc import Callable, Sequence
from dataclasses import replace

from harness_leaderboard.columns import RATE_AND_COST, Form
from harness_leaderboard.kinds.curves import CurvesBoard
from harness_leaderboard.ranking.boards import Board
from harness_leaderboard.ranking.curves import Curves, mean, mean_points, measured_rows
from harness_leaderboard.ranking.entries import Entry
from harness_leaderboard.ranking.link import LinkScoring, hits_in_words, too_few_hits
from harness_leaderboard.ranking.marks import Mark
from harness_leaderboard.ranking.rate_range import RateRange
from harness_leaderboard.ranking.series import Series
from harness_leaderboard.results import Result, Row
from harness_leaderboard.tables.grid import Cell, Column, Table, with_best_marked
from harness_leaderboard.tables.notes import metric_notes
from harness_leaderboard.tables.ranking import gain_column, ranking_in_words
from harness_metrics import Metric

_DAMAGE = (
    "Samples are lost, and filled in, if their stream does not decode. Damage to a stream is"
    " detected if a packet is known to be missing or the decoder fails, and silent if the decoder"
    " gives wrong samples with no warning."
)
_NO_RANKS = (
    "The decoders were not told of the damage, so these figures mostly show which of them gives"
    " up, and not which format withstands it. Only known losses are ranked."
)


class Link(CurvesBoard):
    precedence = 2

    @classmethod
    def fits(cls, group: Sequence[Result]) -> bool:
        return group[0].protocol.channel is not None

    @classmethod
    def scoring_of(
        cls, every: Sequence[Curves], anchor: Curves, rates: RateRange | None
    ) -> LinkScoring:
        return LinkScoring.among(every, anchor, rates)

    def ranking(self) -> Table:
        columns = [gain_column(self), *_damage_columns(self)]
        columns = [with_best_marked(self.entries, column, only_ranked=True) for column in columns]
        notes = metric_notes(self, [replace(self.metrics[0], over_scenes="mean")])  # as these are
        words = [ranking_in_words(self), *([] if self.has_ranks else [_NO_RANKS]), _DAMAGE]
        return Table(self, " ".join(words) + notes, columns, sets_apart=True)


class HiddenDamage(Link):
    has_ranks = False

    @classmethod
    def fits(cls, group: Sequence[Result]) -> bool:
        return (channel := group[0].protocol.channel) is not None and channel.hides_damage


def _damage_columns(board: Board) -> list[Column]:
    """Means over the board's target rates, or over a codec's own if it was run at none of them."""
    metric, scoring = board.metrics[0], board.scoring
    assert isinstance(scoring, LinkScoring)
    rows = [
        [row for scene in scoring.rows(result) for row in scene] or measured_rows(result)
        for result in board.results
    ]

    def column(
        group: str, title: str, sign: int, form: str, of: Callable[[list[Row]], float | None]
    ) -> Column:
        cells = [Cell() if v is None else Cell(v, format(v, form)) for v in map(of, rows)]
        return Column(group, title, sign, cells)

    def mean_of(name: str, scale: float = 1) -> Callable[[list[Row]], float | None]:
        return lambda rows: mean(
            scale * value for row in rows if (value := row.number(name)) is not None
        )

    form, worst = f".{metric.digits}{metric.notation}", Form.WORST_TRIAL.of(metric.name)
    return [
        column(metric.title, "mean", metric.sign, form, mean_of(metric.name)),
        column(metric.title, "worst trial", metric.sign, form, mean_of(worst)),
        column("Rate", "bps", 0, ".3f", mean_of("bps")),
        column("Samples (%)", "lost", RATE_AND_COST["lost"].sign, ".2f", mean_of("lost", 100)),
        column("Streams hit (%)", "detected", 0, ".0f", lambda r: _of_hits(r, "strips_detected")),
        column("Streams hit (%)", "silent", 0, ".0f", lambda r: _of_hits(r, "strips_silent")),
    ]


def series_rates(series: Series) -> list[float]:
    """The target rates that were run at more than one error rate."""
    targets = [
        {point.target_bps for result in board.results for point in mean_points(result, "psnr")}
        for board in series.boards.values()
    ]
    return sorted(r for r in set().union(*targets) if r and sum(r in each for each in targets) > 1)


def series_table(board: Board, series: Series, metric: Metric, rate: float) -> Table:
    """The board's codecs at one target rate, with a column for each error rate."""
    columns, notes = [], []
    for level, other in series.boards.items():
        found = {entry.spec: entry for entry in other.entries}
        cells = [_at(found.get(entry.spec), metric, rate) for entry in board.entries]
        column = Column(series.title, series.label(level), metric.sign, cells)
        columns.append(with_best_marked(board.entries, column) if other.has_ranks else column)
        if hits := hits_in_words(other.results):
            caveat = ", which is too few" if too_few_hits(other.results) else ""
            notes.append(f" At {column.title}: {hits}{caveat}.")
    return Table(
        board, f"{metric.title} at {rate:g} bps, over all trials.{''.join(notes)}", columns
    )


def _at(entry: Entry | None, metric: Metric, rate: float) -> Cell:
    if entry is None:
        return Cell()
    for point in mean_points(entry.result, metric.name):
        if point.target_bps == rate and point.value is not None:
            is_partial = point.scenes < len(entry.result.dataset.scenes)
            applies = {Mark.MISSED: point.missed, Mark.PARTIAL: is_partial}
            marks = tuple(mark for mark in applies if applies[mark])
            return Cell(point.value, metric.text(point.value), marks=marks)
    return Cell()


def _of_hits(rows: Sequence[Row], name: str) -> float | None:
    hits = sum(row.strips_hit or 0 for row in rows)
    return 100 * sum(row.number(name) or 0 for row in rows) / hits if hits else None
