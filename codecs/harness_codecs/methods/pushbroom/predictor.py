"""Each band's linear predictor, fitted by weighted least squares to the samples coded so far.

A *tap* is a neighbour less the local mean of its own band. The weights stay fixed along a *run* of
samples, and are solved again after it.
"""

import math
from itertools import product
from typing import NamedTuple, Self

import numpy as np

from harness_codecs.core.compiled import kernel
from harness_codecs.methods.pushbroom.window import ESTIMATES, MEANS, REACH, Place, Window

TAPS = 31
SHORTEST_RUN, USUAL_RUN = 8, 256
LONGEST_RUN = 3 * USUAL_RUN // 2
_LEFT = Place(0, 0, -1), Place(0, 0, -2), Place(0, 0, -3)  # not known before their run begins
_AROUND = Place(0, 0, -1), Place(0, 1, 0), Place(0, 1, -1), Place(0, 1, 1)
_SAME_PIXEL = Place(1, 0, 0)
_RESOLUTION = 16  # weighted taps are whole multiples of its inverse
_RIDGE = 6 * _RESOLUTION**2
_FORGETTING = 2e-4  # for each sample
_POOLING = 0.05


class Predictor(NamedTuple):
    taps: np.ndarray
    """The distances back to each tap and to its mean. The last is the sample itself."""
    around: np.ndarray
    """The distances back to the four neighbours that make a local mean."""
    ridges: np.ndarray
    priors: np.ndarray
    """The weights that the ridges pull toward: by default, and as the earlier bands suggest."""
    weights: np.ndarray
    products: np.ndarray
    """For each band, the weighted sums of the products of its taps."""
    known: np.ndarray
    """The part of each prediction of a run that is known before the run."""
    emphasis: np.ndarray
    """The root of the weight of each sample of a run."""
    design: np.ndarray
    equations: np.ndarray

    @classmethod
    def of(cls, window: Window) -> Self:
        bands, places, size = len(window.starts), _places(window), TAPS + 1
        default = np.array([place == _SAME_PIXEL for place in places], float)
        return cls(
            **cls._distances(window, is_first_line=True),
            ridges=np.array([_RIDGE * r * r * math.sqrt(r) for r in map(_remoteness, places)]),
            priors=np.stack([default, default]),
            weights=np.tile(default, (bands, 1)),
            products=np.zeros((bands, size, size)),
            known=np.zeros(LONGEST_RUN),
            emphasis=np.zeros(LONGEST_RUN),
            design=np.zeros((size, LONGEST_RUN)),
            equations=np.zeros((size, size)),
        )

    def past_first_line(self, window: Window) -> Self:
        return self._replace(**self._distances(window, is_first_line=False))

    @staticmethod
    def _distances(window: Window, *, is_first_line: bool) -> dict[str, np.ndarray]:
        places = [*_places(window), Place(0, 0, 0)]
        means = window.distances(Place(place.before, 0, 0) for place in places)
        return {
            "taps": np.stack([window.distances(places, is_first_line=is_first_line), means]),
            "around": window.distances(_AROUND, is_first_line=is_first_line),
        }


def _places(window: Window) -> list[Place]:
    """The nearest taps. The one above left follows from the mean and the other three."""
    spans = range(window.blank_bands + 1), range(REACH + 1), range(-REACH, REACH + 1)
    places = (Place(*each) for each in product(*spans))
    known = [at for at in places if (at.before or at.above) and (at.above, at.right) != (1, -1)]
    nearest = [*_LEFT, *sorted(known, key=_remoteness)]  # one band has too few, so some repeat
    return (nearest + nearest[-1:] * TAPS)[:TAPS]


def _remoteness(place: Place) -> float:
    """Larger for a tap that should tell less. Roots, unlike powers, round alike everywhere."""
    across = math.sqrt(place.above**2 + place.right**2)
    along = math.sqrt(place.before * math.sqrt(place.before))
    return 1.1 * across * along if across and along else across + along / 4


