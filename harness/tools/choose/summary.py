"""A review in words and cells, for the terminal and the report alike."""

import math
from itertools import groupby

from harness.run.assumptions import span
from harness.run.measure.chosen_metrics import split_bands
from harness.run.requirements import MEAN_BPS, NETWORK_COSTS, Requirement
from harness.tools.choose.choice import Choice
from harness.tools.choose.review import Review
from harness_datasets.options import band_list
from harness_leaderboard.display import describe
from harness_leaderboard.ranking.cost import network_cost
from harness_leaderboard.ranking.link import hits_in_words, too_few_hits
from harness_metrics import Metric

Cells = list[list[str]]
"""The headings, and then the rows."""

_FIGURES_A_TABLE = 4
_OF_SIZE = "bps", "ratio", MEAN_BPS.name


def conditions(review: Review) -> str:
    result, count = review.choices[0].result, len(review.survey.records)
    unit = "tile" if result.protocol.tile else "scene"
    return f"{describe(result)}: {count} {unit if count == 1 else f'{unit}s'}"


def verdict(review: Review) -> str:
    best, *others = review.choices
    if not best.meets:
        return "No codec meets the requirements."
    text = f"{best.codec} meets the requirements at {best.bps:.3f} bps, a ratio of {best.ratio:.2f}"
    has_mean = review.brief.has_mean_budget and review.survey.records[1:]
    text += f" ({best.mean_bps:.3f} bps on average)." if has_mean else "."
    if others and others[0].meets:
        text += f" The next, {others[0].codec}, {_lag(review, best, others[0])}."
    if is_provisional(review):
        text += " This is provisional, since the link hit too few streams."
    return text


def is_provisional(review: Review) -> bool:
    return review.choices[0].meets and bool(too_few_hits([review.choices[0].result]))


def to_fly(review: Review) -> list[Choice]:
    """The best answer and, if that needs a stage, the best that does not."""
    meeting = [choice for choice in review.choices if choice.meets]
    plain = [choice for choice in meeting if not choice.is_staged]
    return meeting[:1] + (plain[:1] if meeting and meeting[0].is_staged else [])


def options_of(choice: Choice) -> list[str]:
    """Its setting, as `harness compress` takes it."""
    point, words = choice.point, ["--codec", choice.portable.label]
    if point.quality is not None:
        return [*words, "--quality", f"{point.quality:.12g}"]
    return [*words, "--rate", f"{choice.target_bps:.12g}"] if choice.target_bps else words


def promise(choice: Choice) -> str:
    return choice.promise or "It guarantees nothing about the errors on other scenes."


def verdict_tables(review: Review) -> list[Cells]:
    """The codecs that meet the requirements: their settings and sizes, and then their figures."""
    meeting, several = [each for each in review.choices if each.meets], review.survey.records[1:]
    rates = ["mean bps", "worst bps"] if several else ["bps"]
    sizes = [["codec", "setting", *rates, "ratio"]] + [
        [
            choice.codec,
            _setting(choice),
            *(f"{rate:.3f}" for rate in (choice.mean_bps, choice.bps)[: len(rates)]),
            f"{choice.ratio:.2f}",
        ]
        for choice in meeting
    ]
    figures = {
        review.metrics[name].title: [
            _text(review.metrics[name], each.worst(choice.result)[0]) for choice in meeting
        ]
        for name, each in _shown(review).items()
    }
    if review.survey.conditions.channel:
        for title, column in ("Streams hit", "strips_hit"), ("Silently wrong", "strips_silent"):
            figures[title] = [f"{choice.count(column):,}" for choice in meeting]
    return _with_figures(sizes, figures)


def scene_tables(review: Review, choice: Choice, most: int) -> list[Cells]:
    """A row for each scene, the worst first."""
    rows = sorted(choice.result.rows, key=lambda row: row.scene != choice.worst_scene)[:most]
    sizes = [[row.scene, f"{row.bps or 0:.3f}", f"{row.ratio or 0:.2f}"] for row in rows]
    figures = {
        review.metrics[name].title: [_text(review.metrics[name], each.figure(row)) for row in rows]
        for name, each in _shown(review).items()
        if name not in NETWORK_COSTS
    }
    return _with_figures([["scene", "bps", "ratio"], *sizes], figures)


def limit_table(review: Review, choice: Choice) -> Cells | None:
    """The limit of each run of bands, and the darkest sample for which it keeps its promise."""
    allowance, limits = review.brief.allowance, choice.limits
    if allowance is None or limits is None:
        return None
    floors = allowance.least_signal(limits)
    if not choice.limits_by_band and floors.max() == -math.inf:
        return None
    cells = {
        number: (
            f"{limit:g}",
            "any" if floor == -math.inf else f"{_rounded_up(floor, allowance.is_whole):g}",
        )
        for number, limit, floor in zip(band_numbers(review), limits, floors, strict=True)
    }
    runs = groupby(
        sorted(cells, key=lambda number: (float(cells[number][0]), cells[number])),
        cells.__getitem__,
    )
    table = [["bands", "error limit", "holds for samples from"]]
    table += [[band_list(list(run)).replace(",", ", "), *shared] for shared, run in runs]
    return table if allowance.follows_noise else [row[:-1] for row in table]


def band_numbers(review: Review) -> list[int]:
    """As the user counts them, in the files."""
    bands = max(scene.bands for scene in review.survey.records)
    return list(review.survey.conditions.bands or range(1, bands + 1))


