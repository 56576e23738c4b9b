"""EMIT: the radiance of Level 1B and the reflectance of Level 2A, in NetCDF."""

import re
from collections.abc import Sequence
from dataclasses import replace
from functools import partial

import numpy as np

from harness_datasets.adapter import Adapter
from harness_datasets.finding import passing_over
from harness_datasets.options import ReadOptions
from harness_datasets.product import Product, open_stack
from harness_datasets.raster import Raster
from harness_datasets.readers import hdf5_contents
from harness_datasets.samples import Sensor
from harness_datasets.sensors import read_card

# Geometry, masks, uncertainties, and the mineral and gas maps of Level 2B.
_SIDE_FILE = re.compile(r"_(L2B|OBS|LOC|GLT|(BAND)?MASK|RFLUNCERT)[_.]|\.(png|jpe?g)$", re.I)
_BANDS = 285
_CUBES = ("radiance", "reflectance")
_NOT_ESTIMATED = -0.01  # Level 2A's reflectance in the bands that water vapour absorbs


def _open(product: Product, options: ReadOptions) -> Raster:
    path = product.paths[0]
    if path.suffix.lower() not in (".nc", ".nc4", ".h5"):
        return open_stack(product, options)
    shapes, vectors = hdf5_contents(path)
    variable = options.variable or next((name for name in _CUBES if name in shapes), None)
    if variable not in _CUBES or variable not in shapes:
        return open_stack(product, options)
    bands = {key.rpartition("/")[2]: values for key, values in vectors.items()}
    # Bands come last as delivered. A cube that was saved again may name its axes otherwise.
    is_as_delivered = shapes[variable][2:] == (len(bands.get("wavelengths", range(_BANDS))),)
    axes = options.axes or ("hwb" if is_as_delivered else None)
    raster = open_stack(product, replace(options, variable=variable, axes=axes))
    stated = {key: values for key, values in bands.items() if len(values) == raster.shape[0]}
    if "wavelengths" in stated:
        raster = raster.describing(
            wavelengths=tuple(stated["wavelengths"].tolist()),
            fwhm=tuple(stated["fwhm"].tolist()) if "fwhm" in stated else None,
            wavelength_units="Nanometers",
        )
    if "good_wavelengths" not in stated:
        return raster
    return _with_bad_bands(raster, stated["good_wavelengths"] != 0)


def _with_bad_bands(raster: Raster, good: np.ndarray) -> Raster:
    def mask(stored: np.ndarray, bands: Sequence[int], *_: slice) -> np.ndarray:
        estimated = stored != np.float32(_NOT_ESTIMATED)
        return np.asarray(good[list(bands), np.newaxis, np.newaxis] | estimated)

    note = f"{_NOT_ESTIMATED} in a bad band is fill: the sensor's rule"
    return raster.describing(good_bands=tuple(good.tolist())).masking(mask, note)


emit = Adapter(
    card=read_card("emit"),
    sensor=Sensor(fill=-9999),
    assemble=partial(passing_over, _SIDE_FILE),
    opener=_open,
)
