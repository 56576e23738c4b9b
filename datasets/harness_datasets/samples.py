"""The rules for sample type, bit depth and fill. They are settled once for a whole scene."""

import math
from dataclasses import dataclass

import numpy as np

from harness_datasets.census import (
    HUGE,
    SampleCensus,
    band_warnings,
    census_windows,
    depth_warnings,
    fill_warning,
    padding_warnings,
)
from harness_datasets.errors import DatasetError, Message
from harness_datasets.options import ReadOptions
from harness_datasets.raster import Raster, Window

_Span = tuple[int, int]
_INTEGER_TYPES = tuple(map(np.dtype, ("uint8", "uint16", "int16", "uint32", "int32")))


@dataclass(frozen=True)
class Sensor:
    """What an adapter knows of its sensor's samples, for files that do not say."""

    bit_depth: int | None = None
    fill: float | None = None
    border_fills: tuple[float, ...] = ()
    """Values that can also be signal: one is the fill only if some pixel has it in every band."""
    wavelengths: tuple[float, ...] = ()
    """Band centres in nanometres, for images that have this many bands."""
    least_depth: int | None = None
    """Whole numbers of no stated depth are held in a type of at least this many bits, so that the
    scenes of a dataset agree. 8- and 16-bit integers always keep their type."""

    def __post_init__(self) -> None:
        for name in "border_fills", "wavelengths":  # a list would make it unhashable
            object.__setattr__(self, name, tuple(getattr(self, name)))


@dataclass(frozen=True)
class SampleType:
    """How a whole scene is held, and so each of its tiles."""

    dtype: np.dtype
    bit_depth: int | None
    fill: float | None
    notes: tuple[str, ...]
    warnings: tuple[str, ...]
    stored: np.dtype
    """The type in the file."""


def settle(raster: Raster, options: ReadOptions, sensor: Sensor) -> SampleType:
    """Decide how the scene is held. It is scanned whole only if its header cannot tell."""
    fill, fill_note = choose_fill(raster, options, sensor)
    depth, origin = _declared_depth(raster, options, sensor)
    dtype = _choose_type(raster, depth, fill, sensor.least_depth)
    remedy = ""
    if depth is None and dtype.kind in "iu":
        depth, origin = _bits(dtype), f"the width of {dtype}"
        remedy = "--bit-depth declares another"
    if dtype.kind in "fc":
        kind = "complex samples" if dtype.kind == "c" else "true floats"
        depth, notes = None, [f"{kind}: no bit depth"]
    else:
        notes = [Message(f"bit depth {depth}: {origin}", remedy)]
        if dtype != raster.dtype:
            notes.insert(0, f"whole numbers stored as {raster.dtype}, read as {dtype}")
    # A file that declares the full width of its type has said no more than the type does.
    doubted = depth == _bits(dtype) and options.bit_depth is None and sensor.bit_depth != depth
    suspect, doubts = _doubts(raster, dtype, fill, options.fill is None, depth if doubted else None)
    if fill_note is None:
        value = "" if suspect is None else f" {suspect:.10g}"
        fill_note = Message("no fill value: none is declared", f"--fill{value} declares one")
    warnings = (*raster.warnings, *doubts, *band_warnings(raster.metadata, options.bands))
    all_notes = (*raster.notes, *notes, fill_note)
    return SampleType(dtype, depth, fill, all_notes, warnings, raster.dtype)


def assumed_depth(raster: Raster, options: ReadOptions, sensor: Sensor) -> int | None:
    """The depth that `settle` would assume, if any. It reads no 8- or 16-bit integers."""
    if _declared_depth(raster, options, sensor)[0] is not None:
        return None
    if is_narrow_integer(raster.dtype):
        return _bits(raster.dtype)
    dtype = _choose_type(raster, None, choose_fill(raster, options, sensor)[0], sensor.least_depth)
    return _bits(dtype) if dtype.kind in "iu" else None


