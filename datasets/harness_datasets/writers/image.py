"""What a writer is told before the first sample."""

import math
from collections.abc import Callable
from dataclasses import dataclass, field, replace

import numpy as np

from harness_datasets.metadata import Metadata
from harness_datasets.raster import Window

WriteWindow = Callable[[Window, np.ndarray, np.ndarray | None], None]
"""(window, every band's samples there, where a mask rules them out or None). No two overlap."""


@dataclass(frozen=True)
class Image:
    shape: tuple[int, int, int]
    dtype: np.dtype
    fill: float | None = None
    metadata: Metadata = field(default_factory=Metadata)

    @property
    def size(self) -> int:
        """In bytes."""
        return math.prod(self.shape) * self.dtype.itemsize

    def fill_in(self, pixels: np.ndarray) -> np.ndarray:
        """Where a window's samples are their band's fill."""
        fills = self.metadata.fills or [self.fill] * len(pixels)
        marked = np.zeros(pixels.shape, bool)
        for band, fill in enumerate(fills):
            if fill is not None:
                with np.errstate(over="ignore"):
                    marked[band] = (
                        np.isnan(pixels[band]) if math.isnan(fill) else pixels[band] == fill
                    )
        return marked

    def with_one_fill(self) -> "Image":
        """If all bands have the same fill, it becomes the image's, which more formats hold."""
        fills = self.metadata.fills
        if not fills or self.fill is not None or len(set(map(repr, fills))) > 1:
            return self
        return replace(self, fill=fills[0], metadata=replace(self.metadata, fills=None))


class CannotHold(Exception):
    """The message states the format's limits."""
