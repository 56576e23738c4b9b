"""An evaluation's results, for the terminal."""

from collections import Counter
from collections.abc import Sequence
from dataclasses import replace

from harness.cli.console import COLUMN_GAP, print_table, stderr, stdout
from harness_leaderboard import Result
from harness_leaderboard.columns import (
    Form,
    beside_snr,
    chosen_metrics,
    declared_metric,
    originals_in_words,
)
from harness_leaderboard.display import describe, describe_downlink, stored_size_in_words
from harness_leaderboard.kinds import make_boards
from harness_leaderboard.kinds.sar import Sar
from harness_leaderboard.ranking.cost import SPEED_UNIT, SPEEDS, speed
from harness_leaderboard.ranking.curves import Point, mean_figures, measured_rows, rows_by_setting
from harness_leaderboard.spool import grouped
from harness_leaderboard.standing import published_beside, standings
from harness_leaderboard.tables.grid import Table, amount
from harness_leaderboard.tables.notes import footnotes, symbols
from harness_metrics import Metric

MOST_REASONS = 8
_QUALITY = "psnr", "ssim_db", "spectral_angle", "max_error"
_SAR_QUALITY = "psnr", "mor", "vor", "enl", "delta_c_nn", "delta_c_bg"
_SPARED_WHEN_NARROW = "ssim_db", *SPEEDS  # rather than fold names and figures


def print_results(results: Sequence[Result], anchor: Result) -> None:
    """Results of one dataset: means over scenes, then the ranking if there is more than one."""
    dataset, count = results[0].dataset, len(results[0].dataset.scenes)
    title = " ".join(filter(None, (dataset.name, dataset.split)))
    if dataset.simulated:
        title += " (simulated)"
    unit = "tile" if results[0].protocol.tile else "scene"
    extent = f"mean over {count} {unit}s" if count != 1 else dataset.scenes[0].name
    how = [f"{results[0].protocol.track} track", *describe_downlink(results[0].protocol)]
    stdout.print(f"\n{title}, {', '.join(how)}: {extent}")
    means = [(r.codec.spec, _with_speeds(r, mean)) for r in results for mean in mean_figures(r)]
    is_sar = Sar.fits(results)
    columns = _columns(results, means, is_sar)
    if means:
        _print_means(means, columns)
        stdout.print(f"{SPEED_UNIT} is millions of samples a second, on one core")
    if count > 1 and (worst := [metric.label for metric in columns if metric.is_worst_case]):
        stdout.print(f"Of the worst {unit}, and not a mean: {', '.join(worst)}")
    for note in *_originals(results), *_damage(results), *_notes(results, means):
        stdout.print(note)
    if not is_sar and results[1:] and not anchor.codec.filter_only:
        for board in make_boards(results, anchor.codec.spec, ["psnr"]):
            for table in board.usual_tables([], has_named_metrics=False):
                _print_ranking(table)


def print_standings(results: Sequence[Result]) -> None:
    """Of one dataset's results, if a published board has that data."""
    if found := standings(results, published_beside(results[0])):
        stdout.print(f"\nOn the published board of {describe(results[0], brief=True)}:")
    for standing in found:
        stdout.print(str(standing))


def print_faults(result: Result) -> None:
    """Each distinct reason once, with the first scene that gave it."""
    faults = grouped(result.rows, lambda r: None if r.status == "ok" else (r.status, r.reason))
    counts = Counter({fault: len(rows) for fault, rows in faults.items()})
    for (status, reason), count in counts.most_common(MOST_REASONS):
        more = f" and {count - 1} more case{'s' * (count > 2)}" if count > 1 else ""
        cases = faults[status, reason][0].scene + more
        stderr.print(f"{status}: {result.codec.spec} on {cases}: {reason}")
    if len(counts) > MOST_REASONS:
        stderr.print(f"... and {len(counts) - MOST_REASONS} more reasons, in the result file")


def _with_speeds(result: Result, mean: Point) -> Point:
    speeds = {name: value for name in SPEEDS if (value := speed(result, mean, name))}
    return replace(mean, figures=mean.figures | speeds)


def _print_means(means: Sequence[tuple[str, Point]], metrics: Sequence[Metric]) -> None:
    knob = "quality" if any(mean.quality is not None for _, mean in means) else "target"
    columns = {
        "codec": ["codec", *(codec for codec, _ in means)],
        knob: [knob, *(_setting(mean) for _, mean in means)],
    } | {m.name: [_heading(m), *(_cell(mean, m) for _, mean in means)] for m in metrics}
    for name in _SPARED_WHEN_NARROW:
        widths = [max(map(len, "\n".join(cells).splitlines())) for cells in columns.values()]
        if stdout.is_terminal and sum(widths) + COLUMN_GAP * (len(widths) - 1) > stdout.width:
            columns.pop(name, None)
    headers, *rows = zip(*columns.values(), strict=True)
    print_table(headers, rows)


