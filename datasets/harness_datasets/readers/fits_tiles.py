"""The tile-compressed images of FITS, through Astropy."""

from pathlib import Path

import numpy as np
from astropy.io import fits

from harness_datasets.errors import reading


def section(path: Path, unit: int, index: tuple[slice, ...]) -> np.ndarray:
    """Stored values, of the header and data unit with this number."""
    with reading(path, "FITS"), fits.open(path, do_not_scale_image_data=True) as file:
        return np.asarray(file[unit].section[index])
