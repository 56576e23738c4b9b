"""The README's table, and those of the manual that the site does not show."""

from statistics import fmean

from doc_tables.published import (
    CAMERAS,
    PER_BAND,
    WITH_CONTROLS,
    all_results,
    cost,
    curves,
    datasets,
    for_high_rates,
    known,
    markdown,
    published,
    ranking,
    results,
    signed,
)
from harness_leaderboard import Result, compare
from harness_leaderboard.kinds import make_boards
from harness_leaderboard.ranking.bounds import scene_rates, size_scores
from harness_leaderboard.ranking.entries import Entry
from harness_leaderboard.ranking.leaders import LOSSLESS, Answer, answers
from harness_leaderboard.ranking.rate_range import up_to
from harness_metrics.intervals import Interval, bd_rate_interval


def headline() -> str:
    """The front page's answers at 1 bps and without loss."""

    def cell(answer: Answer, entry: Entry | None) -> str:
        if entry and answer.rate and (gain := answer.board.gain(entry)):
            mark = " †" if answer.board.caveat(entry) else ""
            return f"`{entry.result.codec.name}` {signed(gain.value)} dB{mark}"
        if entry and not answer.rate and (sizes := size_scores(entry)):
            return f"`{entry.result.codec.name}` {fmean(sizes.values):.2f} bps"
        return ""

    def cells(answer: Answer | None) -> list[str]:
        if answer is None:
            return ["", ""]
        return [cell(answer, answer.ranked[0]), cell(answer, answer.best("flight standard"))]

    rows = [
        [
            imagery + ", simulated" * at_1.board.simulated,
            *cells(at_1),
            *cells(by_rate.get(LOSSLESS)),
        ]
        for imagery, by_rate in answers(make_boards(all_results(), metrics=["psnr"])).items()
        if (at_1 := by_rate.get(1))
    ]
    head = "Imagery", "Best at 1 bps", "Flight standard", "Best lossless", "Flight standard"
    return markdown(head, rows)


def blind_run() -> str:
    def cell(board: str, spec: str) -> str:
        return _bd_rate(curves(board)[spec], curves(board)["jpeg2000"])

    boards = "panchromatic", "pleiades"
    specs = "spectral", "multirate", "av1", "ccsds122"
    rows = ([f"`{spec}`", *(cell(board, spec) for board in boards)] for spec in specs)
    return markdown(["Codec", *map(_heading, boards)], rows)


def against_klt() -> str:
    def cell(board: str, spec: str) -> str:
        found = curves(board + WITH_CONTROLS)
        if spec not in found:
            return ""
        return _bd_rate(found[spec], found.get("register+klt-jpeg2000", found["klt-jpeg2000"]))

    specs = "spectral", "spectral:repeats=false"
    boards = [name for name in _sensors() if "klt-jpeg2000" in curves(name)]
    rows = ([_heading(board), *(cell(board, spec) for spec in specs)] for board in boards)
    return markdown(["Dataset", "BD-rate", "With no repeats"], rows)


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
        return _percent(fmean(changes), bd_rate_interval(changes))

    columns = [
        (spec, limit) for spec in ("pushbroom", "pushbroom:repeats=false") for limit in (0, 4)
    ]
    head = "Dataset", "Lossless", "Limit 4", "Lossless, no repeats", "Limit 4, no repeats"
    boards = map(for_high_rates, _sensors())
    return markdown(head, ([_heading(b), *(cell(b, *each) for each in columns)] for b in boards))


def complexity() -> str:
    board = "pleiades" + PER_BAND
    figures = "parameters", "encoder_parameters", "encoder_maccs_per_pixel"
    ours = [
        [f"`{spec}`", *(f"{cost(board, spec, each):,.0f}" for each in figures)]
        for spec in ("multirate", "reduced", "balle2018")
    ]
    papers = [
        ["The paper's own", "3,560,257", "3,033,984", "15,382"],
        ["The paper's Ballé 2018", "5,463,040", "3,976,704", "42,799"],
    ]
    head = "Model", "Parameters", "In the encoder", "Encoder's operations per pixel"
    return markdown(head, ours + papers)


def _sensors() -> list[str]:
    """The datasets of deep imagery, without SAR or added noise, that have a ranking."""
    names = published(*(name for name in datasets() if name not in CAMERAS))
    return [n for n in names if ranking(n).ranked and not ranking(n).simulated]


def _bd_rate(result: Result, baseline: Result) -> str:
    comparison = compare(up_to(result, 2), baseline)
    return _percent(known(comparison.bd_rate), comparison.interval)


def _percent(value: float, interval: Interval | None) -> str:
    ends = " ({} to {})".format(*map(signed, interval)) if interval else ""
    return f"{signed(value)} %{ends}"


def _heading(board: str) -> str:
    name, comma, rest = board.partition(",")
    return f"`{name}`{comma}{rest}"


TABLES = headline, blind_run, against_klt, against_ccsds123, complexity
