"""A colour and a marker for each codec, the same on every page and in every figure."""

import zlib
from collections import Counter
from collections.abc import Collection, Iterable
from dataclasses import dataclass

# From the colour-blind-safe sets of Okabe and Ito and of Paul Tol, those that show on both a
# white and a dark page, and two more. Beyond ten codecs on a board the markers tell them apart.
_COLOURS = (
    *("#0f7dc2", "#d55e00", "#009e73", "#cc79a7", "#e69f00"),
    *("#56b4e9", "#999933", "#aa4499", "#7565d8", "#96694a"),
)
_MARKERS = ("circle", "square", "diamond", "triangle-up", "triangle-down", "cross", "x")
_SLOTS = len(_COLOURS) * len(_MARKERS)  # coprime counts, so each slot is another pair
_RESERVED = {"jpeg2000": 0, "multirate": 1, "jpeg": 2}

QUOTED_COLOUR = "#858b94"


@dataclass(frozen=True)
class Style:
    colour: str
    marker: str


def assign_styles(
    specs: Iterable[str], boards: Collection[Collection[str]] = ()
) -> dict[str, Style]:
    """A style follows from the codec's name, and moves only to avoid a clash with another,
    above all with one that it shares a board with."""
    slots: dict[str, int] = {}
    uses = Counter[int]()
    colour_uses = Counter[int]()
    for spec in sorted(set(specs), key=lambda spec: (spec not in _RESERVED, spec)):
        wish = _RESERVED.get(spec, zlib.crc32(spec.encode()))
        candidates = [(wish + step) % _SLOTS for step in range(_SLOTS)]
        rivals = [slots[o] for board in boards if spec in board for o in board if o in slots]
        beside = Counter(slot % len(_COLOURS) for slot in rivals)
        clashes = {
            slot: (uses[slot], beside[slot % len(_COLOURS)], colour_uses[slot % len(_COLOURS)])
            for slot in candidates
        }
        slot = min(clashes, key=clashes.__getitem__)
        slots[spec] = slot
        uses[slot] += 1
        colour_uses[slot % len(_COLOURS)] += 1
    return {
        spec: Style(_COLOURS[slot % len(_COLOURS)], _MARKERS[slot % len(_MARKERS)])
        for spec, slot in slots.items()
    }
