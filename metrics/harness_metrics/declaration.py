"""How a metric is printed, ranked and combined. Reports, tables, plots and the gate read this."""

import math
from collections.abc import Callable, Iterable
from dataclasses import KW_ONLY, dataclass
from statistics import fmean, median
from typing import Any, Literal, TypeVar

_Function = TypeVar("_Function", bound=Callable[..., Any])
_SIGNS = {"higher": 1, "lower": -1, "neither": 0}
_MOST_DIGITS = 15


@dataclass(frozen=True, kw_only=True)
class Tolerance:
    """How far a second measurement may be from the first: the larger of the two allowances."""

    absolute: float = 0
    relative: float = 0
    origin: float = 0
    """`relative` is a share of the distance from here: 1 for a metric that crowds against 1."""

    def __post_init__(self) -> None:
        if not (0 <= self.absolute < math.inf and 0 <= self.relative < math.inf):
            raise ValueError("a tolerance must be finite and not negative")

    def allows(self, first: float, second: float) -> bool:
        return math.isclose(
            first - self.origin,
            second - self.origin,
            rel_tol=self.relative,
            abs_tol=max(self.absolute, 1e-12),
        )


USUAL_TOLERANCE = Tolerance(relative=0.005)
DECIBEL_TOLERANCE = Tolerance(absolute=0.02)
# For figures that a single pixel decides, or a heavy tail does.
LOOSE_TOLERANCE = Tolerance(relative=0.1)


@dataclass(frozen=True)
class Metric:
    """A metric's declaration. Put it on the metric's function as a decorator:

    @Metric("Largest bias", "DN", better="lower", over_scenes="worst")
    def largest_bias(original, reconstruction, peak, valid=None): ...
    """

    label: str
    unit: str = ""
    _: KW_ONLY
    better: Literal["higher", "lower", "neither"]
    """With "neither" it ranks nothing: blur raises ENL, and a signed bias should be 0."""
    over_scenes: Literal["mean", "median", "worst"] = "mean"
    digits: int = 4
    """Digits after the decimal point, or significant digits with the notation "g"."""
    notation: Literal["f", "g"] = "f"
    tolerance: Tolerance = USUAL_TOLERANCE
    """What `harness gate --reproduce` allows."""
    name: str = ""
    """Its key in a row. The entry point gives it."""
    summary: str = ""
    """By default, the first line of the function's docstring."""

    def __post_init__(self) -> None:
        if self.better not in _SIGNS:
            raise ValueError(f'better is "higher", "lower" or "neither", not {self.better!r}')
        if self.over_scenes not in ("mean", "median", "worst"):
            raise ValueError(
                f'over_scenes is "mean", "median" or "worst", not {self.over_scenes!r}'
            )
        if self.is_worst_case and not self.sign:
            raise ValueError('a metric with better="neither" has no worst scene')
        if self.digits not in range(_MOST_DIGITS + 1) or self.notation not in ("f", "g"):
            raise ValueError(f'digits run from 0 to {_MOST_DIGITS}, and notation is "f" or "g"')
        if not isinstance(self.tolerance, Tolerance):
            raise ValueError("give the tolerance as Tolerance(absolute=...) or (relative=...)")

    def __call__(self, function: _Function) -> _Function:
        function.__dict__["declaration"] = self
        return function

    @property
    def title(self) -> str:
        return f"{self.label} ({self.unit})" if self.unit else self.label

    @property
    def sign(self) -> int:
        """The factor that makes higher better, or 0 where neither end is."""
        return _SIGNS[self.better]

    @property
    def is_worst_case(self) -> bool:
        return self.over_scenes == "worst"

    def text(self, value: float) -> str:
        return f"{value:z.{self.digits}{self.notation}}"

    def combine(self, values: Iterable[float | None]) -> float | None:
        """A dataset's figure, from those of its scenes that have one."""
        if not (known := [value for value in values if value is not None]):
            return None
        if self.is_worst_case:
            return min(known, key=lambda value: self.sign * value)
        return median(known) if self.over_scenes == "median" else fmean(known)