def basis(review: Review) -> list[str]:
    """What the verdict rests on."""
    scenes, given = review.survey.records, review.survey.conditions
    count = span(scene.bands for scene in scenes)
    bands = "The one band" if count == "1" else f"All {count} bands"
    bands = (
        f"Band{'s' if given.bands[1:] else ''} {band_list(given.bands)}" if given.bands else bands
    )
    kinds = " and ".join(sorted({scene.dtype for scene in scenes}))
    depths = [scene.bit_depth for scene in scenes if scene.bit_depth]
    depth = f" at {span(depths)} bits" if depths else ""
    peak = span(scene.peak for scene in scenes)
    facts = [f"{bands} of {kinds}{depth}, with a peak of {peak} for PSNR."]
    if given.noise_model:
        facts.append(f"The noise has a variance of a² + b x signal, where {given.noise_model}.")
    best = review.choices[0]
    if best.result.rows and (hits := hits_in_words([best.result])):
        silent = best.count("strips_silent")
        facts.append(
            f"With {best.codec}: {hits}, and {silent:,} decoded to wrong samples unnoticed."
        )
    return facts


def caveats(review: Review) -> list[str]:
    """What a reader of the verdict must know besides."""
    brief = review.brief
    notes = [
        f"{each} is not applied to {', '.join(left_out)}, which cannot give that figure."
        for each in brief.requirements
        if (left_out := review.survey.without(each.metric))
    ]
    if not brief.budgets_alone and (free := _unbounded_bands(review)):
        of = f" of bands {band_list(free)}" if brief.steering else ""
        notes.append(f"No requirement bounds the quality{of}, so the answer does not protect it.")
    if is_provisional(review):
        notes.append(too_few_hits([review.choices[0].result]))
    for choice in review.choices:
        if choice.gap_from:
            notes.append(
                f"The search of {choice.codec} passed over a gap: on {choice.worst_scene}, it "
                f"found no rate between {choice.gap_from:.3g} bps, which fails, and its answer. A "
                "setting in between may pass, so try some with `harness eval --quality`."
            )
        if seen := {row.scene for row in choice.tried if row.seen_in_training}:
            notes.append(f"{choice.codec} was trained on {len(seen)} of these scenes.")
        is_counted = any(each.name.startswith("encoder_maccs") for each in brief.requirements)
        if is_counted and network_cost(choice.result.codec).get("partial"):
            notes.append(f"The MACCs of {choice.codec} leave out major work outside torch.")
    return notes


def reader_warnings(review: Review) -> list[str]:
    of_scenes = (warning for scene in review.survey.records for warning in scene.warnings)
    return list(dict.fromkeys([*review.survey.inputs.dataset.warnings, *of_scenes]))


def provenance(review: Review) -> dict[str, str]:
    return {k: v for choice in review.choices for k, v in choice.result.provenance.items()}


def _lag(review: Review, best: Choice, other: Choice) -> str:
    brief = review.brief
    is_same_rate = brief.lists_rates and brief.size(best) == brief.size(other)
    if brief.budgets_alone or is_same_rate:
        metric, quality = review.metrics[brief.quality.name], brief.quality
        ours, theirs = (_text(metric, quality.worst(each.result)[0]) for each in (best, other))
        fits = "fits too" if brief.budgets_alone else "meets them at the same rate"
        return f"{fits}, and its {metric.title} is {theirs} against {ours}"
    more = 100 * (brief.size(other) / brief.size(best) - 1)
    return f"needs {more:.0f} % more" if more > 2 else "is level with it, to within 2 %"


def _setting(choice: Choice) -> str:
    point, limits = choice.point, choice.limits
    if choice.is_staged:
        return "follows the noise"
    if limits is not None:
        largest = f"error limit {limits.max():g}" if limits.any() else "lossless"
        return "limits by band" if choice.limits_by_band else largest
    if point.ratio or point.bps:
        return f"target {point.ratio:g}:1" if point.ratio else f"target {point.bps:g} bps"
    return "fixed" if point.quality is None else f"quality {point.quality:g}"


def _with_figures(first: Cells, figures: dict[str, list[str]]) -> list[Cells]:
    """A few figures join the first table. More go into tables of their own, evenly."""
    columns = [[title, *cells] for title, cells in figures.items()]
    if len(first[0]) + len(columns) <= _FIGURES_A_TABLE + 3:
        return [[[*row, *more] for row, *more in zip(first, *columns, strict=True)]]
    step = math.ceil(len(columns) / math.ceil(len(columns) / _FIGURES_A_TABLE))
    names = [row[0] for row in first]
    parts = (columns[start : start + step] for start in range(0, len(columns), step))
    return [first, *(list(map(list, zip(names, *part, strict=True))) for part in parts)]


def _unbounded_bands(review: Review) -> list[int]:
    named = [split_bands(each.metric)[1] for each in review.brief.steering]
    return [n for n in band_numbers(review) if all(each and n not in each for each in named)]


def _rounded_up(signal: float, is_whole: bool) -> float:
    return math.ceil(round(signal, 6)) if is_whole else signal


def _shown(review: Review) -> dict[str, Requirement]:
    return {each.name: each for each in review.brief.figures if each.name not in _OF_SIZE}


def _text(metric: Metric, figure: float | None) -> str:
    return "-" if figure is None else "lossless" if figure == math.inf else metric.text(figure)
