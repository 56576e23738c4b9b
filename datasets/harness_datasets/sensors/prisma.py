"""PRISMA, Levels 1 to 2D: one HDF-EOS5 file, with a cube for each of two spectrometers."""

import re
from collections.abc import Mapping
from dataclasses import replace
from pathlib import Path

import numpy as np

from harness_datasets.adapter import Adapter
from harness_datasets.errors import DatasetError, Message
from harness_datasets.options import ReadOptions
from harness_datasets.product import Product, open_stack
from harness_datasets.raster import Raster, stack
from harness_datasets.readers import hdf5_contents, open_raster
from harness_datasets.samples import Sensor
from harness_datasets.sensors import read_card

# HCO is the co-registered swath. Level 1 also has HRC, which is not.
_CUBE = re.compile(r"HDFEOS/SWATHS/PRS_L\w+_HCO/Data Fields/(?P<spectrometer>VNIR|SWIR)_Cube")
_PANCHROMATIC = re.compile(r"HDFEOS/SWATHS/PRS_L\w+_PCO/Data Fields/Cube")
_FULL_SCALE = 65535


def _open(product: Product, options: ReadOptions) -> Raster:
    path, choice = product.paths[0], (options.variable or "").upper()
    if path.suffix.lower() not in (".he5", ".h5") or choice not in ("", "VNIR", "SWIR", "PAN"):
        return open_stack(product, options)
    shapes, attributes = hdf5_contents(path)
    if choice == "PAN":
        variable = next(filter(_PANCHROMATIC.fullmatch, shapes), options.variable)
        return open_raster(path, replace(options, variable=variable))
    cubes = {match["spectrometer"]: match[0] for match in map(_CUBE.fullmatch, shapes) if match}
    wanted = [name for name in ("VNIR", "SWIR") if name in cubes and choice in ("", name)]
    if not wanted:
        raise DatasetError(
            f"{path}: has no {choice or 'VNIR or SWIR'} cube where a PRISMA product does",
            "--variable names another array",
        )
    layers = [_spectrometer(path, cubes[name], name.title(), attributes) for name in wanted]
    raster = stack(str(path), layers)
    if raster.metadata.wavelengths:
        raster = raster.of_bands(np.argsort(raster.metadata.wavelengths, kind="stable").tolist())
    empty = sum(shapes[cubes[name]][1] for name in wanted) - raster.shape[0]
    order = "in order of wavelength" if raster.metadata.wavelengths else "as they are stored"
    note = Message(
        f"the bands of {' and '.join(wanted)} {order}, less {empty} that are switched off",
        "--variable takes VNIR, SWIR or PAN alone",
    )
    return replace(raster, notes=(note,))


def _spectrometer(
    path: Path, variable: str, name: str, attributes: Mapping[str, np.ndarray]
) -> Raster:
    """The bands that are switched on. The others have a wavelength or a flag of zero."""
    raster = open_raster(path, ReadOptions(variable=variable, axes="hbw"))
    count = raster.shape[0]

    def listed(key: str) -> np.ndarray | None:
        values = attributes.get(key)
        if values is not None and len(values) != count:
            raise DatasetError(f"{path}: {key} lists {len(values)} bands, but the cube has {count}")
        return values

    if (scaling := _scaling(name, attributes)) is not None:
        raster = raster.describing(scales=(scaling[0],) * count, offsets=(scaling[1],) * count)
    if (centres := listed(f"List_Cw_{name}")) is None:
        return raster.warning(f"It has no List_Cw_{name}, so its wavelengths are not known.")
    flags, widths = listed(f"List_Cw_{name}_Flags"), listed(f"List_Fwhm_{name}")
    raster = raster.describing(
        wavelengths=tuple(centres.tolist()),
        fwhm=None if widths is None else tuple(widths.tolist()),
        wavelength_units="Nanometers",
    )
    switched_on = (centres > 0) & (True if flags is None else flags != 0)
    return raster.of_bands(np.flatnonzero(switched_on).tolist())


def _scaling(name: str, attributes: Mapping[str, np.ndarray]) -> tuple[float, float] | None:
    """The scale and offset, which Levels 1 and 2 state in different ways."""
    numbers = {key: float(values[0]) for key, values in attributes.items() if len(values) == 1}
    low, high = (numbers.get(f"L2Scale{name}{end}") for end in ("Min", "Max"))
    if low is not None and high is not None:
        return (high - low) / _FULL_SCALE, low
    if factor := numbers.get(f"ScaleFactor_{name}"):
        return 1 / factor, -numbers.get(f"Offset_{name}", 0.0)
    return None


prisma = Adapter(read_card("prisma"), Sensor(bit_depth=16, fill=0), opener=_open)
