"""Boards: results measured under the same conditions, ranked by their gain over an anchor."""

from collections import defaultdict
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import ClassVar, Self

from harness_leaderboard.columns import RATE_AND_COST, measured_names
from harness_leaderboard.display import describe
from harness_leaderboard.ranking.comparison import Comparison, compare_in
from harness_leaderboard.ranking.curves import mean, measured_rows, rows_by_setting
from harness_leaderboard.ranking.gains import Gain, Scores, Scoring, shared_ranks
from harness_leaderboard.ranking.marks import Mark
from harness_leaderboard.ranking.rate_range import RateRange, agreed_range, up_to
from harness_leaderboard.results import DatasetRecord, ProtocolRecord, Result
from harness_metrics import Metric

DEFAULT_ANCHOR = "jpeg2000"


@dataclass(frozen=True)
class Entry:
    result: Result
    comparisons: dict[str, Comparison] = field(default_factory=dict)
    """By metric name."""
    marks: tuple[Mark, ...] = ()
    rank: int | None = None
    scores: dict[str, Scores] = field(default_factory=dict)
    """By metric name, where it spans the board's range of rates."""

    @property
    def spec(self) -> str:
        return self.result.codec.spec

    @property
    def ran_all(self) -> bool:
        return Mark.FAILED not in self.marks


@dataclass(frozen=True)
class Board:
    """What is concluded from results that are alike. Each kind of board is a subclass."""

    anchor_entry: Entry
    """An excerpt need not list it."""
    metrics: list[Metric]
    """The first one ranks."""
    scoring: Scoring
    """In the metric that ranks."""
    entries: list[Entry]
    """Best first, then those without a rank, by name."""
    bounded: list[Entry]
    """The results that were run at error bounds, whether or not they are among `entries`."""

    has_ranks: ClassVar[bool] = True
    unused_marks: ClassVar[tuple[Mark, ...]] = ()

    @classmethod
    def of(
        cls, group: list[Result], chosen: str | None, metrics: list[Metric], rates: RateRange | None
    ) -> Self:
        results = curve_results(group)
        anchor = _anchor(results, chosen)
        measured = [*measured_names(results), *RATE_AND_COST]
        metrics = metrics[:1] + [metric for metric in metrics[1:] if metric.name in measured]
        scorings = [cls.scoring_of(metric, results, anchor, rates) for metric in metrics]
        highest = (rates or agreed_range(results, anchor)).high
        entries = cls._in_order(
            [cls._entry(result, anchor, scorings, highest) for result in results], metrics[0]
        )
        own = next(entry for entry in entries if entry.result is anchor)
        bounded = [Entry(result, marks=_faults(result)) for result in group if result.is_bounded]
        return cls(own, metrics, scorings[0], entries, bounded)

    @classmethod
    def scoring_of(
        cls, metric: Metric, results: Sequence[Result], anchor: Result, rates: RateRange | None
    ) -> Scoring:
        return Scoring.of(metric, rates or agreed_range(results, anchor), anchor)

    def excerpt(self, chosen: Sequence[Result], renamed: Mapping[int, Result]) -> Self:
        """Some of the codecs, ranked among themselves. `renamed` is by the `id` of each result."""
        ids = set(map(id, chosen))

        def shown(entries: list[Entry]) -> list[Entry]:
            kept = [entry for entry in entries if id(entry.result) in ids]
            return [replace(entry, result=renamed[id(entry.result)]) for entry in kept]

        entries, anchor = shown(self.entries), renamed[id(self.anchor)]
        entries = _ranked_first(entries, self.metrics[0]) if self.has_ranks else entries
        unlisted = replace(self.anchor_entry, result=anchor)
        own = next((entry for entry in entries if entry.result is anchor), unlisted)
        return replace(self, anchor_entry=own, entries=entries, bounded=shown(self.bounded))

    @property
    def anchor(self) -> Result:
        return self.anchor_entry.result

    @property
    def dataset(self) -> DatasetRecord:
        return self.anchor.dataset

    @property
    def protocol(self) -> ProtocolRecord:
        return self.anchor.protocol

    @property
    def results(self) -> list[Result]:
        return [entry.result for entry in self.entries]

    @property
    def rates(self) -> RateRange:
        return self.scoring.rates

    @property
    def ranked(self) -> list[Entry]:
        return [entry for entry in self.entries if entry.rank]

    @property
    def unit(self) -> str:
        return "tile" if self.protocol.tile else "scene"

    @property
    def has_gains(self) -> bool:
        """The anchor has scores. On a noisy link it may have none while other codecs are ranked."""
        return self.metrics[0].name in self.anchor_entry.scores

    @property
    def has_intervals(self) -> bool:
        gains = (self.gain(entry, entry) for entry in [self.anchor_entry, *self.ranked[:1]])
        return any(gain and gain.interval for gain in gains)

    @property
    def simulated(self) -> bool:
        return any(result.dataset.simulated for result in self.results)

    @property
    def rewards_speckle(self) -> bool:
        """PSNR and the like are against speckled input, for want of a reference."""
        return False

    def gain(self, entry: Entry, over: Entry | None = None, metric: str = "") -> Gain | None:
        """Over the board's range of rates; by default over the anchor, in the ranking metric."""
        name = metric or self.metrics[0].name
        ours, theirs = (each.scores.get(name) for each in (entry, over or self.anchor_entry))
        return ours.over(theirs) if ours and theirs else None

    @classmethod
    def _entry(
        cls, result: Result, anchor: Result, scorings: list[Scoring], highest: float
    ) -> Entry:
        # A codec that was run further than the others is still compared over their rates.
        compared = up_to(result, highest)
        reference = compared if result is anchor else anchor
        applies = {
            Mark.NARROW: scorings[0].shortfall(result),
            Mark.OWN_RATE: len(rows_by_setting(result)) == 1 and not result.codec.filter_only,
            Mark.NO_RATE: result.codec.filter_only,
            Mark.GROWN: result.codec.facts.grown_from,
        }
        marks = [mark for mark in applies if applies[mark] and mark not in cls.unused_marks]
        return Entry(
            result,
            {each.metric.name: compare_in(each.metric, compared, reference) for each in scorings},
            (*_faults(compared), *marks),
            scores={each.metric.name: found for each in scorings if (found := each.scores(result))},
        )

    @classmethod
    def _in_order(cls, entries: list[Entry], metric: Metric) -> list[Entry]:
        if cls.has_ranks:
            return _ranked_first(sorted(entries, key=_listing), metric)
        return sorted(entries, key=lambda entry: (entry.result.codec.filter_only, entry.spec))


