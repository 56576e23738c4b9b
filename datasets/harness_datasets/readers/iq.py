"""I and Q that are stored as two real bands."""

import re
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from harness_datasets.band_names import matrix_element
from harness_datasets.errors import Choice, DatasetError, caution, listing
from harness_datasets.options import ReadOptions
from harness_datasets.raster import Raster

_PARTNERS = {"i": "q", "re": "im", "real": "imag imaginary"}
_IN_PHASE = re.compile(r"(?<![a-z0-9])(i|re|real)(?![a-z0-9])", re.I)


def with_fixed_axes(raster: Raster, options: ReadOptions) -> Raster:
    """For formats that state their own axes, all that is left to say is which bands are I/Q."""
    count = raster.shape[0]
    if options.axes and "q" in options.axes:
        if count % 2 or (count > 2 and "b" not in options.axes) or raster.dtype.kind == "c":
            raise DatasetError(
                f"{raster.name}: the q axis must hold 2 real numbers, I and Q", "check --axes"
            )
        neighbours = [(band, band + 1) for band in range(0, count, 2)]
        note = Choice("two bands read as I and Q", "axes", options.axes)
        return as_complex(raster, neighbours).noting(note)
    if options.axes:
        return raster.noting("--axes is not used: the file states its own")
    names = raster.metadata.band_names or ()
    # Whole numbers with no sign cannot swing about zero, so their names mean something else.
    if raster.dtype.kind not in "if" or not (pairs := named_pairs(names)):
        return raster
    joined = as_complex(raster, pairs).noting("bands named as I and Q are read as complex")
    paired = {band for pair in pairs for band in pair}
    if others := [name for band, name in enumerate(names) if band not in paired]:
        return joined.warning(
            caution(
                f"The bands that are not I or Q are left out ({listing(others, 4)})",
                "--axes bhw reads every band as real",
            )
        )
    return joined


def named_pairs(names: Sequence[str]) -> list[tuple[int, int]]:
    """The positions of names that differ only as I and Q do, such as i_VV and q_VV."""
    positions: dict[str, list[int]] = {}
    for position, name in enumerate(names):
        if not matrix_element(name.rpartition("/")[2]):  # its real elements have no partner
            positions.setdefault(name.lower(), []).append(position)
    return sorted(
        pair
        for name, own in positions.items()
        for word in _IN_PHASE.finditer(name)
        for partner in _PARTNERS[word[0]].split()
        for pair in zip(
            own,
            positions.get(name[: word.start()] + partner + name[word.end() :], []),
            strict=False,
        )
    )


def without_part(name: str) -> str:
    """What the names of an I and its Q share."""
    return _IN_PHASE.sub("", name, count=1).strip("-_. ").replace("__", "_")


def as_complex(raster: Raster, pairs: Sequence[tuple[int, int]]) -> Raster:
    """A complex band of each (I, Q) pair of bands, counted from 0."""
    in_phase, quadrature = (raster.of_bands(part) for part in zip(*pairs, strict=True))

    def read(bands: Sequence[int], *window: slice) -> np.ndarray:
        both = raster.read([band for index in bands for band in pairs[index]], *window)
        return complex_of(both[::2], both[1::2])

    def mask(stored: np.ndarray, *place: object) -> np.ndarray:
        valid = in_phase.unmasked(stored.real, *place) & quadrature.unmasked(stored.imag, *place)
        return np.asarray(valid)

    joined = replace(
        in_phase.describing(band_names=None),
        dtype=np.dtype(np.complex64),
        read=read,
        bit_depth=None,
        stored_bps=raster.stored_bps and 2 * raster.stored_bps,
        masks=(mask,) if raster.masks else (),
    )
    return with_paired_fill(joined)


def with_paired_fill(raster: Raster) -> Raster:
    """A fill that was declared for I and for Q marks the samples that have it in both."""
    if not raster.fill:
        return raster
    both = complex(raster.fill, raster.fill)
    return raster.masking(lambda stored, *_: stored != both, "fill in both I and Q is masked")


def complex_of(real: np.ndarray, imaginary: np.ndarray) -> np.ndarray:
    samples = np.empty(real.shape, np.complex64)
    samples.real, samples.imag = real, imaginary
    return samples
