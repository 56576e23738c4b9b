"""What each version of the `spectral` stream has. The encoder writes only the newest."""

from dataclasses import dataclass
from typing import Self


@dataclass(frozen=True)
class Features:
    restored_count: bool
    shifts: bool
    bounded_weights: bool
    trims: bool
    restores_both_ways: bool
    offsets: bool

    @classmethod
    def of(cls, version: int) -> Self:
        return cls(
            restored_count=version >= 2,
            shifts=version >= 3,
            bounded_weights=version >= 3,
            trims=version >= 4,
            restores_both_ways=version >= 4,
            offsets=version >= 5,
        )