def like_with_like(results: Iterable[Result]) -> list[list[Result]]:
    """The results in groups that may share a ranking or a pair of axes."""
    groups = defaultdict(list)
    for result in results:
        groups[result.conditions].append(result)
    return sorted(groups.values(), key=lambda group: describe(group[0]))


def curve_results(group: Sequence[Result]) -> list[Result]:
    """One result for each codec. If it was run both at rates and at error bounds, the former."""
    at_rates = {result.codec.spec for result in group if not result.is_bounded}
    return [each for each in group if not (each.is_bounded and each.codec.spec in at_rates)]


def _anchor(results: list[Result], chosen: str | None) -> Result:
    return max(
        results,
        key=lambda result: (
            result.codec.spec == chosen,
            result.codec.spec == DEFAULT_ANCHOR,
            result.codec.name == DEFAULT_ANCHOR,
            not result.codec.filter_only,
            len(measured_rows(result)),
        ),
    )


def _ranked_first(entries: list[Entry], metric: Metric) -> list[Entry]:
    competing = [entry for entry in entries if _competes(entry, metric)]
    competing.sort(key=lambda entry: -metric.sign * entry.scores[metric.name].mean)
    ranks = shared_ranks(entry.scores[metric.name] for entry in competing)
    ranked = [replace(entry, rank=rank) for entry, rank in zip(competing, ranks, strict=True)]
    return ranked + [entry for entry in entries if not _competes(entry, metric)]


def _competes(entry: Entry, metric: Metric) -> bool:
    return entry.ran_all and metric.name in entry.scores


def _listing(entry: Entry) -> tuple[bool, bool, float, str]:
    """Curves go by name, since their figures are over different rates; single points by rate."""
    rate = (
        mean(row.bps for row in measured_rows(entry.result)) if Mark.OWN_RATE in entry.marks else 0
    )
    return not entry.ran_all, entry.result.codec.filter_only, rate or 0, entry.spec


def _faults(result: Result) -> tuple[Mark, ...]:
    # A row of a scene that the dataset does not list is an unreadable file: no codec's fault.
    names, bits = {scene.name for scene in result.dataset.scenes}, result.dataset.mean_bits
    rows = [row for row in result.rows if row.scene in names and not row.extra_rate]
    cases = len(names) * len({result.setting_of(row, bits) for row in rows})
    applies = {
        Mark.MISSED: any(row.missed for row in rows),
        Mark.FAILED: not rows or sum(row.status == "ok" for row in rows) < cases,
        Mark.SEEN: any(row.seen_in_training for row in result.rows),
    }
    return tuple(mark for mark, present in applies.items() if present)
