"""Boards: results measured under the same conditions, ranked by their gain over an anchor."""

from collections import defaultdict
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import ClassVar, Self

from harness_leaderboard.columns import RATE_AND_COST, measured_names
from harness_leaderboard.display import codec_names, describe
from harness_leaderboard.ranking.at_rate import STANDARD_RATES, RateScoring
from harness_leaderboard.ranking.bounds import has_sizes, is_lossless_only
from harness_leaderboard.ranking.comparison import compare_in
from harness_leaderboard.ranking.curves import Curves, mean, measured_rows, rows_by_setting
from harness_leaderboard.ranking.entries import Entry, faults_of, with_ranks
from harness_leaderboard.ranking.gains import Gain, Scoring
from harness_leaderboard.ranking.marks import Mark
from harness_leaderboard.ranking.rate_range import RateRange, agreed_range, up_to
from harness_leaderboard.ranking.shared_rates import gain_at_shared_rates
from harness_leaderboard.results import DatasetRecord, ProtocolRecord, Result
from harness_metrics import Metric

DEFAULT_ANCHOR = "jpeg2000"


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
    """Best first, then those without a rank. Beside lossy codecs, no lossless one is here."""
    bounded: list[Entry]
    """The results that are lossless or were run at error bounds, among `entries` or not."""

    has_ranks: ClassVar[bool] = True

    @classmethod
    def of(
        cls,
        group: Sequence[Result],
        chosen: str | None,
        metrics: list[Metric],
        rates: RateRange | None,
    ) -> Self:
        """`rates` may be a single one. Without them, they are those that most codecs ran over."""
        results = curve_results(group)
        anchor = _anchor(results, chosen)
        if not is_lossless_only(anchor):
            results = [result for result in results if not is_lossless_only(result)]
        measured = [*measured_names(results), *RATE_AND_COST]
        metrics = metrics[:1] + [metric for metric in metrics[1:] if metric.name in measured]
        curves = [{m.name: Curves(result, m) for m in metrics} for result in results]
        promising = {result.codec.spec for result in group if result.is_bounded}
        bounded = [
            Entry(result, marks=cls.faults(result))
            for result in group
            if result.is_bounded or (result.codec.spec not in promising and has_sizes(result))
        ]
        return cls._scored(curves, anchor, rates, bounded)

    @classmethod
    def _scored(
        cls,
        curves: list[dict[str, Curves]],
        anchor: Result,
        rates: RateRange | None,
        bounded: list[Entry],
    ) -> Self:
        """`curves` has each result's by metric, the one that ranks first."""
        metrics = [each.metric for each in curves[0].values()]
        results = [each[metrics[0].name].result for each in curves]
        own = next(each for each, result in zip(curves, results, strict=True) if result is anchor)
        scorings = [cls.scoring_of([c[name] for c in curves], own[name], rates) for name in own]
        highest = (agreed_range(results, anchor) if rates is None else rates).high
        entries = cls._in_order([cls._entry(c, anchor, scorings, highest) for c in curves], metrics)
        anchor_entry = next(entry for entry in entries if entry.result is anchor)
        return cls(anchor_entry, metrics, scorings[0], entries, bounded)

    @classmethod
    def scoring_of(
        cls, every: Sequence[Curves], anchor: Curves, rates: RateRange | None
    ) -> Scoring:
        if rates is not None and rates.is_point:
            return RateScoring.at(rates.low, anchor, every)
        return Scoring.of(rates or agreed_range([c.result for c in every], anchor.result), anchor)

    @classmethod
    def faults(cls, result: Result) -> tuple[Mark, ...]:
        return faults_of(result)

    def ranked_by(self, metric: Metric, rates: RateRange | None) -> Self:
        """The same codecs and anchor, in another metric or at other rates."""
        curves = [
            {metric.name: own if own and own.metric == metric else Curves(entry.result, metric)}
            for entry in self.entries
            for own in [entry.curves]
        ]
        return self._scored(curves, self.anchor, rates, self.bounded)

    def at(self, rate: float) -> Self:
        return self.ranked_by(self.metrics[0], RateRange(rate, rate))

    @cached_property
    def at_standard_rates(self) -> dict[float, Self]:
        """At each of those where a codec besides the anchor has a score."""
        boards = {rate: self.at(rate) for rate in STANDARD_RATES}
        return {r: b for r, b in boards.items() if sum(bool(e.scores) for e in b.entries) > 1}

    def titled(self) -> Self:
        """With display names for its tables to show."""
        every = self.anchor_entry, *self.entries, *self.bounded
        named = {id(entry): replace(entry, title=self.names[entry.spec]) for entry in every}
        return replace(
            self,
            anchor_entry=named[id(self.anchor_entry)],
            entries=[named[id(entry)] for entry in self.entries],
            bounded=[named[id(entry)] for entry in self.bounded],
        )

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
    def listed(self) -> list[Entry]:
        """Every result once."""
        ids = {id(entry.result) for entry in self.entries}
        return self.entries + [entry for entry in self.bounded if id(entry.result) not in ids]

    @property
    def lossless_only(self) -> list[Entry]:
        """The codecs that are not among `entries`."""
        specs = {entry.spec for entry in self.entries}
        return [entry for entry in self.bounded if entry.spec not in specs]

    @cached_property
    def names(self) -> dict[str, str]:
        """The display name of each spec."""
        return codec_names(entry.result.codec for entry in (self.anchor_entry, *self.listed))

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
        return any(entry.result.dataset.simulated for entry in self.listed)

    @property
    def rewards_speckle(self) -> bool:
        """PSNR and the like are against speckled input, for want of a reference."""
        return False

    def gain(self, entry: Entry, over: Entry | None = None, metric: str = "") -> Gain | None:
        """Over the board's range of rates; by default over the anchor, in the ranking metric."""
        name = metric or self.metrics[0].name
        ours, theirs = (each.scores.get(name) for each in (entry, over or self.anchor_entry))
        return ours.over(theirs) if ours and theirs else None

    def any_gain(self, entry: Entry, over: Entry | None = None) -> Gain | None:
        """`gain`, or else that over the rates that the two share, if they share any."""
        ours, theirs = entry.curves, (over or self.anchor_entry).curves
        if (gain := self.gain(entry, over)) or not (ours and theirs and self.scoring.interpolates):
            return gain
        return gain_at_shared_rates(ours, theirs, self.scoring)

    def lines_held(self, entry: Entry) -> int | None:
        """By its encoder. None is the whole image."""
        return min(
            filter(None, [entry.result.codec.facts.lines, self.protocol.strip]), default=None
        )

    def caveat(self, entry: Entry) -> str:
        """Of a codec with scores, in a few words that follow its name, or nothing."""
        return (entry.scores and entry.curves and self.scoring.caveat(entry.curves)) or ""

    def why_unranked(self, entry: Entry) -> str:
        """In a few words that follow the codec's name, or nothing."""
        if entry.rank or entry.curves is None or entry.result.codec.filter_only:
            return ""
        ran = {row.scene for row in measured_rows(entry.result)}
        if absent := len(self.dataset.scenes) - len(ran):
            return f"has no result on {absent} of {len(self.dataset.scenes)} {self.unit}s"
        if shortfall := self.scoring.shortfall(entry.curves):
            return shortfall
        if not entry.ran_all:
            return "failed some cases"
        return "" if entry.scores or not self.has_gains else "has fewer than three lossy points"

    @classmethod
    def _entry(
        cls, curves: dict[str, Curves], anchor: Result, scorings: list[Scoring], highest: float
    ) -> Entry:
        ranking, own = scorings[0], curves[scorings[0].metric.name]
        result = own.result
        # A codec that was run further than the others is still compared over their rates.
        is_at_one_rate = isinstance(ranking, RateScoring)
        compared = result if is_at_one_rate else up_to(result, highest)
        reference = compared if result is anchor else anchor
        applies = dict.fromkeys(cls.faults(compared), True) | {
            Mark.NARROW: cls.has_ranks and bool(ranking.shortfall(own)),
            Mark.OWN_RATE: len(rows_by_setting(result)) == 1 and not result.codec.filter_only,
            Mark.NO_RATE: result.codec.filter_only,
            Mark.GROWN: bool(result.codec.facts.grown_from),
        }
        scores = {each.metric.name: each.scores(curves[each.metric.name]) for each in scorings}
        compared_in = [] if is_at_one_rate else [each.metric for each in scorings]
        return Entry(
            result,
            {metric.name: compare_in(metric, compared, reference) for metric in compared_in},
            tuple(mark for mark in applies if applies[mark] and mark not in ranking.unused_marks),
            scores={name: each for name, each in scores.items() if each},
            curves=own,
        )

    @classmethod
    def _in_order(cls, entries: list[Entry], metrics: list[Metric]) -> list[Entry]:
        if cls.has_ranks:
            return _ranked_first(sorted(entries, key=_listing), metrics[0])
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
            not is_lossless_only(result),
            result.codec.spec == chosen,
            result.codec.spec == DEFAULT_ANCHOR,
            result.codec.name == DEFAULT_ANCHOR,
            not result.codec.filter_only,
            len(measured_rows(result)),
        ),
    )


def _ranked_first(entries: list[Entry], metric: Metric) -> list[Entry]:
    def competes(entry: Entry) -> bool:
        return entry.ran_all and metric.name in entry.scores

    competing = [(entry, entry.scores[metric.name]) for entry in entries if competes(entry)]
    competing.sort(key=lambda each: -metric.sign * each[1].mean)
    return with_ranks(competing) + [entry for entry in entries if not competes(entry)]


def _listing(entry: Entry) -> tuple[bool, bool, float, str]:
    """Curves go by name, since their figures are over different rates; single points by rate."""
    rate = (
        mean(row.bps for row in measured_rows(entry.result)) if Mark.OWN_RATE in entry.marks else 0
    )
    return not entry.ran_all, entry.result.codec.filter_only, rate or 0, entry.spec
