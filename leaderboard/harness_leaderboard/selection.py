"""Which of the results a table or a figure shows, and what it calls them."""

import logging
import re
from collections.abc import Collection, Iterable, Mapping, Sequence
from dataclasses import dataclass, field

from harness_leaderboard.display import codec_names, dataset_name, describe
from harness_leaderboard.kinds import make_boards
from harness_leaderboard.kinds.curves import CurvesBoard
from harness_leaderboard.ranking.boards import Board, like_with_like
from harness_leaderboard.ranking.entries import Entry
from harness_leaderboard.ranking.rate_range import RateRange
from harness_leaderboard.results import Result, ResultError

_log = logging.getLogger(__name__)


@dataclass(frozen=True)
class Selection:
    """Names match in any letter case. What is left empty selects everything."""

    datasets: Sequence[str] = ()
    """As for `eval`, a name alone means the test split and whole scenes, where there are such."""
    split: str | None = None
    track: str | None = None
    codecs: Sequence[str] = ()
    """Specs. On a board that lacks that very spec, a bare name stands for it with any options."""
    names: Mapping[str, str] = field(default_factory=dict)
    """What to call a codec or a dataset."""
    has_display_names: bool = True
    """Whatever `names` leaves out is shown as a paper would name it, not as it is typed."""

    def groups(self, results: Sequence[Result]) -> list[list[Result]]:
        """The results of each selected board, with all its codecs."""
        known = _codec_words(results) | {result.dataset.name for result in results}
        for name in self.names:
            _spelt(name, known, "codec or dataset")
        groups = like_with_like(results)
        if self.datasets:
            held = {group[0].dataset.name for group in groups}
            wanted = dict.fromkeys(_spelt(name, held, "dataset") for name in self.datasets)
            groups = [g for name in wanted for g in groups if g[0].dataset.name == name]
        if self.split:
            split = _spelt(self.split, {g[0].dataset.split or "" for g in groups}, "split")
            groups = [group for group in groups if group[0].dataset.split == split]
        if self.track:
            track = _spelt(self.track, {w for g in groups for w in _track_words(g[0])}, "track")
            groups = [group for group in groups if track in _track_words(group[0])]
        for codec in self.codecs:
            _spelt(codec, _codec_words(result for group in groups for result in group), "codec")
        groups = [group for group in groups if self.chosen(group)]
        groups = self._usual(groups) if self.datasets else groups
        for codec in self.codecs:
            lacking = [describe(group[0]) for group in groups if not _meant(codec, group)]
            if lacking and (self.datasets or len(lacking) == len(groups)):
                _log.warning("%s has no result on %s", codec, "; ".join(lacking))
        return groups

    def chosen(self, group: Sequence[Result]) -> list[Result]:
        """Those of one board that are shown, in the order in which they were asked for."""
        found = {id(each): each for codec in self.codecs for each in _meant(codec, group)}
        return list(found.values() if self.codecs else group)

    def say_what_is_left_out(self, board: Board, shown: Iterable[Entry], why: str) -> None:
        """Name each codec that was asked for, or the dataset, if the tables do not show it."""
        specs = {entry.spec for entry in shown}
        absent = [e.spec for e in board.listed if e.spec not in specs] if self.codecs else []
        if absent or (self.datasets and not specs):
            names = ", ".join(dict.fromkeys(absent)) if specs else "everything"
            _log.warning("On %s, %s is left out: %s", describe(board.anchor), names, why)

    def place_of(self, result: Result) -> int:
        """Where its codec's name first stands among those that were asked for."""
        name = result.codec.name.casefold()
        asked = [re.sub(r":[^+]*", "", codec).casefold() for codec in self.codecs]
        return asked.index(name) if name in asked else len(asked)

    def codec_names(self, group: Sequence[Result]) -> dict[str, str]:
        """By spec, for one board."""
        names = codec_names(result.codec for result in group)
        names = names if self.has_display_names else {spec: spec for spec in names}
        for typed, name in self.names.items():
            names |= {result.codec.spec: name for result in _meant(typed, group)}
        shown = [names[spec] for spec in {result.codec.spec for result in self.chosen(group)}]
        if twice := [name for name in shown if shown.count(name) > 1]:
            raise ResultError(f"two codecs would be called {twice[0]}; name each by its full spec")
        return names

    def dataset_name(self, name: str) -> str:
        given = {typed.casefold(): title for typed, title in self.names.items()}
        usual = dataset_name(name) if self.has_display_names else name
        return given.get(name.casefold(), usual)

    def renamed(self, result: Result, codec_name: str) -> Result:
        codec = result.codec.model_copy(update={"spec": codec_name})
        dataset = result.dataset.model_copy(update={"name": self.dataset_name(result.dataset.name)})
        return result.model_copy(update={"codec": codec, "dataset": dataset})

    def boards(
        self,
        results: Sequence[Result],
        anchor: str | None,
        metrics: Sequence[str],
        rates: RateRange | None = None,
    ) -> list[CurvesBoard]:
        """The figures are those of the whole boards. Only the ranks count the selected codecs."""
        groups = self.groups(results)
        kept = [result for group in groups for result in group]
        whole = {each.anchor.conditions: each for each in make_boards(kept, anchor, metrics, rates)}
        return [self._shown(whole[group[0].conditions], group) for group in groups]

    def _shown(self, board: CurvesBoard, group: Sequence[Result]) -> CurvesBoard:
        names = self.codec_names(group)
        renamed = {id(each): self.renamed(each, names[each.codec.spec]) for each in group}
        return board.excerpt(self.chosen(group), renamed)

    def _usual(self, groups: list[list[Result]]) -> list[list[Result]]:
        def oddity(group: list[Result]) -> tuple[bool, ...]:
            split, how = group[0].dataset.split, group[0].protocol
            unusual = split != "test", how.channel, how.strip, how.track == "per-band", how.tile
            return tuple(map(bool, unusual))

        usual = []
        for name in dict.fromkeys(group[0].dataset.name for group in groups):
            own = [group for group in groups if group[0].dataset.name == name]
            least = min(map(oddity, own))
            usual += [group for group in own if oddity(group) == least]
        if others := [describe(g[0]) for g in groups if not any(g is each for each in usual)]:
            _log.info("Left out: %s. --split and --track select those.", "; ".join(others))
        held = {group[0].dataset.name.casefold() for group in usual}
        if lacking := [name for name in self.datasets if name.casefold() not in held]:
            _log.warning("no result on %s fits the rest of the selection", ", ".join(lacking))
        return usual


def _track_words(result: Result) -> set[str]:
    """What `--track` finds it by: its track, and its strips or its link."""
    how = result.protocol
    return {how.track, "noisy-link" if how.channel else "strips" if how.strip else how.track}


def _spelt(typed: str, known: Collection[str], kind: str) -> str:
    """The known name that was typed, in any letter case."""
    choices = sorted(filter(None, known))
    if matches := [name for name in choices if name.casefold() == typed.casefold()]:
        return typed if typed in matches else matches[0]
    remedy = f"Choose from: {', '.join(choices)}" if choices else f"No result names a {kind}."
    raise ResultError(f"there is no result for the {kind} {typed}. {remedy}")


def _codec_words(results: Iterable[Result]) -> set[str]:
    return {word for result in results for word in (result.codec.spec, result.codec.name)}


def _meant(typed: str, group: Sequence[Result]) -> list[Result]:
    folded = typed.casefold()
    return (
        [result for result in group if result.codec.spec == typed]
        or [result for result in group if result.codec.spec.casefold() == folded]
        or [result for result in group if result.codec.name.casefold() == folded]
    )
