"""An evaluation's results, for the terminal."""

from collections import Counter
from collections.abc import Sequence

from harness.cli.console import COLUMN_GAP, print_table, stderr, stdout
from harness.run.summary import MeanRow, mean_rows, summarised
from harness_leaderboard import Result
from harness_leaderboard.ranking.boards import Board, Entry, describe_downlink, make_boards
from harness_leaderboard.ranking.comparison import compare_without_headers
from harness_leaderboard.ranking.metrics import beside_snr, chosen_metrics, originals_in_words
from harness_leaderboard.spool import grouped
from harness_metrics import Metric

MOST_REASONS = 8
_QUALITY = "psnr", "ssim_db", "spectral_angle", "max_error"
_SAR_QUALITY = "psnr", "mor", "vor", "enl", "delta_c_nn", "delta_c_bg"
_SPARED_WHEN_NARROW = "decode_s", "encode_s", "ssim_db"  # rather than fold names and figures


def print_results(results: Sequence[Result], anchor: Result) -> None:
    """Results of one dataset: means over scenes, then the ranking if there is more than one."""
    dataset, count = results[0].dataset, len(results[0].dataset.scenes)
    title = " ".join(filter(None, (dataset.name, dataset.split, "(simulated)" * dataset.simulated)))
    unit = "tile" if results[0].protocol.tile else "scene"
    extent = f"mean over {count} {unit}s" if count != 1 else dataset.scenes[0].name
    how = [f"{results[0].protocol.track} track", *describe_downlink(results[0].protocol)]
    stdout.print(f"\n{title}, {', '.join(how)}: {extent}")
    means = [(result.codec.spec, mean) for result in results for mean in mean_rows(result)]
    is_sar = any(scene.sar for scene in dataset.scenes)
    columns = _columns(results, means, is_sar)
    if means:
        _print_means(means, columns)
    if count > 1 and (worst := [metric.label for metric in columns if metric.is_worst_case]):
        stdout.print(f"Of the worst {unit}, and not a mean: {', '.join(worst)}")
    for note in *_originals(results), *_damage(results), *_notes(results, means):
        stdout.print(note)
    if not is_sar and results[1:] and not anchor.codec.filter_only:
        for board in make_boards(results, anchor.codec.spec, ["psnr"]):
            _print_ranking(board)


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


def _print_means(means: Sequence[tuple[str, MeanRow]], metrics: Sequence[Metric]) -> None:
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


def _print_ranking(board: Board) -> None:
    if board.protocol.channel:
        _print_link_ranking(board)
        return
    ranks = f", ranked by BD-PSNR from {board.rates}" if board.ranked else ", in PSNR"
    stdout.print(f"\nAgainst {board.anchor.codec.spec}{ranks} (a negative BD-rate is better):")
    for entry in board.entries:
        stdout.print(f"{entry.rank or '-':>3}  {entry.spec}: {_standing(board, entry)}")
    if board.has_intervals:
        stdout.print("Brackets hold 95 % intervals; neighbours too close to call share a rank")
    if board.rates and (left_out := len(board.dataset.scenes) - len(board.scoring.scenes)):
        stdout.print(
            f"{board.unit.title()}s left out, where the anchor's curve is short: {left_out}"
        )


def _print_link_ranking(board: Board) -> None:
    if not board.ranked:
        return
    stdout.print(f"\nGain in PSNR over {board.anchor.codec.spec}, {board.scoring.span}:")
    for entry in board.entries:
        gain = board.gain(entry)
        standing = _figure(gain.value, gain.interval, 2, "dB") if gain else "no figure"
        standing = "the anchor" if entry is board.anchor_entry else standing
        reason = board.scoring.shortfall(entry.result)
        stdout.print(f"{entry.rank or '-':>3}  {entry.spec}: {reason or standing}")


