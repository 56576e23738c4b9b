"""A review in words and cells, for the terminal and the report alike."""

import math

from harness.run.requirements import NETWORK_COSTS, Requirement
from harness.tools.choose.choice import Choice
from harness.tools.choose.review import Review
from harness_leaderboard.display import describe
from harness_leaderboard.ranking.cost import network_cost
from harness_metrics import Metric


def conditions(review: Review) -> str:
    result, count = review.choices[0].result, len(review.survey.records)
    unit = "tile" if result.protocol.tile else "scene"
    return f"{describe(result)}: {count} {unit if count == 1 else f'{unit}s'}"


def verdict(review: Review) -> str:
    best, *others = review.choices
    if not best.meets:
        return "No codec meets the requirements."
    text = (
        f"{best.codec} meets the requirements at {best.bps:.3f} bps, a ratio of {best.ratio:.2f}."
    )
    if others and others[0].bps and best.bps:
        more = 100 * (others[0].bps / best.bps - 1)
        gap = f"needs {more:.0f} % more" if more > 2 else "is level with it, to within 2 %"
        text += f" The next, {others[0].codec}, {gap}."
    return text


def verdict_table(review: Review) -> list[list[str]]:
    """The headings, and a row for each codec that meets the requirements."""
    shown = _shown(review)
    head = ["codec", "bps", "ratio", *(review.metrics[name].title for name in shown)]
    rows = [
        [
            choice.codec,
            f"{choice.bps:.3f}",
            f"{choice.ratio:.2f}",
            *(_text(review.metrics[n], r.worst(choice.result)[0]) for n, r in shown.items()),
            choice.worst_scene or "",
        ]
        for choice in review.choices
        if choice.meets
    ]
    table = [[*head, "worst scene"], *rows]
    return table if review.survey.records[1:] else [row[:-1] for row in table]


def scene_table(review: Review, choice: Choice) -> list[list[str]]:
    """The headings, and a row for each scene, the worst first."""
    shown = {name: each for name, each in _shown(review).items() if name not in NETWORK_COSTS}
    rows = sorted(choice.result.rows, key=lambda row: row.scene != choice.worst_scene)
    return [["scene", "bps", "ratio", *(review.metrics[name].title for name in shown)]] + [
        [
            row.scene,
            f"{row.bps or 0:.3f}",
            f"{row.ratio or 0:.2f}",
            *(_text(review.metrics[name], each.figure(row)) for name, each in shown.items()),
        ]
        for row in rows
    ]


def caveats(review: Review) -> list[str]:
    """What a reader of the verdict must know besides."""
    notes = [
        f"{each} is not applied to {', '.join(left_out)}, which cannot give that figure."
        for each in review.requirements
        if (left_out := review.survey.without(each.metric))
    ]
    for choice in review.choices:
        if seen := {row.scene for row in choice.tried if row.seen_in_training}:
            notes.append(f"{choice.codec} was trained on {len(seen)} of these scenes.")
        is_counted = any(each.name.startswith("encoder_maccs") for each in review.requirements)
        if is_counted and network_cost(choice.result.codec).get("partial"):
            notes.append(f"The MACCs of {choice.codec} leave out major work outside torch.")
    return notes


def reader_warnings(review: Review) -> list[str]:
    of_scenes = (warning for scene in review.survey.records for warning in scene.warnings)
    return list(dict.fromkeys([*review.survey.inputs.dataset.warnings, *of_scenes]))


def provenance(review: Review) -> dict[str, str]:
    return {k: v for choice in review.choices for k, v in choice.result.provenance.items()}


def _shown(review: Review) -> dict[str, Requirement]:
    return {each.name: each for each in review.requirements if each.name not in ("bps", "ratio")}


def _text(metric: Metric, figure: float | None) -> str:
    return "-" if figure is None else "lossless" if figure == math.inf else metric.text(figure)
