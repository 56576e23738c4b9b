"""Ranking on a noisy link, where a longer stream meets more errors.

Quality can fall as the rate rises, so no curve is fitted: codecs are compared at the very target
rates that they were run at.
"""

from collections import Counter
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from statistics import fmean

from harness_leaderboard.ranking.curves import Curves, rows_by_scene, rows_by_setting, whole_scene
from harness_leaderboard.ranking.gains import Scores, Scoring
from harness_leaderboard.ranking.marks import Mark
from harness_leaderboard.ranking.rate_range import RateRange, own_targets
from harness_leaderboard.results import Result, Row

ENOUGH_HITS = 100  # at each setting. A count of 100 varies by a tenth from seed to seed


def streams_hit(result: Result) -> int:
    return sum(row.strips_hit or 0 for row in result.rows)


def hits_in_words(results: Sequence[Result]) -> str:
    """Such as "12 to 15 of 400 streams hit", over all settings and trials. Nothing off a link."""
    if not (noisy := _on_noisy_link(results)):
        return ""
    hit = [streams_hit(result) for result, _ in noisy]
    sent = [trials * sum(row.strips or 0 for row in result.rows) for result, trials in noisy]
    return f"{_span(hit)} of {_span(sent)} streams hit"


def too_few_hits(results: Iterable[Result]) -> str:
    """A warning, or nothing."""
    settings = (
        rows for each, _ in _on_noisy_link(results) for rows in rows_by_setting(each).values()
    )
    hits = [
        sum(r.strips_hit or 0 for r in rows) for rows in settings if any(r.strips for r in rows)
    ]
    if not hits or min(hits) >= ENOUGH_HITS:
        return ""
    return (
        f"The link hit as few as {min(hits)} streams at one setting, so another seed may give other"
        f" figures. Raise --trials until it hits {ENOUGH_HITS}."
    )


def _on_noisy_link(results: Iterable[Result]) -> list[tuple[Result, int]]:
    """With its number of trials, each result whose streams could be hit."""
    links = ((each, each.protocol.channel) for each in results if not each.codec.filter_only)
    return [(each, it.trials) for each, it in links if it and it.is_noisy]


def _span(counts: Sequence[int]) -> str:
    return " to ".join(f"{count:,}" for count in sorted({min(counts), max(counts)}))


@dataclass(frozen=True)
class LinkScoring(Scoring):
    targets: tuple[float, ...]

    interpolates = False
    unused_marks = Mark.NARROW, Mark.OWN_RATE

    @classmethod
    def among(
        cls, every: Sequence[Curves], anchors: Curves, wanted: RateRange | None
    ) -> "LinkScoring":
        """At those of the anchor's targets that most codecs were run at."""
        anchor, metric = anchors.result, anchors.metric
        votes = Counter(rate for each in every for rate in own_targets(each.result))
        own = [rate for rate in own_targets(anchor) if wanted is None or rate in wanted]
        most = max((votes[rate] for rate in own), default=0)
        targets = tuple(rate for rate in own if 2 * votes[rate] > most)
        scenes = {
            index: whole_scene(anchor, scene)
            for index, (scene, rows) in enumerate(rows_by_scene(anchor))
            if any(row.number(metric.name) is not None for row in rows)
        }
        rates = RateRange(targets[0], targets[-1]) if targets else RateRange()
        return cls(metric, rates, scenes, targets)

    @property
    def span(self) -> str:
        return f"at {', '.join(f'{rate:g}' for rate in self.targets)} bps" if self.targets else ""

    def rows(self, result: Result) -> list[list[Row]]:
        """For each scene that counts, its rows at the targets."""
        scenes = rows_by_scene(result)
        return [
            [row for row in scenes[index][1] if result.setting_of(row)[0] in self.targets]
            for index in self.scenes
        ]

    def scores(self, curves: Curves) -> Scores | None:
        name = self.metric.name
        figures = [[row.number(name) for row in rows] for rows in self.rows(curves.result)]
        if not (figures and self.targets) or self.shortfall(curves):
            return None
        if not self.metric.sign or any(None in each for each in figures):
            return None
        means = [fmean(figure or 0 for figure in each) for each in figures]
        return Scores(means, list(self.scenes.values()))

    def shortfall(self, curves: Curves) -> str | None:
        scenes = self.rows(curves.result)
        if any(len(rows) < len(self.targets) for rows in scenes):
            return f"lacks a result {self.span}"
        return "missed a target rate" if any(r.missed for rows in scenes for r in rows) else None
