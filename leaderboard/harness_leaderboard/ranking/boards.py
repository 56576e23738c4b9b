"""Boards: results measured under the same conditions, ranked by their gain over an anchor."""

from collections import defaultdict
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field, replace

from harness_leaderboard.ranking.comparison import Comparison, compare_in
from harness_leaderboard.ranking.curves import (
    mean,
    measured_rows,
    rows_by_setting,
)
from harness_leaderboard.ranking.gains import Gain, Scores, Scoring, shared_ranks
from harness_leaderboard.ranking.link import LinkScoring
from harness_leaderboard.ranking.marks import Mark
from harness_leaderboard.ranking.metrics import HEADLINE_METRICS, find_metric, measured_names
from harness_leaderboard.ranking.rate_range import RateRange, agreed_range, up_to
from harness_leaderboard.results import DatasetRecord, ProtocolRecord, Result, ResultError
from harness_metrics import Metric

DEFAULT_ANCHOR = "jpeg2000"
_GROWN_FROM_MULTIRATE = "reduced", "balle2018"  # with their shipped weights


@dataclass(frozen=True)
class Entry:
    result: Result
    comparisons: dict[str, Comparison]
    """By metric name."""
    marks: tuple[Mark, ...]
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
    anchor: Result
    metrics: list[Metric]
    """The first one ranks."""
    scoring: Scoring
    """In the metric that ranks."""
    entries: list[Entry]
    """Best first, then those without a rank, by name. SAR boards have no ranks."""
    bounded: list[Entry]
    """The results that were run at error bounds, whether or not they are among `entries`."""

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
    def anchor_entry(self) -> Entry:
        return next(entry for entry in self.entries if entry.result is self.anchor)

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

    def gain(self, entry: Entry, over: Entry | None = None, metric: str = "") -> Gain | None:
        """Over the board's range of rates; by default over the anchor, in the ranking metric."""
        name = metric or self.metrics[0].name
        ours, theirs = (each.scores.get(name) for each in (entry, over or self.anchor_entry))
        return ours.over(theirs) if ours and theirs else None

    @property
    def simulated(self) -> bool:
        return any(result.dataset.simulated for result in self.results)

    @property
    def is_sar(self) -> bool:
        return _is_sar(self.results)

    @property
    def rewards_speckle(self) -> bool:
        """PSNR and the like are against the speckled input, for want of a reference."""
        return self.is_sar and not all(scene.reference_hash for scene in self.dataset.scenes)

    @property
    def is_bounded_only(self) -> bool:
        return not self.is_sar and all(result.is_bounded for result in self.results)


def make_boards(
    results: Sequence[Result],
    anchor: str | None = None,
    metrics: Sequence[str] = HEADLINE_METRICS,
    rates: RateRange | None = None,
) -> list[Board]:
    """A board for each set of conditions. One that lacks the anchor uses another of its codecs."""
    specs = sorted({result.codec.spec for result in results})
    if anchor is not None and anchor not in specs:
        anchor = next((spec for spec in specs if spec.casefold() == anchor.casefold()), anchor)
    if anchor is not None and anchor not in specs:
        raise ResultError(
            f"there is no result for the anchor {anchor}. Choose from: {', '.join(specs)}"
        )
    if any(result.codec.spec == anchor and result.codec.filter_only for result in results):
        raise ResultError(f"{anchor} is a filter alone and has no rate, so it cannot be the anchor")
    scales = [find_metric(name, results) for name in metrics]
    return [_board(group, anchor, scales, rates) for group in like_with_like(results)]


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


def _is_sar(results: Iterable[Result]) -> bool:
    return any(scene.sar for result in results for scene in result.dataset.scenes)


def describe(result: Result, *, brief: bool = False) -> str:
    """The conditions in a few words, such as "aviris (test), per-band, 512-pixel tiles"."""
    dataset = result.dataset
    name = f"{dataset.name} ({dataset.split})" if dataset.split else dataset.name
    return ", ".join([name, *describe_conditions(result, brief=brief)])


