"""What the near-lossless codecs share: a quality setting that is the largest absolute error."""

import numpy as np

from harness_codecs.core.contract import CodecError, Layout, Quality

MAX_LIMIT = 4095
ERROR_LIMITS = Quality(worst=MAX_LIMIT, best=0, step=1)


def error_limit(layout: Layout, quality: float, most: int | None = None) -> int:
    """The setting as a whole number up to `most`, which by default is an eighth of the range."""
    if not quality >= 0:
        raise CodecError(f"an error limit is 0 or more, not {quality:g}")
    return int(min(quality, (1 << (layout.bit_depth or 16)) // 8 if most is None else most))


def band_limits(total: int, bands: int) -> np.ndarray:
    """Whole limits that sum to `total`. The bands that get the greater one are spread evenly."""
    return np.diff(np.arange(bands + 1) * total // bands)


def within_noise(ratio: float | np.ndarray, deviation: np.ndarray) -> np.ndarray:
    """The greatest whole error that is at most `ratio` deviations, however the product rounds."""
    errors = np.floor(ratio * deviation)
    return np.asarray(errors - (errors / deviation > ratio))
