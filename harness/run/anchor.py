"""The anchor of an evaluation, and the further rates that it needs to overlap the other codecs."""

from collections.abc import Iterator, Sequence

from harness_leaderboard import Result
from harness_leaderboard.ranking.curves import rows_by_scene

Span = tuple[float, float]

RATES = 0.01, 0.025, 0.05, 0.1, 0.25, 0.5, 1, 2, 3, 4, 6, 8, 12
_FEWEST_POINTS = 3
_LEAST_COVER = 0.5  # of a codec's range of PSNR


def further_rates(anchor: Result, others: Sequence[Result]) -> list[float]:
    """The next rate above the anchor's and the next below, where they are needed.

    That is where the anchor covers under half of a codec's range of PSNR on some scene. Once it
    has begun, it goes on until all of that range is covered, or it can go no further.
    """
    targets = {row.target_bps for row in anchor.rows if row.target_bps} if others else None
    if not targets:
        return []
    has_begun = any(row.extra_rate for row in anchor.rows)
    above = below = False
    for (low, high), (anchor_low, anchor_high) in _ranges(anchor, others):
        covered = min(high, anchor_high) - max(low, anchor_low)
        if has_begun or covered < _LEAST_COVER * (high - low):
            above |= high > anchor_high
            below |= low < anchor_low
    rates = []
    if below and _is_met(anchor, min(targets)):
        rates += [rate for rate in RATES if rate < min(targets)][-1:]
    if above and _is_met(anchor, max(targets)):
        rates += [rate for rate in RATES if rate > max(targets)][:1]
    return [float(rate) for rate in rates]


def _ranges(anchor: Result, others: Sequence[Result]) -> Iterator[tuple[Span, Span]]:
    anchors = _spans(anchor)
    for result in others:
        for span, anchor_span in zip(_spans(result), anchors, strict=True):
            if span and anchor_span:
                yield span, anchor_span


def _spans(result: Result) -> list[Span | None]:
    """The range of PSNR of each scene that has a curve."""
    curves = ([r.psnr for r in rows if r.psnr is not None] for _, rows in rows_by_scene(result))
    return [(min(each), max(each)) if len(each) >= _FEWEST_POINTS else None for each in curves]


def _is_met(anchor: Result, rate: float) -> bool:
    """Whether the anchor meets the rate on some scene. If not, it can go no further."""
    rows = (row for row in anchor.rows if row.target_bps == rate)
    return any(row.status == "ok" and not row.missed and not row.lossless for row in rows)