@kernel
def run_end(line: int, start: int, width: int) -> int:
    """Runs are short while there is much to learn. A line's last run absorbs a short remainder."""
    length = min(max((line * width + start) // 4, SHORTEST_RUN), USUAL_RUN)
    return start + length if width - start > 3 * length // 2 else width


@kernel
def begin_band(predictor: Predictor, band: int, is_first_line: bool) -> None:
    """Neighbouring bands have similar weights, which matters while a band has few samples."""
    priors, weights = predictor.priors, predictor.weights
    for tap in range(TAPS):
        if band < 2:
            priors[1, tap] = priors[0, tap]
            continue
        priors[1, tap] += _POOLING * (weights[band - 1, tap] - priors[1, tap])
        if is_first_line:
            weights[band, tap] = weights[band - 1, tap]


@kernel
def begin_run(predictor: Predictor, planes: np.ndarray, band: int, at: int, length: int) -> float:
    """Fill `known`, and return the weight of the band's own local means, which are still zero."""
    known, weights, mean_weight = predictor.known, predictor.weights[band], 1.0
    known[:] = 0
    for tap in range(TAPS):
        weight, to_mean = weights[tap], predictor.taps[1, tap]
        mean_weight -= weight * (to_mean == 0)
        if tap >= len(_LEFT):
            values = planes[ESTIMATES, at - predictor.taps[0, tap] :]
            means = planes[MEANS, at - to_mean :]
            for index in range(length):
                known[index] += weight * (values[index] - means[index])
    return mean_weight


@kernel(inline="always")
def surroundings(predictor: Predictor, planes: np.ndarray, at: int) -> tuple[float, float]:
    """The local mean, and the sum of the four neighbours' distances from it."""
    around = predictor.around
    left, above = planes[ESTIMATES, at - around[0]], planes[ESTIMATES, at - around[1]]
    corners = planes[ESTIMATES, at - around[2]], planes[ESTIMATES, at - around[3]]
    mean = (3 * (left + above) + (corners[0] + corners[1])) / 8
    roughness = abs(corners[0] - mean) + abs(corners[1] - mean)
    return mean, roughness + (abs(left - mean) + abs(above - mean))


@kernel(inline="always")
def of_taps(predictor: Predictor, planes: np.ndarray, band: int, at: int, index: int) -> float:
    """The prediction for sample `index` of the run, but for the share of its local mean."""
    total: float = predictor.known[index]
    for tap in range(len(_LEFT) - 1, -1, -1):
        total += predictor.weights[band, tap] * planes[ESTIMATES, np.uint64(at - 1 - tap)]
    return total


@kernel
def learn_run(predictor: Predictor, planes: np.ndarray, band: int, at: int, length: int) -> None:
    for tap in range(TAPS + 1):
        values = planes[ESTIMATES, at - predictor.taps[0, tap] :]
        means, row = planes[MEANS, at - predictor.taps[1, tap] :], predictor.design[tap]
        for index in range(length):
            emphasis = _RESOLUTION * predictor.emphasis[index]
            row[index] = np.rint(emphasis * (values[index] - means[index]))
    products, equations = predictor.products[band], predictor.equations
    _multiply(predictor.design, length, equations)
    kept = 1 - _FORGETTING * length
    for row in range(TAPS):
        for column in range(TAPS + 1):
            total = products[row, column] + equations[row, column] * (column >= row)
            equations[row, column] = total
            products[row, column] = kept * total + 1e-20  # so that none decays to a subnormal
        equations[row, row] += predictor.ridges[row] + 1e-9 * equations[row, row]
        equations[row, TAPS] += predictor.ridges[row] * predictor.priors[1, row]
    _solve(equations, predictor.weights[band])


@kernel(fastmath=True)
def _multiply(design: np.ndarray, length: int, products: np.ndarray) -> None:
    """The upper triangle, in blocks of 2 x 4. The factors are whole numbers under 2^22, so no sum
    rounds, and the compiler may take them in any order."""
    for row in range(0, TAPS + 1, 2):
        for column in range(row // 4 * 4, TAPS + 1, 4):
            a = b = c = d = e = f = g = h = 0.0
            for index in range(length):
                upper, lower = design[row, index], design[row + 1, index]
                first, second = design[column, index], design[column + 1, index]
                third, fourth = design[column + 2, index], design[column + 3, index]
                a, b = a + upper * first, b + upper * second
                c, d = c + upper * third, d + upper * fourth
                e, f = e + lower * first, f + lower * second
                g, h = g + lower * third, h + lower * fourth
            for index, total in enumerate((a, b, c, d, e, f, g, h)):
                products[row + index // 4, column + index % 4] = total


@kernel
def _solve(equations: np.ndarray, weights: np.ndarray) -> None:
    """Gaussian elimination on the upper triangle. The last column is the right-hand side."""
    for pivot in range(TAPS):
        inverse = 1 / equations[pivot, pivot]
        for row in range(pivot + 1, TAPS):
            factor = equations[pivot, row] * inverse
            for column in range(np.uint64(row), np.uint64(TAPS + 1)):
                equations[row, column] -= factor * equations[pivot, column]
    for row in range(TAPS - 1, -1, -1):
        rest = equations[row, TAPS]
        for column in range(row + 1, TAPS):
            rest -= equations[row, column] * weights[column]
        weights[row] = rest / equations[row, row]
