"""The gain of one codec over another, where either has no score on the board's rates."""

from statistics import fmean

from harness_leaderboard.ranking.curves import Curves
from harness_leaderboard.ranking.gains import Gain, Scoring
from harness_leaderboard.ranking.rate_range import RateRange, common

_NARROWEST = 1.5  # the factor between the ends of a range that is worth keeping to


def gain_at_shared_rates(ours: Curves, theirs: Curves, scoring: Scoring) -> Gain | None:
    """Over the rates that the two share on every scene, or else over those of each scene. It keeps
    to the board's scenes, and to its rates where they leave enough."""
    wanted, counted = scoring.rates, scoring.scenes or range(len(ours.scenes))
    pairs = {index: (ours.scenes[index], theirs.scenes[index]) for index in counted}
    overlaps = {index: common([a.rates, b.rates]) for index, (a, b) in pairs.items()}
    ranges = {index: each for index, each in overlaps.items() if each.low <= each.high}
    if not (ranges and ours.metric.sign):
        return None
    everywhere = common(list(ranges.values()))
    if wanted.is_point and (reaching := [i for i in ranges if wanted.low in ranges[i]]):
        ranges = dict.fromkeys(reaching, wanted)
    elif kept := next(filter(_is_wide, (common([everywhere, wanted]), everywhere)), None):
        ranges = dict.fromkeys(ranges, kept)
    deltas = [
        ours.metric.sign * (pairs[i][0].quality_over(rates) - pairs[i][1].quality_over(rates))
        for i, rates in ranges.items()
    ]
    words = _in_words(list(ranges.values()))
    if len(ranges) < len(pairs):
        words += f", on {len(ranges)} of {len(pairs)} scenes"
    return Gain(deltas, [pairs[index][1].scene for index in ranges], words)


def _is_wide(rates: RateRange) -> bool:
    return rates.high >= _NARROWEST * rates.low


def _in_words(ranges: list[RateRange]) -> str:
    if all(each.is_point for each in ranges):
        return f"at {fmean(each.low for each in ranges):.3g} bps"
    if len(set(ranges)) == 1:
        return f"from {ranges[0]}"
    widest = RateRange(min(each.low for each in ranges), max(each.high for each in ranges))
    return f"at each scene's shared rates, within {widest}"