def valid_samples(pixels: np.ndarray, fill: float | None) -> np.ndarray | None:
    valid = np.isfinite(pixels) if pixels.dtype.kind in "fc" else None
    if fill is not None:
        with np.errstate(over="ignore"):
            valid = pixels != fill if valid is None else valid & (pixels != fill)
    return None if valid is None or valid.all() else valid


def check_depth(name: str, pixels: np.ndarray, depth: int, valid: np.ndarray | None) -> None:
    if depth == _bits(pixels.dtype):
        return
    signal = pixels if valid is None else pixels[valid]
    least, most = sample_range(pixels.dtype, depth)
    if signal.size and not least <= int(signal.min()) <= int(signal.max()) <= most:
        raise DatasetError(
            f"{name}: samples run from {signal.min()} to {signal.max()}, beyond the {least} to "
            f"{most} of {depth} bits",
            "give the true --bit-depth",
            "give --fill if that value is fill",
        )


def narrowest_type(low: int, high: int, depth: int | None = None) -> np.dtype | None:
    """The first integer type that is `depth` bits wide or more and holds `low` to `high`."""
    wide_enough = (dtype for dtype in _INTEGER_TYPES if _bits(dtype) >= (depth or 1))
    return next((dtype for dtype in wide_enough if _holds(dtype, _bits(dtype), low, high)), None)


def is_narrow_integer(dtype: np.dtype) -> bool:
    return dtype.kind in "iu" and _bits(dtype) <= 16


def sample_range(dtype: np.dtype, depth: int) -> tuple[int, int]:
    """The least and greatest integers of `depth` bits, signed if `dtype` is."""
    least = -(1 << depth - 1) if dtype.kind == "i" else 0
    return least, least + (1 << depth) - 1


def choose_fill(
    raster: Raster, options: ReadOptions, sensor: Sensor
) -> tuple[float | None, str | None]:
    stated = [
        (options.fill, "given by --fill"),
        (raster.fill, "declared by the file"),
        (sensor.fill, "the sensor's rule"),
    ]
    for fill, origin in stated:
        if fill is not None:
            stored = _as_stored(raster, float(fill)) if math.isfinite(fill) else None
            return stored, f"fill {fill:g}: {origin}"
    if sensor.border_fills and raster.dtype.kind in "if":
        for block in raster.blocks():
            for fill in sensor.border_fills:
                if (block[0] == fill).any() and (block == fill).all(axis=0).any():
                    return float(fill), f"fill {fill:g}: the sensor's rule, found in every band"
    if raster.default_fill is not None:
        return raster.default_fill, f"fill {raster.default_fill:g}: NetCDF's default"
    return None, None


def _as_stored(raster: Raster, fill: float) -> float:
    """The stored value that a declared float fill stands for.

    The two differ if a header rounded the fill, as in -3.40282e+38, or if float32 samples were
    saved as float64.
    """
    if raster.dtype.kind != "f":
        return fill
    greatest = float(np.finfo(raster.dtype).max)
    is_huge = abs(fill) >= HUGE
    if not is_huge and (raster.dtype.itemsize < 8 or float(np.float32(fill)) == fill):
        return fill
    target = min(max(fill, -greatest), greatest)
    for block in raster.blocks():
        with np.errstate(over="ignore", invalid="ignore"):
            if abs(fill) <= greatest and (block == fill).any():
                break
            is_near = np.abs(block / target - 1) < 2e-3 if is_huge else block == np.float32(fill)
        if is_near.any():
            return float(block[is_near][0])
    return fill


def _doubts(
    raster: Raster, dtype: np.dtype, fill: float | None, seek_fill: bool, depth: int | None
) -> tuple[float | None, list[str]]:
    """A value that looks like fill, if any, and the warnings about the fill and the bits."""
    warnings = []
    if fill is not None and raster.dtype.kind in "iu":
        limits = np.iinfo(raster.dtype)
        if fill % 1 or not limits.min <= fill <= limits.max:
            warnings.append(
                f"The fill {fill:g} cannot occur in {raster.dtype}, so it masks nothing."
            )
    if dtype.kind == "c":
        return None, warnings
    census = SampleCensus()
    for window in census_windows(raster):
        census.add(*_with_validity(raster, window, fill))
    suspect = census.likely_fill(dtype) if seek_fill else None
    if suspect is not None and (fill in (None, raster.default_fill) or suspect != 0):
        warnings.append(fill_warning(suspect))
    if depth:
        warnings += depth_warnings(census.bits_used(dtype), depth)
    if dtype.kind in "iu":
        warnings += padding_warnings(census.padded_bits(dtype))
    return suspect, warnings


