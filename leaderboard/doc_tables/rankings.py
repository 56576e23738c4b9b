"""The tables of the README and of the page on performance."""

from collections.abc import Callable, Sequence
from math import inf
from statistics import fmean

from doc_tables.evidence import by_scene, lead_at
from doc_tables.published import (
    CAMERAS,
    DENSE,
    L1,
    L1INF,
    L11,
    PER_BAND,
    SPARSE_CONTROLS,
    WITH_CONTROLS,
    at,
    cost,
    curves,
    datasets,
    for_high_rates,
    markdown,
    published,
    ranking,
    results,
    saving,
    signed,
    targets,
)
from harness_leaderboard import Result
from harness_leaderboard.kinds import make_boards
from harness_leaderboard.kinds.sar import sar_tables
from harness_leaderboard.ranking.boards import Board
from harness_leaderboard.ranking.bounds import scene_rates
from harness_leaderboard.ranking.comparison import compare_without_headers
from harness_leaderboard.ranking.cost import maccs_per_sample
from harness_leaderboard.ranking.entries import Entry
from harness_leaderboard.ranking.marks import Mark
from harness_leaderboard.tables.markdown import to_markdown
from harness_metrics.intervals import bd_rate_interval

_CUBES = "hyperspectral", "aviris"
_HEADLINE_CODECS = "spectral", "klt-jpeg2000", "multirate", "pushbroom", "av1", "sperr", "ccsds122"


def headline() -> str:
    def gain(board: Board, entry: Entry) -> str:
        found = board.gain(entry) if entry.rank else None
        return f"{signed(found.value, 2)} dB" if found else ""

    def heading(board: str) -> str:
        return f"{_heading(board)}, {len(ranking(board).dataset.scenes)} scenes"

    return _by_board(_sensors(), gain, _HEADLINE_CODECS, heading=heading)


def whole_scenes() -> str:
    return _by_kind(_gain)


def whole_scene_bd_rates() -> str:
    return _by_kind(_bd_rate)


def against_klt() -> str:
    both = {"spectral", "klt-jpeg2000"}
    boards = [name for name in _sensors() if both <= curves(name).keys()]
    return _by_board(boards, _bd_rate, ["spectral"], anchor="klt-jpeg2000")


def at_4_bps() -> str:
    """On the scenes where every codec met the rate with some loss, and so has a PSNR there."""
    specs = "spectral", "pushbroom", "klt-jpeg2000", "multirate", "ccsds122"

    def gains(anchor: Result, *others: Result) -> list[float] | None:
        rows = [row for each in (anchor, *others) for row in each.rows if row.target_bps == 4]
        if any(row.missed or row.lossless for row in rows):
            return None
        return [lead_at(4)(each, anchor) for each in others]

    def line(board: str) -> list[str]:
        scenes = by_scene([board], ("jpeg2000", *specs), gains)
        count = f"{len(scenes)} of {len(ranking(board).dataset.scenes)}"
        means = (f"{signed(fmean(each), 2)} dB" for each in zip(*scenes, strict=True))
        return [_heading(board), count, *means]

    boards = map(for_high_rates, _sensors())
    return markdown(["Dataset", "Scenes", *_code(*specs)], map(line, boards))


def per_band() -> str:
    def cell(board: Board, entry: Entry) -> str:
        if entry is board.anchor_entry:
            return ""
        bare = compare_without_headers(board.metrics[0], entry.result, board.anchor)
        without = "" if bare.bd_rate is None else f"; {signed(bare.bd_rate)} % without headers"
        return _bd_rate(board, entry) + without

    return _by_board(published(*(name + PER_BAND for name in datasets())), cell)


def cameras() -> str:
    return _by_board(CAMERAS, _gain)


def camera_bd_rates() -> str:
    return _by_board(CAMERAS, _bd_rate)


