"""The front page's answers: which codecs lead over all the scenes of each kind of imagery."""

from collections.abc import Callable, Container, Iterable, Iterator, Sequence
from dataclasses import dataclass, replace

from harness_leaderboard.ranking.boards import Board, Entry
from harness_leaderboard.ranking.bounds import size_scores
from harness_leaderboard.ranking.gains import Gain, Scores
from harness_leaderboard.results import SceneRecord

KINDS = "Hyperspectral", "Multispectral", "Panchromatic", "SAR", "Cameras"
_MOST_MULTISPECTRAL_BANDS = 16


@dataclass(frozen=True)
class Rival:
    """A codec that clearly beats a leader on one board, but has no rank on another."""

    spec: str
    board: Board
    gain: float


@dataclass(frozen=True)
class Leader:
    spec: str
    mean: float
    """Of its figures on the scenes."""
    over_anchor: Gain | None
    equal: str | None
    """The next best, if the data cannot tell the two apart."""
    rival: Rival | None = None


@dataclass(frozen=True)
class Leaders:
    kind: str
    boards: list[Board]
    """Those whose scenes `best` and `on_board` are over."""
    best: Leader | None
    on_board: Leader | None
    bounded_boards: list[Board]
    lossless: Leader | None


def leaders(boards: Sequence[Board]) -> list[Leaders]:
    """Only plain boards count: whole scenes, on a perfect link, scored against their truth."""
    plain = [
        board
        for board in boards
        if board.protocol.track == "whole-scene"
        and not (board.protocol.strip or board.protocol.channel)
        and _is_sar(board) == any(scene.reference_hash for scene in board.dataset.scenes)
    ]
    found = (_leaders(kind, [each for each in plain if _kind(each) == kind]) for kind in KINDS)
    return [each for each in found if each.best or each.lossless]


def _leaders(kind: str, boards: list[Board]) -> Leaders:
    lossy = _distinct(board for board in boards if not all(r.is_bounded for r in board.results))
    lossy = [each for each in lossy if each.anchor.codec.spec == lossy[0].anchor.codec.spec]
    best, on_board = _in_quality(lossy, lambda entry: True), _in_quality(lossy, _could_fly)
    bounded = _distinct(board for board in boards if board.bounded)
    rates = _pooled([board.bounded for board in bounded], size_scores)
    return Leaders(kind, lossy, best, on_board, bounded, _first(rates, sign=-1))


def _could_fly(entry: Entry) -> bool:
    return entry.result.codec.facts.use != "ground"


def _in_quality(boards: list[Board], competes: Callable[[Entry], bool]) -> Leader | None:
    quality = _pooled([board.entries for board in boards], lambda each: each.scores.get("psnr"))
    if not boards or (anchor := quality.get(boards[0].anchor.codec.spec)) is None:
        return None
    entrants = {entry.spec for board in boards for entry in board.entries if competes(entry)}
    leader = _first({spec: each for spec, each in quality.items() if spec in entrants}, anchor)
    if leader is None:
        return None
    rivals = _rivals(leader.spec, boards, entrants - quality.keys())
    return replace(leader, rival=max(rivals, key=lambda each: each.gain, default=None))


def _rivals(leader: str, boards: list[Board], specs: Container[str]) -> Iterator[Rival]:
    for board in boards:
        (own,) = (entry for entry in board.entries if entry.spec == leader)
        for entry in board.ranked:
            gain = board.gain(entry, own, "psnr") if entry.spec in specs else None
            if gain and gain.is_clear and gain.value > 0:
                yield Rival(entry.spec, board, gain.value)


def _kind(board: Board) -> str | None:
    """None for a mixture."""

    def of(scene: SceneRecord) -> str:
        if scene.bands > _MOST_MULTISPECTRAL_BANDS:
            return "Hyperspectral"
        if scene.bits <= 8 and scene.bands in (1, 3):
            return "Cameras"
        return "Panchromatic" if scene.bands == 1 else "Multispectral"

    kinds = {"SAR"} if _is_sar(board) else set(map(of, board.dataset.scenes))
    return kinds.pop() if len(kinds) == 1 else None


def _distinct(boards: Iterable[Board]) -> list[Board]:
    """No scene counts twice, so a larger board wins. A sample counts only if nothing else does."""
    kept: list[Board] = []
    seen: set[str] = set()
    for board in sorted(
        boards, key=lambda b: (b.dataset.split == "sample", -len(b.dataset.scenes))
    ):
        scenes = {scene.content_hash for scene in board.dataset.scenes}
        if seen.isdisjoint(scenes) and not (kept and board.dataset.split == "sample"):
            kept.append(board)
            seen |= scenes
    return kept


def _pooled(boards: list[list[Entry]], of: Callable[[Entry], Scores | None]) -> dict[str, Scores]:
    """The scores on all the boards' scenes, of each codec that has them all."""
    found = [{e.spec: each for e in board if e.ran_all and (each := of(e))} for board in boards]
    return {
        spec: Scores(
            [value for each in found for value in each[spec].values],
            [f"{at} {scene}" for at, each in enumerate(found) for scene in each[spec].scenes],
        )
        for spec in (found[0] if found else ())
        if all(spec in each for each in found)
    }


def _is_sar(board: Board) -> bool:
    return any(scene.sar for result in board.results for scene in result.dataset.scenes)


def _first(scores: dict[str, Scores], anchor: Scores | None = None, sign: int = 1) -> Leader | None:
    """None if there is no contest."""
    if len(scores) < 2 and not (scores and anchor and anchor not in scores.values()):
        return None
    first, *others = sorted(scores, key=lambda spec: -sign * scores[spec].mean)
    equal = [spec for spec in others[:1] if not scores[first].over(scores[spec]).is_clear]
    gain = scores[first].over(anchor) if anchor else None
    return Leader(first, scores[first].mean, gain, next(iter(equal), None))
