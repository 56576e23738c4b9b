"""The caveats that travel with a figure, in every table and on the site."""

from enum import Enum


class Mark(Enum):
    MISSED = "†", "missed rate", "A target rate was missed; the nearest rate is shown."
    FAILED = "‡", "failed scenes", "Some scenes failed or were not run, so it is not ranked."
    SEEN = "§", "seen in training", "The codec was trained on some of these scenes."
    NOT_RUN = "@", "not run here", "The harness scored files made elsewhere, and did not run it."
    GROWN = (
        "°",
        "grown from another codec",
        "Its training began from another codec's weights, so it is not an independent baseline.",
    )
    NARROW = (
        "^",
        "other rates",
        "It does not reach the ranking's rates on every scene, so its gain is over those stated.",
    )
    PARTIAL = "*", "some scenes", "The mean leaves out scenes that have no such figure."
    INTERPOLATED = "~", "interpolated", "Interpolated on the mean curve, not run at this rate."
    OWN_RATE = "¶", "single point", "A single point, compared with the anchor at its own rate."
    ELSEWHERE = "!", "other rate", "It has no result within 5 % of this rate; the nearest is shown."
    UNCLEAR = "?", "unclear", "The data cannot tell the two apart."
    INCOMPLETE = "+", "partial count", "The count leaves out major work that is done outside torch."
    NO_RATE = "#", "filter alone", "A filter alone makes no stream, so it has no rate and no rank."

    def __init__(self, symbol: str, label: str, meaning: str) -> None:
        self.symbol = symbol
        self.label = label
        self.meaning = meaning