def lossless() -> str:
    boards = [for_high_rates(name) for name in (*_sensors(), *CAMERAS)]
    rates = {
        (each.codec.spec, board): fmean(row.bps or 0 for row in rows)
        for board in boards
        for each in results(board)
        if (rows := [row for row in each.rows if row.error_bound == 0])
    }
    boards = list(dict.fromkeys(board for _, board in rates))
    specs = sorted({spec for spec, _ in rates}, key=lambda s: (rates.get((s, boards[0]), inf), s))
    return markdown(
        ["Codec", *map(_heading, boards)],
        (
            _code(spec) + [f"{rates[spec, b]:.2f}" if (spec, b) in rates else "" for b in boards]
            for spec in specs
        ),
    )


def against_ccsds123() -> str:
    """The change in size at an error limit, against the best of the standard's settings."""

    def sizes(board: str, limit: int) -> dict[str, list[float]]:
        runs = results(board + WITH_CONTROLS)
        found = ((each.codec.spec, scene_rates(each, limit)) for each in runs)
        return {spec: [rate for _, rate in rates] for spec, rates in found if rates}

    def cell(board: str, spec: str, limit: int) -> str:
        if spec not in (rates := sizes(board, limit)):
            return ""
        best = min((each for s, each in rates.items() if s.startswith("ccsds123")), key=sum)
        changes = [100 * (ours / its - 1) for ours, its in zip(rates[spec], best, strict=True)]
        return f"{signed(fmean(changes))} %{_interval(bd_rate_interval(changes), 1)}"

    columns = [
        (spec, limit) for spec in ("pushbroom", "pushbroom:repeats=false") for limit in (0, 4)
    ]
    head = "Dataset", "Lossless", "Limit 4", "Lossless, no repeats", "Limit 4, no repeats"
    boards = map(for_high_rates, _sensors())
    return markdown(head, ([_heading(b), *(cell(b, *each) for each in columns)] for b in boards))


def denoising() -> str:
    board = for_high_rates("pleiades-noisy")
    rates = targets(board, "cd-h")
    specs = [spec for spec, each in curves(board).items() if not each.codec.filter_only]
    return markdown(
        ["Spec", *(f"{rate:g} bps" for rate in rates)],
        (
            _code(spec) + [f"{at(board, spec, rate):.2f}" for rate in rates]
            for spec in sorted(specs, key=lambda spec: -at(board, spec, 2))
        ),
    )


def sar() -> str:
    boards = make_boards([*results("sar-sim"), *results("sar")])
    text = to_markdown([table for board in boards for table in sar_tables(board, [0.3])])
    return text.strip().replace("### ", "#### ")


def complexity() -> str:
    board = "pleiades" + PER_BAND
    figures = "parameters", "encoder_parameters", "encoder_maccs_per_pixel"
    ours = [
        _code(spec) + [f"{cost(board, spec, each):,.0f}" for each in figures]
        for spec in ("multirate", "reduced", "balle2018")
    ]
    papers = [
        ["The paper's own", "3,560,257", "3,033,984", "15,382"],
        ["The paper's Ballé 2018", "5,463,040", "3,976,704", "42,799"],
    ]
    head = "Model", "Parameters", "In the encoder", "Encoder's operations per pixel"
    return markdown(head, ours + papers)


