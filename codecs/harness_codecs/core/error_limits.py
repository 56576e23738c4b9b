"""What the near-lossless codecs share: a quality setting that is the largest absolute error."""

import re
from collections.abc import Sequence
from dataclasses import dataclass
from itertools import groupby

import numpy as np

from harness_codecs.core.contract import CodecError, Layout, Quality, Unsupported

MAX_LIMIT = 4095
ERROR_LIMITS = Quality(worst=MAX_LIMIT, best=0, step=1)
Listed = str | int | Sequence[int]
_RUN = re.compile(r"(?P<limit>[0-9]{1,5})(?:[xX](?P<count>[1-9][0-9]{0,4}))?")
_MOST_BANDS = 2**16


def error_limit(layout: Layout, quality: float, most: int | None = None) -> int:
    """The setting as a whole number up to `most`, which by default is an eighth of the range."""
    if not quality >= 0:
        raise CodecError(f"an error limit is 0 or more, not {quality:g}")
    return int(min(quality, (1 << (layout.bit_depth or 16)) // 8 if most is None else most))


def band_limits(total: int, bands: int) -> np.ndarray:
    """Whole limits that sum to `total`. The bands that get the greater one are spread evenly."""
    return np.diff(np.arange(bands + 1) * total // bands)


@dataclass(frozen=True)
class ListedLimits:
    """The option `limits`: one for all bands, or one for each, where `4x8` is 4 for 8 bands."""

    values: tuple[int, ...]

    @classmethod
    def of(cls, given: Listed, option: str = "limits") -> "ListedLimits":
        items = given.split(",") if isinstance(given, str) else map(str, np.ravel(given))
        values: list[int] = []
        for item in items:
            if not (run := _RUN.fullmatch(item.strip())):
                raise CodecError(
                    f"{option} takes whole numbers, one for all bands or one for each, "
                    f"as in 4,4,0 or 4x2,0; {item[:20]!r} is not one"
                )
            values += [int(run["limit"])] * int(run["count"] or 1)
            if len(values) > _MOST_BANDS:
                raise CodecError(f"{option} lists more than {_MOST_BANDS} bands")
        return cls(tuple(values))

    def __str__(self) -> str:
        runs = ((limit, len(list(run))) for limit, run in groupby(self.values))
        return ",".join(f"{limit}x{count}" if count > 1 else str(limit) for limit, count in runs)

    @property
    def bands(self) -> tuple[int] | None:
        """As `Accepts` has them."""
        return (len(self.values),) if self.values[1:] else None

    def for_bands(self, bands: int, most: int) -> np.ndarray:
        if self.bands not in (None, (bands,)):
            raise Unsupported(f"the limits are for {len(self.values)} bands, not {bands}")
        return np.broadcast_to(self.values, bands).clip(max=most)
