"""An image in memory, ready for a codec."""

import hashlib
from dataclasses import dataclass, field
from functools import cached_property

import numpy as np

from harness_datasets.errors import DatasetError
from harness_datasets.metadata import Metadata
from harness_datasets.raster import Raster, size_text
from harness_datasets.samples import SampleType, check_depth, narrowest_type, valid_samples


@dataclass(frozen=True, eq=False)
class Scene:
    """One image in memory, with what is known of its samples."""

    name: str
    pixels: np.ndarray = field(repr=False)
    """(bands, height, width), C-contiguous, in native byte order."""
    bit_depth: int | None
    """None for true floats and complex samples."""
    fill: float | None = None
    notes: tuple[str, ...] = ()
    """What was chosen in reading, and why."""
    missing: np.ndarray | None = field(default=None, repr=False)
    """Where the file held NaN, or a fill that the type of `pixels` cannot. They are 0 there."""
    reference: np.ndarray | None = field(default=None, repr=False)
    """The clean image, which no codec sees: real (amplitude, for complex samples), in the shape
    of `pixels`, and NaN where it is not known."""
    warnings: tuple[str, ...] = ()
    """Sentences on what was guessed or left out in reading, and may change a figure."""
    metadata: Metadata = field(default_factory=Metadata, repr=False)
    masked: np.ndarray | None = field(default=None, repr=False)
    """Where the file's mask or valid range rules samples out, whatever their values."""
    stored_bps: float | None = None
    """The bits per sample that its whole file or variable takes on disk, if that is known."""

    def __post_init__(self) -> None:
        if self.reference is None:
            return
        if self.reference.shape != self.pixels.shape:
            raise DatasetError(
                f"{self.name}: is {size_text(self.pixels.shape)}, but its reference is "
                f"{size_text(self.reference.shape)}; they must be the same"
            )
        if self.reference.dtype.kind not in "iuf":
            raise DatasetError(f"{self.name}: a reference must be real", "give its amplitude")

    @cached_property
    def truth(self) -> np.ndarray:
        """What metrics compare with: the reference, or else the samples or their amplitude."""
        if self.reference is not None:
            return self.reference
        return np.abs(self.pixels) if self.pixels.dtype.kind == "c" else self.pixels

    @cached_property
    def scored(self) -> np.ndarray | None:
        """`valid`, less the samples whose reference is not known."""
        known = None if self.reference is None else valid_samples(self.reference, None)
        if known is None:
            return self.valid
        return known if self.valid is None else known & self.valid

    @cached_property
    def reference_hash(self) -> str | None:
        """The `content_hash` that the clean image has as a scene of its own."""
        if self.reference is None:
            return None
        return Scene(
            self.name, self.reference, None, missing=self.missing, masked=self.masked
        ).content_hash

    @cached_property
    def valid(self) -> np.ndarray | None:
        """False at fill, NaN, infinities and masked samples, in the shape of `pixels`; None if
        all is valid."""
        valid = valid_samples(self.pixels, self.fill)
        for invalid in self.missing, self.masked:
            if invalid is not None:
                valid = ~invalid if valid is None else valid & ~invalid
        return valid

    @cached_property
    def content_hash(self) -> str:
        """SHA-256 of the shape and the sample values, whatever type and file they came in."""
        dtype = _type_for_hashing(self.pixels).newbyteorder("<")
        digest = hashlib.sha256(f"{self.pixels.shape} {dtype.name}".encode())
        for band in self.pixels:
            if dtype.kind in "fc":  # NaN and zero each have several bit patterns
                band = np.where(np.isnan(band), np.nan, band + 0)
            digest.update(np.ascontiguousarray(band, dtype).data)
        if self.missing is not None:
            digest.update(np.packbits(self.missing).data)
        if self.masked is not None:
            digest.update(b"masked" + np.packbits(self.masked).tobytes())
        return digest.hexdigest()


def make_scene(name: str, raster: Raster, samples: SampleType) -> Scene:
    """Read all of `raster`, and convert it to the settled type."""
    stored, masked = raster.read_masked(*raster.whole)
    if masked is not None:
        masked = _only_masked(masked, valid_samples(stored, samples.fill))
    missing = _beyond(stored, samples.dtype)
    if missing is not None:
        stored = np.where(missing, 0, stored)
    with np.errstate(over="ignore"):  # what complex64 cannot hold becomes infinite, so fill
        pixels = _contiguous(stored, samples.dtype)
    scene = Scene(
        name,
        pixels,
        samples.bit_depth,
        samples.fill,
        samples.notes,
        missing,
        warnings=samples.warnings,
        metadata=raster.metadata,
        masked=masked,
        stored_bps=raster.stored_bps,
    )
    if samples.bit_depth is not None:
        check_depth(raster.name, pixels, samples.bit_depth, scene.valid)
    return scene


def _only_masked(masked: np.ndarray, valid: np.ndarray | None) -> np.ndarray | None:
    """A mask that only repeats the fill adds nothing, and must not change the content hash."""
    masked = masked if valid is None else masked & valid
    return masked if masked.any() else None


def _beyond(stored: np.ndarray, dtype: np.dtype) -> np.ndarray | None:
    """Where an integer type cannot hold the samples. It was chosen to hold all the valid ones."""
    if dtype.kind not in "iu" or np.can_cast(stored.dtype, dtype):
        return None
    with np.errstate(invalid="ignore"):
        beyond = stored.astype(dtype) != stored
    return np.ascontiguousarray(beyond) if beyond.any() else None


def _contiguous(stored: np.ndarray, dtype: np.dtype) -> np.ndarray:
    if len(stored) == 1 or stored.strides[0] > stored.strides[2]:
        return np.ascontiguousarray(stored, dtype)
    # Bands lie side by side. A row fits in the processor's cache, so is much faster to transpose.
    pixels = np.empty(stored.shape, dtype)
    for row in range(stored.shape[1]):
        pixels[:, row] = stored[:, row]
    return pixels


def _type_for_hashing(pixels: np.ndarray) -> np.dtype:
    """The narrowest type that holds the values exactly, so that storage does not show."""
    if pixels.dtype.kind in "iu":
        return narrowest_type(int(pixels.min()), int(pixels.max())) or np.dtype(np.int64)
    if pixels.dtype == np.float64:
        with np.errstate(over="ignore"):
            if all(np.array_equal(b, b.astype(np.float32), equal_nan=True) for b in pixels):
                return np.dtype(np.float32)
    return pixels.dtype