def _with_validity(
    raster: Raster, window: Window, fill: float | None
) -> tuple[np.ndarray, np.ndarray | None]:
    stored, masked = raster.read_masked(*window)
    valid = valid_samples(stored, fill)
    if masked is None:
        return stored, valid
    return stored, ~masked if valid is None else valid & ~masked


def _declared_depth(raster: Raster, options: ReadOptions, sensor: Sensor) -> tuple[int | None, str]:
    stated = [
        (raster.bit_depth, "declared by the file"),
        (sensor.bit_depth, "the sensor's"),
    ]
    if options.bit_depth is not None:
        return int(options.bit_depth), "given by --bit-depth"
    # An 8-bit rendering of a 12-bit scene would get 24 dB for nothing from its sensor's peak.
    possible = ((d, origin) for d, origin in stated if d is not None and d <= _bits(raster.dtype))
    return next(possible, (None, ""))


def _choose_type(
    raster: Raster, depth: int | None, fill: float | None, least_depth: int | None
) -> np.dtype:
    stored = raster.dtype
    if stored.kind == "c":
        return np.dtype(np.complex64)
    keepable = is_narrow_integer(stored) and (depth or 1) <= _bits(stored)
    if keepable and (stored.kind == "u" or depth in (None, _bits(stored))):
        return stored
    span, everything = _whole_number_spans(raster, fill)
    if keepable:
        # Counts of 0 to 4095 are 12-bit data even where the file's type has a sign.
        unsigned = span and depth and span[0] >= 0 and not _holds(stored, depth, *span)
        return np.dtype(f"u{stored.itemsize}") if unsigned else stored
    if span and (dtype := narrowest_type(*span, depth or least_depth)):
        # The valid samples set the width. A signed type that also holds the fill is preferred.
        signed = np.dtype(f"i{max(dtype.itemsize, 2)}")
        is_as_good = signed.itemsize == dtype.itemsize and _holds(
            signed, depth or _bits(signed), *span
        )
        keeps_fill = everything and everything[0] < 0 and _holds(signed, _bits(signed), *everything)
        return signed if is_as_good and keeps_fill else dtype
    if stored.kind == "f":
        return np.dtype(np.float32 if stored.itemsize <= 4 else np.float64)
    raise DatasetError(f"{raster.name}: holds integers beyond 32 bits", "rescale them")


def _whole_number_spans(raster: Raster, fill: float | None) -> tuple[_Span | None, _Span | None]:
    """The range of the valid samples, and the range of all finite samples.

    Both are None if a valid sample is a fraction. If every sample is fill, they are the same.
    """
    of_valid: list[int] = []
    of_all: list[int] = []
    for window in raster.block_windows():
        stored, valid = _with_validity(raster, window, fill)
        values = stored if valid is None else stored[valid]
        if values.dtype.kind == "f" and (values != np.rint(values)).any():
            return None, None
        of_valid += _ends(values)
        of_all += [] if valid is None else _ends(stored[~valid & np.isfinite(stored)])
    of_all += of_valid
    if not of_all:
        return None, None
    return (min(of_valid or of_all), max(of_valid or of_all)), (min(of_all), max(of_all))


def _ends(values: np.ndarray) -> list[int]:
    return [int(values.min()), int(values.max())] if values.size else []


def _bits(dtype: np.dtype) -> int:
    return 8 * dtype.itemsize


def _holds(dtype: np.dtype, depth: int, low: int, high: int) -> bool:
    least, most = sample_range(dtype, depth)
    return least <= low and high <= most
