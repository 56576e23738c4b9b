"""Small pictures for the site's visual comparison.

A preview is a crop at full resolution, since scaling down would hide what compression does. The
crop, the stretch and the error scale all follow from the original alone, so every codec is shown
alike. A reconstruction's PNG holds its picture with its error map below it.
"""

import hashlib
import io
from pathlib import Path

import numpy as np
from PIL import Image, ImageColor

from harness_files.writing import write_atomically
from harness_metrics.radiometric import ratio_image
from harness_metrics.samples import amplitude
from harness_metrics.targets import intensity

__all__ = ["write_preview"]

SIDE = 384
ERROR_DECADES = (-3, 0)  # the error map runs from 0.1 % to 100 % of the picture's stretch
SAR_DECIBELS = (-15, 18)  # black and white, about the input's median intensity
RATIO_DECIBELS = (-12, 8)
ERROR_COLOURS = ("#000004", "#320a5e", "#781c6d", "#bc3754", "#ed6925", "#fbb61a", "#fcffa4")


def write_preview(
    original: np.ndarray, reconstruction: np.ndarray | None, valid: np.ndarray | None, folder: Path
) -> str:
    """Write the preview of a reconstruction, or else of the original, and return its name."""
    window = _window(original.shape, valid)
    before = original[window]
    mask = np.isfinite(before) if valid is None else valid[window]
    bands = shown_bands(len(original))
    low, span = stretch(amplitude(before[bands], None), mask[bands], common=len(original) == 3)
    shown = before if reconstruction is None else reconstruction[window]
    colours = np.moveaxis(255 * (amplitude(shown[bands], None) - low) / span, 0, -1)
    picture = with_opacity(colours, mask[bands])
    if reconstruction is not None:
        errors = _error_colours(pixel_rmse(before, shown, mask) / span.mean())
        picture = np.vstack([picture, with_opacity(errors, mask)])
    return _save(picture, folder)


def write_sar_preview(
    speckled: np.ndarray, result: np.ndarray | None, valid: np.ndarray | None, folder: Path
) -> str:
    """The first band in decibels: of the input, or of a result with its ratio image below it."""
    window = _window(speckled.shape, valid)
    before = speckled[window][:1]
    power = intensity(before)
    mask = np.isfinite(before) if valid is None else valid[window][:1]
    level = median_power(power, mask)
    after = before if result is None else result[window][:1]
    panels = [grey(intensity(after) / level, SAR_DECIBELS)]
    if result is not None:
        panels.append(grey(ratio_image(before, after), RATIO_DECIBELS))
    return _save(np.vstack([with_opacity(panel, mask) for panel in panels]), folder)


def median_power(power: np.ndarray, valid: np.ndarray) -> float:
    return float(np.median(power[valid & (power > 0)])) if power[valid].any() else 1.0


def grey(power: np.ndarray, limits: tuple[int, int]) -> np.ndarray:
    decibels = 10 * np.log10(np.maximum(power[0], 1e-30))
    return np.dstack(3 * [np.interp(decibels, limits, (0, 255))])


def _save(picture: np.ndarray, folder: Path) -> str:
    png = io.BytesIO()
    Image.fromarray(picture).save(png, "PNG")
    name = f"{hashlib.sha256(png.getvalue()).hexdigest()[:24]}.png"
    (folder / name).parent.mkdir(parents=True, exist_ok=True)
    write_atomically(folder / name, png.getvalue())
    return name


def shown_bands(count: int) -> list[int]:
    """The bands for red, green and blue. In an AVIRIS cube they miss the water absorptions."""
    if count <= 3:
        return [0, 1, 2] if count == 3 else [0, 0, 0]
    return [int(count * share) for share in (0.6, 0.33, 0.1)]


def _window(shape: tuple[int, ...], valid: np.ndarray | None) -> tuple[slice, ...]:
    """At most SIDE x SIDE pixels around the middle of the valid ones."""
    footprint = np.ones(shape[1:], bool) if valid is None else valid.any(axis=0)
    window = [slice(None)]
    for counts in footprint.sum(axis=1), footprint.sum(axis=0):
        middle = int(np.searchsorted(counts.cumsum(), counts.sum() / 2))
        start = max(0, min(middle - SIDE // 2, len(counts) - SIDE))
        window.append(slice(start, start + SIDE))
    return tuple(window)


def stretch(bands: np.ndarray, valid: np.ndarray, *, common: bool) -> tuple[np.ndarray, np.ndarray]:
    """Each band's 1st percentile and the span to its 99th. A common one keeps true colours."""
    groups = [bands[valid]] if common else [b[m] for b, m in zip(bands, valid, strict=True)]
    limits = [np.percentile(group, [1, 99]) if group.size else (0, 1) for group in groups]
    low, high = np.array(limits).T[..., None, None]
    return low, np.where(high > low, high - low, 1)


def pixel_rmse(before: np.ndarray, after: np.ndarray, valid: np.ndarray) -> np.ndarray:
    """Each pixel's error over its valid bands."""
    squares = np.zeros(before.shape[1:])
    for x, y, mask in zip(before, after, valid, strict=True):
        squares[mask] += np.abs(x[mask].astype(np.result_type(x, np.float64)) - y[mask]) ** 2
    return np.asarray(np.sqrt(squares / np.maximum(valid.sum(axis=0), 1)))


def _error_colours(share: np.ndarray) -> np.ndarray:
    decades = np.log10(np.maximum(share, 10.0 ** ERROR_DECADES[0]))
    stops = np.linspace(*ERROR_DECADES, len(ERROR_COLOURS))
    channels = zip(*map(ImageColor.getrgb, ERROR_COLOURS), strict=True)
    return np.dstack([np.interp(decades, stops, channel) for channel in channels])


def with_opacity(colours: np.ndarray, valid: np.ndarray) -> np.ndarray:
    """RGBA, transparent where no band is valid."""
    opaque = np.dstack([np.nan_to_num(colours).clip(0, 255), np.full(valid.shape[1:], 255)])
    return np.where(np.any(valid[..., None], axis=0), opaque.round(), 0).astype(np.uint8)
