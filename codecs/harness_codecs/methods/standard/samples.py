"""Convert between the harness's arrays and those that image libraries take, within their limits."""

import numpy as np

from harness_codecs.core.contract import Layout, Unsupported


def interleaved(pixels: np.ndarray) -> np.ndarray:
    """(height, width) for one band, or else (height, width, bands)."""
    return np.ascontiguousarray(pixels[0] if len(pixels) == 1 else np.moveaxis(pixels, 0, -1))


def planar(image: np.ndarray, layout: Layout) -> np.ndarray:
    return np.moveaxis(image.reshape(layout.height, layout.width, layout.bands), -1, 0)


def to_unsigned(pixels: np.ndarray) -> np.ndarray:
    """Signed samples moved up by half of their type's range, which needs no side information."""
    return np.asarray(pixels ^ np.iinfo(pixels.dtype).min).view(f"u{pixels.itemsize}")


def from_unsigned(pixels: np.ndarray, layout: Layout) -> np.ndarray:
    moved = np.ascontiguousarray(pixels).view(layout.dtype) ^ np.iinfo(layout.dtype).min
    return layout.clipped(moved.reshape(layout.shape))


def require_at_most(most: int, what: str, found: int, library: str) -> None:
    """Past its limits, a library may crash or return rubbish."""
    if found > most:
        raise Unsupported(f"{library} takes at most {most} {what}, not {found}")


def room_for(pixels: np.ndarray) -> int:
    """An output size that even noise fits in; the libraries' own guesses can fall short."""
    return 3 * pixels.nbytes + 4096