def _standing(board: Board, entry: Entry) -> str:
    if entry is board.anchor_entry:
        return "the anchor"
    found, parts = entry.comparisons["psnr"], []
    if found.bd_rate is not None:
        parts.append(f"BD-rate {_figure(found.bd_rate, found.interval, 1, '%')}")
    bare = compare_without_headers(board.metrics[0], entry.result, board.anchor)
    if bare.bd_rate is not None and not bare.reason:
        parts.append(f"{bare.bd_rate:+.1f} % without fixed headers")
    if gain := board.gain(entry):
        parts.append(f"BD-PSNR {_figure(gain.value, gain.interval, 2, 'dB')}")
    elif found.bd_quality is not None:
        parts.append(f"BD-PSNR {found.bd_quality:+.2f} dB at its own rates")
    return ", ".join(filter(None, [*parts, board.scoring.shortfall(entry.result), found.reason]))


def _figure(value: float, interval: tuple[float, float] | None, digits: int, unit: str) -> str:
    text, *ends = (f"{each:+z.{digits}f}" for each in (value, *(interval or ())))
    return f"{text} {unit}" + f" [{', '.join(ends)}]" * bool(ends)


def _setting(mean: MeanRow) -> str:
    if mean.target_ratio:
        return f"{mean.target_ratio:g}:1"
    value = mean.quality if mean.target_bps is None else mean.target_bps
    return "-" if value is None else f"{value:g}"


def _columns(
    results: Sequence[Result], means: Sequence[tuple[str, MeanRow]], is_sar: bool
) -> list[Metric]:
    """As few of our own metrics as keep the table on a screen, and the declared plug-ins."""
    quality: tuple[str, ...] = _SAR_QUALITY if is_sar else _QUALITY
    plug_ins = [metric.name for result in results for metric in result.metrics]
    rate = ["bps", *["ratio"] * any(mean.target_ratio for _, mean in means)]
    if results[0].protocol.channel:
        quality = quality[0], "psnr_worst", "lost", *quality[1:]
    strips = ["largest_strip_bytes"] * bool(results[0].protocol.strip)
    chosen = [metric.name for metric in chosen_metrics(results)]
    names = dict.fromkeys([*rate, *quality, *chosen, *plug_ins, *strips, "encode_s", "decode_s"])
    metrics = summarised(results)
    held = [metrics[name] for name in names if any(name in mean.figures for _, mean in means)]
    return [each for metric in held for each in beside_snr(metric, results[0])]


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
        lines.append(
            f"{result.codec.spec}: {hit} of {sent * channel.trials} streams were hit; the decoder"
            f" failed on {detected}, and gave wrong samples silently on {silent}"
        )
    return lines


def _heading(metric: Metric) -> str:
    """On two lines, which keeps the column about as narrow as its figures."""
    return metric.title.replace(", worst trial", " worst").replace(" ", "\n", 1)


def _cell(mean: MeanRow, metric: Metric) -> str:
    if metric.name not in mean.figures:
        return "lossless" if metric.name == "psnr" and mean.lossless else "-"
    return "*" * bool(metric.name == "bps" and mean.missed) + metric.text(mean.figures[metric.name])


def _notes(results: Sequence[Result], means: Sequence[tuple[str, MeanRow]]) -> list[str]:
    notes, dataset = [], results[0].dataset
    if any(mean.missed for _, mean in means):
        notes.append("* missed its target rate on at least one scene")
    if any(scene.sar and not scene.reference_hash for scene in dataset.scenes):
        notes.append("Without a reference, PSNR is against the speckled input, and favours speckle")
    gaps = (row.unmeasured or {} for result in results for row in result.rows)
    for reason in dict.fromkeys(reason for gap in gaps for reason in gap.values()):
        notes.append(f"Some figures are left out where {reason}")
    if dataset.skipped_tiles:
        notes.append(f"Skipped as all fill: {dataset.skipped_tiles}")
    for codec in dict.fromkeys(c for c, mean in means if mean.scenes < len(dataset.scenes)):
        notes.append(f"{codec} did not finish every scene; its means are over those it did")
    for codec in dict.fromkeys(c for c, mean in means if 0 < mean.lossless < mean.scenes):
        notes.append(f"{codec} was lossless on some scenes, which its mean PSNR leaves out")
    for result in results:
        if seen := {row.scene for row in result.rows if row.seen_in_training}:
            notes.append(f"{result.codec.spec} was trained on {len(seen)} of these scenes")
    return notes
