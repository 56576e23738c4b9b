"""One board for each kind of imagery, over the scenes of all its datasets."""

from collections.abc import Iterable, Sequence

from harness_leaderboard.ranking.boards import Board
from harness_leaderboard.ranking.entries import faults_of
from harness_leaderboard.ranking.marks import Mark
from harness_leaderboard.results import DatasetRecord, Result, SceneRecord

IMAGERY = "Hyperspectral", "Multispectral", "Panchromatic", "SAR", "Cameras"
_MOST_MULTISPECTRAL_BANDS = 16


class Pooled(Board):
    @classmethod
    def faults(cls, result: Result) -> tuple[Mark, ...]:
        return faults_of(result, has_one_sweep=False)


def imagery_of(board: Board) -> str | None:
    """Only a plain board has a kind: whole scenes of one kind, on a perfect link, and scored
    against their truth."""

    def of(scene: SceneRecord) -> str | None:
        if scene.sar or scene.reference_hash:
            return "SAR" if scene.sar and scene.reference_hash else None
        if scene.bands > _MOST_MULTISPECTRAL_BANDS:
            return "Hyperspectral"
        if scene.bits <= 8 and scene.bands in (1, 3):
            return "Cameras"
        return "Panchromatic" if scene.bands == 1 else "Multispectral"

    how, kinds = board.protocol, set(map(of, board.dataset.scenes))
    is_plain = how.track == "whole-scene" and not (how.strip or how.channel)
    return kinds.pop() if is_plain and len(kinds) == 1 else None


def distinct(boards: Iterable[Board]) -> list[Board]:
    """No scene counts twice, so a larger board wins. A sample counts only if nothing else does."""
    kept, seen = list[Board](), set[str]()
    for board in sorted(
        boards, key=lambda b: (b.dataset.split == "sample", -len(b.dataset.scenes))
    ):
        scenes = {scene.content_hash for scene in board.dataset.scenes}
        if seen.isdisjoint(scenes) and not (kept and board.dataset.split == "sample"):
            kept.append(board)
            seen |= scenes
    return kept


def pooled(name: str, boards: Sequence[Board]) -> Pooled:
    """At the first board's rates, and against its anchor."""
    scenes = [
        scene.model_copy(update={"name": f"{index}/{scene.name}"})
        for index, board in enumerate(boards)
        for scene in board.dataset.scenes
    ]
    dataset = DatasetRecord(name=name, simulated=any(b.simulated for b in boards), scenes=scenes)
    how = max((board.protocol for board in boards), key=lambda each: each.tile or 0)
    runs: dict[object, list[tuple[int, Result]]] = {}
    for index, board in enumerate(boards):
        for entry in board.listed:
            runs.setdefault((entry.spec, entry.result.is_bounded), []).append((index, entry.result))
    results = [_joined(parts, {"dataset": dataset, "protocol": how}) for parts in runs.values()]
    first = boards[0]
    return Pooled.of(results, first.anchor_entry.spec, first.metrics[:1], first.rates)


def _joined(parts: list[tuple[int, Result]], shared: dict[str, object]) -> Result:
    """It keeps only the provenance that its parts agree on, so unlike times are not compared."""
    first = parts[0][1]
    rows = [
        row.model_copy(update={"scene": f"{index}/{row.scene}"})
        for index, result in parts
        for row in result.rows
    ]
    provenance = {
        key: value
        for key, value in first.provenance.items()
        if all(result.provenance.get(key) == value for _, result in parts)
    }
    return first.model_copy(update=shared | {"rows": rows, "provenance": provenance})