def sparsity() -> str:
    board = "kodak" + WITH_CONTROLS
    names = {spec: f"`{spec}`" for spec in (DENSE, L1, L11, L1INF)}
    names |= {spec: f"The control `{name}`" for spec, name in SPARSE_CONTROLS.items()}
    ours = [
        [
            name,
            f"{saving(board, spec, DENSE):.0f}",
            f"{saving(board, spec, DENSE, 'encoder_nonzero_weight_bytes'):.0f}",
            signed(at(own, spec, 0.5) - at(board, DENSE, 0.5), 2),
            f"{maccs_per_sample(curves(board)[spec]):,.0f}",
            # The controls were timed in another run.
            "" if spec in SPARSE_CONTROLS else f"{at(own, spec, 0.5, 'encode_s'):.2f}",
        ]
        for spec, name in names.items()
        for own in [board if spec in SPARSE_CONTROLS else "kodak"]
    ]
    papers = [
        ["The paper's l1", "0", "81", signed(-1.15, 2), "", ""],
        ["The paper's l1,1", "27", "82", signed(-1.2), "", ""],
        ["The paper's l1,inf", "40", "84", signed(-1.7), "", ""],
    ]
    head = (
        "Model",
        "MACCs saved, %",
        "Memory saved, %",
        "PSNR, dB",
        "MACCs per sample",
        "Encoding, s",
    )
    return markdown(head, ours + papers)


def _sensors() -> list[str]:
    """The datasets of deep imagery, without SAR or added noise, that have a ranking."""
    names = published(*(name for name in datasets() if name not in CAMERAS))
    return [n for n in names if ranking(n).ranked and not ranking(n).simulated]


def _by_kind(cell: Callable[[Board, Entry], str]) -> str:
    """A table of the cubes, and one of the other sensors."""
    others = [name for name in _sensors() if name not in _CUBES]
    return "\n\n".join(_by_board(names, cell) for names in (_CUBES, others))


def _by_board(
    names: Sequence[str],
    cell: Callable[[Board, Entry], str],
    specs: Sequence[str] | None = None,
    anchor: str = "jpeg2000",
    heading: Callable[[str], str] | None = None,
) -> str:
    """A column for each board, and a row for each codec, in the order of the first that has it."""
    boards = [ranking(name, anchor) for name in names]
    entries = [{e.spec: e for e in board.entries if not e.result.is_bounded} for board in boards]
    texts = [
        {s: cell(b, e) for s, e in found.items()} for b, found in zip(boards, entries, strict=True)
    ]
    order = [e.spec for board in boards for e in board.ranked] + [s for t in texts for s in t]
    shown = [spec for spec in dict.fromkeys(order) if spec in (specs or order)]
    rows = [_code(spec) + [column.get(spec, "") for column in texts] for spec in shown]
    return markdown(
        ["Codec", *map(heading or _heading, names)], (row for row in rows if any(row[1:]))
    )


def _gain(board: Board, entry: Entry) -> str:
    if entry is board.anchor_entry:
        return f"**{entry.place}.** The anchor"
    if (gain := board.any_gain(entry)) is None:
        return f"It {board.why_unranked(entry)}"
    figure = f"{signed(gain.value, 2)} dB{_interval(gain.interval, 2)}"
    return f"**{entry.place}.** {figure}" if entry.rank else f"{figure} {gain.span}"


def _bd_rate(board: Board, entry: Entry) -> str:
    comparison = entry.comparisons["psnr"]
    if entry is board.anchor_entry or Mark.OWN_RATE in entry.marks:
        return ""
    if comparison.bd_rate is None:
        return "No overlap"
    text = f"{signed(comparison.bd_rate)} %"
    if comparison.reason:
        return f"{text}, on {comparison.scenes} of {len(board.dataset.scenes)}"
    return text + _interval(comparison.interval, 1)


def _interval(interval: tuple[float, float] | None, digits: int) -> str:
    return " ({} to {})".format(*(signed(end, digits) for end in interval)) if interval else ""


def _heading(board: str) -> str:
    name, comma, rest = board.removesuffix(PER_BAND).partition(",")
    return f"`{name}`{comma}{rest}"


def _code(*names: str) -> list[str]:
    return [f"`{name}`" for name in names]


TABLES = (
    headline,
    whole_scenes,
    whole_scene_bd_rates,
    against_klt,
    at_4_bps,
    per_band,
    cameras,
    camera_bd_rates,
    lossless,
    against_ccsds123,
    denoising,
    sar,
    complexity,
    sparsity,
)