def describe_conditions(result: Result, *, brief: bool) -> list[str]:
    """What `describe` says after the dataset's name. `brief` leaves out the default track."""
    protocol = result.protocol
    words: list[str] = [] if brief and protocol.track == "whole-scene" else [protocol.track]
    if protocol.tile:
        words.append(f"{protocol.tile}-pixel tiles")
    words += describe_downlink(protocol)
    if result.dataset.simulated:
        words.append("simulated data")
    return words


def describe_downlink(protocol: ProtocolRecord) -> list[str]:
    """A few words for the strips and for the link, where there are any."""
    words = [f"{protocol.strip}-line strips"] if protocol.strip else []
    if (channel := protocol.channel) is None:
        return words
    if channel.bit_errors or not channel.packet_loss:
        words.append(f"bit error rate {channel.bit_errors:g}")
    if channel.packet_loss:
        words.append(f"{100 * channel.packet_loss:g} % of {channel.packet_size}-byte packets lost")
    return words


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


def _board(
    group: list[Result], chosen: str | None, metrics: list[Metric], rates: RateRange | None
) -> Board:
    results = curve_results(group)
    anchor = _anchor(results, chosen)
    bounded = [Entry(result, {}, _faults(result)) for result in group if result.is_bounded]
    measured = [*measured_names(results), "ratio", *["lost"] * bool(anchor.protocol.channel)]
    metrics = metrics[:1] + [metric for metric in metrics[1:] if metric.name in measured]
    wanted = rates or agreed_range(results, anchor)
    scorings = [
        LinkScoring.among(results, metric, rates, anchor)
        if anchor.protocol.channel
        else Scoring.of(metric, wanted, anchor)
        for metric in metrics
    ]
    entries = sorted((_entry(each, anchor, scorings, wanted) for each in results), key=_listing)
    if _is_sar(results):
        entries.sort(key=lambda entry: (entry.result.codec.filter_only, entry.spec))
    else:
        entries = _ranked_first(entries, metrics[0])
    return Board(anchor, metrics, scorings[0], entries, bounded)


def _entry(result: Result, anchor: Result, scorings: list[Scoring], rates: RateRange) -> Entry:
    # A codec that was run further than the others is still compared over their rates.
    compared = up_to(result, rates.high)
    reference = compared if result is anchor else anchor
    is_filter, is_noisy = result.codec.filter_only, bool(result.protocol.channel)
    applies = {
        Mark.NARROW: not (is_noisy or _is_sar([result])) and scorings[0].shortfall(result),
        Mark.OWN_RATE: len(rows_by_setting(result)) == 1 and not (is_filter or is_noisy),
        Mark.NO_RATE: is_filter,
        Mark.GROWN: result.codec.spec in _GROWN_FROM_MULTIRATE,
    }
    return Entry(
        result,
        {each.metric.name: compare_in(each.metric, compared, reference) for each in scorings},
        (*_faults(compared), *(mark for mark, present in applies.items() if present)),
        scores={each.metric.name: found for each in scorings if (found := each.scores(result))},
    )


def _ranked_first(entries: list[Entry], metric: Metric) -> list[Entry]:
    scores = {i: e.scores[metric.name] for i, e in enumerate(entries) if _competes(e, metric)}
    order = sorted(scores, key=lambda index: -metric.sign * scores[index].mean)
    ranks = shared_ranks(scores[index] for index in order)
    ranked = [replace(entries[index], rank=rank) for index, rank in zip(order, ranks, strict=True)]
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
    names = {scene.name for scene in result.dataset.scenes}
    rows = [row for row in result.rows if row.scene in names and not row.extra_rate]
    cases = len(names) * len(set(map(result.setting_of, rows)))
    applies = {
        Mark.MISSED: any(row.missed for row in rows),
        Mark.FAILED: not rows or sum(row.status == "ok" for row in rows) < cases,
        Mark.SEEN: any(row.seen_in_training for row in result.rows),
    }
    return tuple(mark for mark, present in applies.items() if present)