def _print_ranking(table: Table) -> None:
    stdout.print(f"\n{table.caption}")
    print_table(
        ["rank", "codec", *(f"{column.group}\n{column.title}" for column in table.columns)],
        (
            [entry.place or "-", f"{entry.spec} {symbols(entry.marks)}".strip()]
            + [f"{c.text}{symbols(c.marks)} {c.interval_text}".strip() or "-" for c in cells]
            for entry, cells in table.rows
        ),
        text_columns=2,
    )
    for note in footnotes(table):
        stdout.print(note)


def _setting(mean: Point) -> str:
    if mean.target_ratio:
        return f"{mean.target_ratio:g}:1"
    value = mean.quality if mean.target_bps is None else mean.target_bps
    return "-" if value is None else f"{value:g}"


def _columns(
    results: Sequence[Result], means: Sequence[tuple[str, Point]], is_sar: bool
) -> list[Metric]:
    """As few of our own metrics as keep the table on a screen, and the declared plug-ins."""
    quality: tuple[str, ...] = _SAR_QUALITY if is_sar else _QUALITY
    plug_ins = [metric.name for result in results for metric in result.metrics]
    rate = ["bps", "ratio"] if any(mean.target_ratio for _, mean in means) else ["bps"]
    if results[0].protocol.channel:
        quality = "psnr", Form.WORST_TRIAL.of("psnr"), "lost", *quality
    strips = ["largest_strip_bytes"] if results[0].protocol.strip else []
    chosen = [metric.name for metric in chosen_metrics(results)]
    names = dict.fromkeys([*rate, *quality, *chosen, *plug_ins, *strips])
    held = [name for name in names if any(name in mean.figures for _, mean in means)]
    metrics = [m for name in held for m in beside_snr(declared_metric(name, results), results[0])]
    return metrics + [
        Metric(f"{name[:3]} {SPEED_UNIT}", better="higher", name=name) for name in SPEEDS
    ]


def _originals(results: Sequence[Result]) -> list[str]:
    figures = originals_in_words(results)
    return [f"The original gives: {', '.join(figures)}"] if figures else []


def _damage(results: Sequence[Result]) -> list[str]:
    if not (channel := results[0].protocol.channel):
        return []
    lines = [f"Figures are over {channel.trials} trials; lost is the share of samples filled in"]
    for result in results:
        sent, hit, detected, silent = (
            sum(row.number(name) or 0 for row in result.rows)
            for name in ("strips", "strips_hit", "strips_detected", "strips_silent")
        )
        fate = f"the decoder failed on {detected}, and gave wrong samples silently on {silent}"
        if channel.known_losses:
            fate = f"the damage was detected in {detected}, and silent in {silent}"
        spec, total = result.codec.spec, sent * channel.trials
        lines.append(f"{spec}: {hit} of {total} streams were hit; {fate}")
    return lines


def _heading(metric: Metric) -> str:
    """On two lines, which keeps the column about as narrow as its figures."""
    return metric.title.replace(", worst trial", " worst").replace(" ", "\n", 1)


def _cell(mean: Point, metric: Metric) -> str:
    if metric.name not in mean.figures:
        return "lossless" if metric.name == "psnr" and mean.lossless else "-"
    if metric.name in SPEEDS:
        return amount(mean.figures[metric.name])
    text = metric.text(mean.figures[metric.name])
    return f"*{text}" if metric.name == "bps" and mean.missed else text


def _notes(results: Sequence[Result], means: Sequence[tuple[str, Point]]) -> list[str]:
    notes, dataset = [], results[0].dataset
    if stored := stored_size_in_words(dataset):
        notes.append(stored.removesuffix("."))
    if any(mean.missed for _, mean in means):
        notes.append("* missed its target rate on at least one scene")
    if any(scene.sar and not scene.reference_hash for scene in dataset.scenes):
        notes.append("Without a reference, PSNR is against the speckled input, and favours speckle")
    gaps = (row.unmeasured or {} for result in results for row in result.rows)
    for reason in dict.fromkeys(reason for gap in gaps for reason in gap.values()):
        notes.append(f"Some figures are left out where {reason}")
    if dataset.skipped_tiles:
        notes.append(f"Skipped as all fill: {dataset.skipped_tiles}")
    for result in results:
        if any(row.status != "ok" for row in result.rows) and measured_rows(result):
            notes.append(
                f"{result.codec.spec} did not finish every scene; its means are over those it did"
            )
        if any({r.lossless for r in rows} == {0, 1} for rows in rows_by_setting(result).values()):
            notes.append(
                f"{result.codec.spec} was lossless on some scenes, which those means leave out"
            )
        if seen := {row.scene for row in result.rows if row.seen_in_training}:
            notes.append(f"{result.codec.spec} was trained on {len(seen)} of these scenes")
    return notes
