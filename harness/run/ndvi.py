"""Which of a scene's bands make its vegetation index, and in what units."""

import re

import numpy as np

from harness_datasets import Metadata

# The names, and in nanometres the lowest, best and highest centre, of red and of near infrared.
_BANDS = ("red", 620, 660, 700), ("nir(1|08)?|near[-_ ]?(infra[-_ ]?red|ir)", 760, 840, 900)
_MOST_METRES, _MOST_MICROMETRES = 1e-4, 100


def red_and_infrared(metadata: Metadata) -> tuple[int, ...] | None:
    """Band numbers from 1, by the wavelengths or else by the bands' names."""
    centres = np.array(metadata.wavelengths or ())
    if centres.size and centres.max() < _MOST_MICROMETRES:
        centres = centres * (1e9 if centres.max() < _MOST_METRES else 1000)
    names = [name.strip().lower() for name in metadata.band_names or ()]
    found = []
    for spellings, lowest, best, highest in _BANDS:
        if (inside := np.flatnonzero((lowest <= centres) & (centres <= highest))).size:
            found.append(int(inside[np.abs(centres[inside] - best).argmin()]) + 1)
        elif named := [n for n, name in enumerate(names, 1) if re.fullmatch(spellings, name)]:
            found.append(named[0])
    return tuple(found) if len(found) == len(_BANDS) else None


def scaling_of(metadata: Metadata, bands: tuple[int, ...]) -> tuple[float, ...] | None:
    """The scales and then the offsets of these bands, counted from 1, if any are stated."""
    pair = metadata.of_bands([band - 1 for band in bands])
    if not (pair.scales or pair.offsets):
        return None
    return *(pair.scales or (1.0, 1.0)), *(pair.offsets or (0.0, 0.0))


def in_physical_units(bands: np.ndarray, metadata: Metadata) -> np.ndarray:
    """With the scales and offsets that the file declares: an offset changes the index."""
    scales, offsets = (
        np.reshape(each, (-1, 1, 1)) for each in (metadata.scales or 1.0, metadata.offsets or 0.0)
    )
    return np.asarray(bands * scales + offsets)
