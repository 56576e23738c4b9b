"""An option with one number for all bands or one for each, where `4x8` is 4 for eight bands."""

import re
from collections.abc import Sequence
from dataclasses import dataclass
from itertools import groupby

import numpy as np

from harness_codecs.core.contract import CodecError, Unsupported

Listed = str | float | Sequence[float]
# No number is written 05, so that gives a decimal comma away.
_RUN = re.compile(r"(?!0\d)(\d*\.?\d+(?:e[-+]?\d{1,3})?)(?:x([1-9]\d{0,4}))?", re.I | re.ASCII)
_MOST_BANDS, _LARGEST = 2**16, 1e15


@dataclass(frozen=True)
class ByBand:
    values: tuple[float, ...]

    @classmethod
    def of(cls, given: Listed, option: str = "limits", *, whole: bool = True) -> "ByBand":
        """The numbers are 0 or more."""
        items = given.split(",") if isinstance(given, str) else map(str, np.ravel(given))
        values: list[float] = []
        for item in items:
            run = _RUN.fullmatch(item.strip())
            if not run or (value := float(run[1])) > _LARGEST or (whole and value % 1):
                raise CodecError(
                    f"{option} takes {'whole ' if whole else ''}numbers from 0 up, one for all "
                    f"bands or one for each, as in 4,4,1 or 4x2,1; {item[:20]!r} is not one"
                )
            values += [int(value) if whole else value] * int(run[2] or 1)
            if len(values) > _MOST_BANDS:
                raise CodecError(f"{option} lists more than {_MOST_BANDS} bands")
        return cls(tuple(values))

    @classmethod
    def briefly(cls, values: np.ndarray) -> "ByBand":
        """One number, if all are the same."""
        return cls(tuple((values if np.ptp(values) else values[:1]).tolist()))

    def __str__(self) -> str:
        runs = ((repr(v).removesuffix(".0"), len(list(run))) for v, run in groupby(self.values))
        return ",".join(f"{value}x{count}" if count > 1 else value for value, count in runs)

    def for_bands(self, bands: int) -> np.ndarray:
        if len(self.values) not in (1, bands):
            raise Unsupported(f"an option lists values for {len(self.values)} bands, not {bands}")
        return np.broadcast_to(self.values, bands)


def listed_bands(*options: ByBand | None) -> tuple[int] | None:
    """The number of bands that these options are for, as `Accepts` has it."""
    counts = sorted({len(each.values) for each in options if each and each.values[1:]})
    if counts[1:]:
        raise CodecError(
            f"the options list different numbers of bands: {counts[0]} and {counts[1]}"
        )
    return (counts[0],) if counts else None
