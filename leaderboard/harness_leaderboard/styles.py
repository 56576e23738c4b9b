"""A colour and a marker for each codec, the same on every page and, if they can be, in figures."""

import zlib
from collections import Counter
from collections.abc import Collection, Iterable
from dataclasses import dataclass
from itertools import chain, count, product

import numpy as np

# From the colour-blind-safe sets of Okabe and Ito and of Paul Tol, those that show on both a
# white and a dark page, and two more. Beyond ten codecs on a board the markers tell them apart.
_COLOURS = (
    *("#0f7dc2", "#d55e00", "#009e73", "#cc79a7", "#e69f00"),
    *("#56b4e9", "#999933", "#aa4499", "#7565d8", "#96694a"),
)
_MARKERS = ("circle", "square", "diamond", "triangle-up", "triangle-down", "cross", "x")
_SLOTS = len(_COLOURS) * len(_MARKERS)  # coprime counts, so each slot is another pair
_RESERVED = {"jpeg2000": 0, "multirate": 1, "jpeg": 2}

_MORE_MARKERS = ("star", "triangle-left", "triangle-right", "pentagon", "diamond-tall", "hexagon")
_LEAST_DISTANCE = 0.13  # between two colours of a figure, in Oklab
_WEIGHTS = 0.5, 1, 1  # on a thin line, two shades of one hue look alike
_LIGHTNESS = 0.25, 0.8  # of a colour that shows on paper
_MOST_CHROMA = 0.25  # beyond it, colours look more alike than their distance says
_CONES = [[0.4122, 0.5363, 0.0514], [0.2119, 0.6807, 0.1074], [0.0883, 0.2817, 0.6300]]
_OKLAB = [[0.2105, 0.7936, -0.0041], [1.9780, -2.4286, 0.4506], [0.0259, 0.7828, -0.8087]]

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


def told_apart(styles: dict[str, Style]) -> dict[str, Style]:
    """For one figure. A codec keeps its style, unless an earlier one has its marker or a colour
    near its own. Past the shapes, markers are letters and then numbers."""
    spare = chain(_MARKERS, _MORE_MARKERS, "ABCDEFGHJKLMNPRSTUWZ", map(str, count(1)))
    wanted, chosen = {style.marker for style in styles.values()}, dict[str, Style]()
    for name, style in styles.items():
        is_taken = any(other.marker == style.marker for other in chosen.values())
        marker = next(each for each in spare if each not in wanted) if is_taken else style.marker
        colours = [other.colour for other in chosen.values()]
        chosen[name] = Style(_unlike(colours, style.colour), marker)
    return chosen


def _unlike(taken: list[str], wish: str) -> str:
    """The wish, or else another of the palette, or else the colour that is farthest from all."""
    grid = ["#" + "".join(rgb) for rgb in product(("00", "33", "66", "99", "cc", "ee"), repeat=3)]
    candidates = [wish, *_COLOURS, *grid]
    places = _in_oklab(candidates)
    others = _in_oklab([*taken, "#ffffff"])
    distances = np.linalg.norm((places[:, None] - others) * _WEIGHTS, axis=2).min(axis=1)
    distances[(places[:, 0] < _LIGHTNESS[0]) | (places[:, 0] > _LIGHTNESS[1])] = 0
    distances[np.hypot(places[:, 1], places[:, 2]) > _MOST_CHROMA] = 0
    usable = np.flatnonzero(distances[: -len(grid)] >= _LEAST_DISTANCE)
    return candidates[int(usable[0] if usable.size else distances.argmax())]


def _in_oklab(colours: list[str]) -> np.ndarray:
    light = (np.array([list(bytes.fromhex(colour[1:])) for colour in colours]) / 255) ** 2.2
    return np.asarray(np.cbrt(light @ np.transpose(_CONES)) @ np.transpose(_OKLAB))
