"""The kinds of board. Each module here holds one, and its template has the module's name."""

import pkgutil
from collections.abc import Sequence
from importlib import import_module

from harness_leaderboard.columns import HEADLINE_METRICS, find_metric
from harness_leaderboard.kinds.curves import CurvesBoard
from harness_leaderboard.ranking.boards import like_with_like
from harness_leaderboard.ranking.rate_range import RateRange
from harness_leaderboard.results import Result, ResultError


def make_boards(
    results: Sequence[Result],
    anchor: str | None = None,
    metrics: Sequence[str] = HEADLINE_METRICS,
    rates: RateRange | None = None,
) -> list[CurvesBoard]:
    """A board for each set of conditions. One that lacks the anchor uses another of its codecs."""
    specs = sorted({result.codec.spec for result in results})
    if anchor is not None and anchor not in specs:
        anchor = next((spec for spec in specs if spec.casefold() == anchor.casefold()), anchor)
    if anchor is not None and anchor not in specs:
        raise ResultError(
            f"there is no result for the anchor {anchor}. Choose from: {', '.join(specs)}"
        )
    if any(result.codec.spec == anchor and result.codec.filter_only for result in results):
        raise ResultError(f"{anchor} is a filter alone and has no rate, so it cannot be the anchor")
    scales = [find_metric(name, results) for name in metrics]
    return [kind_of(group).of(group, anchor, scales, rates) for group in like_with_like(results)]


def kind_of(group: Sequence[Result]) -> type[CurvesBoard]:
    for module in pkgutil.iter_modules(__path__):
        import_module(f"{__name__}.{module.name}")
    kind = CurvesBoard
    while fitting := [each for each in kind.__subclasses__() if each.fits(group)]:
        kind = max(fitting, key=lambda each: each.precedence)
    return kind
