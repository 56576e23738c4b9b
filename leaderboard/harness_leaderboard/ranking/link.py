"""Ranking on a noisy link, where a longer stream meets more errors.

Quality can fall as the rate rises, so no curve is fitted: codecs are compared at the very target
rates that they were run at.
"""

from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass
from statistics import fmean

from harness_leaderboard.ranking.curves import Curves, rows_by_scene, whole_scene
from harness_leaderboard.ranking.gains import Scores, Scoring
from harness_leaderboard.ranking.marks import Mark
from harness_leaderboard.ranking.rate_range import RateRange, own_targets
from harness_leaderboard.results import Result, Row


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
