"""Sentinel-2: SAFE products of Levels 1C and 2A, loose band files, and files of all the bands."""

import re
from collections.abc import Sequence
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from harness_datasets.adapter import Adapter
from harness_datasets.band_names import band_name
from harness_datasets.catalogue.splits import registered_files
from harness_datasets.errors import DatasetError, Message, caution, listing
from harness_datasets.finding import one_scene_a_file
from harness_datasets.finding.band_files import BandFile, band_file, by_scene
from harness_datasets.finding.side_files import without_side_files
from harness_datasets.options import ReadOptions
from harness_datasets.product import Product, open_stack
from harness_datasets.raster import Raster
from harness_datasets.samples import Sensor
from harness_datasets.sensors import read_card


@dataclass(frozen=True)
class _Band:
    name: str
    colour: str
    """What cloud archives call its file."""
    metres: int
    wavelength: float
    """Sentinel-2A's centre, in nanometres."""


_BANDS = (
    _Band("B01", "coastal", 60, 442.7),
    _Band("B02", "blue", 10, 492.4),
    _Band("B03", "green", 10, 559.8),
    _Band("B04", "red", 10, 664.6),
    _Band("B05", "rededge1", 20, 704.1),
    _Band("B06", "rededge2", 20, 740.5),
    _Band("B07", "rededge3", 20, 782.8),
    _Band("B08", "nir", 10, 832.8),
    _Band("B8A", "nir08", 20, 864.7),
    _Band("B09", "nir09", 60, 945.1),
    _Band("B10", "cirrus", 60, 1373.5),
    _Band("B11", "swir16", 20, 1613.7),
    _Band("B12", "swir22", 20, 2202.4),
)
_BY_NAME = {
    name.lower(): band
    for band in _BANDS
    for name in (band.name, band.name.replace("B0", "B"), band.colour)
}
_BY_COUNT = {13: _BANDS, 12: tuple(band for band in _BANDS if band.name != "B10")}  # 1C and 2A
_TEN_METRES = tuple(band for band in _BANDS if band.metres == 10)
_CHOICE = re.compile(r"[0-9]{2}m|all|B[0-9]+A?( *, *B[0-9]+A?)*", re.I)
_OTHER_CHOICES = "--variable takes others, as in 20m, 60m, all or B8A,B11"
_BITS = 15
_FILES = registered_files("sentinel2")


def _scenes(paths: Sequence[Path]) -> list[Product]:
    """A product holds the files of every band, and `_open` chooses among them."""
    if len(paths) == 1:  # asked for by name, so any band will do
        return one_scene_a_file(paths)
    files = {path: _band_file(path) for path in without_side_files(paths)}
    stacks = [
        Product(bands[0].scene_name, tuple(file.path for file in bands))
        for bands in by_scene(files.values())
    ]
    return stacks + one_scene_a_file([path for path, file in files.items() if file is None])


def _band_file(path: Path) -> BandFile | None:
    file = band_file(path)
    return file if file and _band_named(file.band) else None


def _band_named(name: str) -> _Band | None:
    """The name may hold more than the band, as B04_10m and "B4, central wavelength 665 nm" do."""
    named = band_name(re.split(r"[,(]", name)[0].strip())
    return _BY_NAME.get(re.sub(r"^band[-_ ]?", "b", named.band.lower())) if named else None


def _open(product: Product, options: ReadOptions) -> Raster:
    choice = None
    if options.variable and _CHOICE.fullmatch(options.variable):
        choice, options = options.variable.lower(), replace(options, variable=None)
    files = [file for file in map(_band_file, product.paths) if file]
    if len(files) > 1:
        held = [band for file in files if (band := _band_named(file.band))]
        metres = [file.metres or band.metres for file, band in zip(files, held, strict=True)]
        kept = _chosen(product.name, held, metres, choice)
        raster = open_stack(replace(product, paths=tuple(files[i].path for i in kept)), options)
    else:
        raster = open_stack(product, options)
        named = _named_bands(raster, [] if options.band_names else files)
        places = named or dict(enumerate(_BY_COUNT.get(raster.shape[0], ())))
        if not named and all(product.paths[0] != file.local for file in _FILES):
            raster = _warned_of_order(raster)
        if not (held := list(places.values())):
            if choice:
                raise DatasetError(
                    f"{raster.name}: does not name its bands",
                    "choose with --bands",
                    "--band-names names them",
                )
            return _masking_saturation(raster)
        if 0 < len(named) < raster.shape[0]:
            others = (n for i, n in enumerate(raster.metadata.band_names or ()) if i not in named)
            raster = raster.noting(
                f"left out, as they are no bands of Sentinel-2: {listing(others)}"
            )
        kept = _chosen(raster.name, held, [band.metres for band in held], choice)
        raster = raster.of_bands([list(places)[index] for index in kept])
    return _masking_saturation(_described(raster, [held[i] for i in kept], held))


def _named_bands(raster: Raster, files: Sequence[BandFile]) -> dict[int, _Band]:
    """One file's bands by their places, if its name or their names say which they are."""
    count = raster.shape[0]
    names = [files[0].band] if files and count == 1 else list(raster.metadata.band_names or ())
    numbers = [re.sub(r"^band[-_ ]?|^b(?=13$)", "", name.lower()) for name in names]
    if numbers == list(map(str, range(1, count + 1))) or numbers[12:] == ["13"]:
        return {}  # the names only count the bands
    named = {place: band for place, name in enumerate(names) if (band := _band_named(name))}
    return named if len(set(named.values())) == len(named) else {}


def _warned_of_order(raster: Raster) -> Raster:
    count = raster.shape[0]
    usual = _BY_COUNT.get(count, _TEN_METRES)
    if count != len(usual) or (usual is _TEN_METRES and raster.metadata.wavelengths):
        return raster
    order = ",".join(band.name for band in usual)
    return raster.warning(
        caution(
            f"The file does not name its bands, so their order is assumed to be {order}",
            "--band-names gives the true order",
        )
    )


def _chosen(
    name: str, held: Sequence[_Band], metres: Sequence[int], choice: str | None
) -> list[int]:
    """Indices into `held`, which has a band twice where Level-2A gives it at two resolutions."""
    if choice is None:
        choice = f"{min(metres)}m"
    at = {m: {held[i]: i for i in range(len(held)) if metres[i] == m} for m in sorted(set(metres))}
    if choice.endswith("m"):
        if int(choice[:-1]) not in at:
            raise DatasetError(f"{name}: has no bands of {choice[:-1]} m, only of {listing(at)} m")
        return list(at[int(choice[:-1])].values())
    wanted = list(held) if choice == "all" else [_band_named(each) for each in choice.split(",")]
    bands = [band for band in dict.fromkeys(wanted) if band and band in held]
    if len(bands) < len(set(wanted)):
        names = listing(dict.fromkeys(band.name for band in held), 13)
        raise DatasetError(f"{name}: lacks some of the bands {choice.upper()}; it has {names}")
    # The finest grid that has them all; failing that, files that were resampled may still agree.
    grids = [grid for grid in at.values() if set(bands) <= set(grid)] or list(at.values())
    return [next(grid[band] for grid in grids if band in grid) for band in bands]


def _described(raster: Raster, bands: Sequence[_Band], held: Sequence[_Band]) -> Raster:
    if raster.shape[0] != len(bands):
        raise DatasetError(f"{raster.name}: its band files must hold one band each")
    names = tuple(band.name for band in bands)
    note = f"Sentinel-2 bands {listing(names, 13)}"
    if left_out := dict.fromkeys(band.name for band in held if band not in bands):
        cause = f"{note}; {listing(left_out)} left out, and nothing is resampled"
        note = Message(cause, _OTHER_CHOICES)
    if raster.metadata.wavelengths is None:
        centres = tuple(band.wavelength for band in bands)
        raster = raster.describing(wavelengths=centres, wavelength_units="Nanometers")
    return raster.describing(band_names=names).noting(note)


def _masking_saturation(raster: Raster) -> Raster:
    """The flag is 65535, which a file of 15 bits holds as 32767. Neither is a measurement."""
    depth = raster.bit_depth or _BITS
    if raster.dtype.itemsize == 1 or depth < _BITS:
        return raster
    flags = sorted({2**depth - 1, 65535})
    note = f"saturation ({listing(flags)}) is not scored: the sensor's rule"

    def mask(stored: np.ndarray, *_: object) -> np.ndarray:
        return np.asarray((stored != flags[0]) & (stored != flags[-1]))

    return raster.masking(mask, note)


def _open_level_1b(product: Product, options: ReadOptions) -> Raster:
    """The crops tag their fourth band as alpha, but it is known to be near infrared."""
    raster = open_stack(product, options)
    return replace(raster, warnings=tuple(w for w in raster.warnings if "alpha" not in w))


_CENTRES = tuple(band.wavelength for band in _TEN_METRES)

sentinel2 = Adapter(
    card=read_card("sentinel2"),
    sensor=Sensor(bit_depth=_BITS, fill=0, wavelengths=_CENTRES),
    files=_FILES,
    assemble=_scenes,
    opener=_open,
)
sentinel2_l1b = Adapter(
    card=read_card("sentinel2-l1b"),
    sensor=Sensor(bit_depth=12, fill=0, wavelengths=_CENTRES),
    files=registered_files("sentinel2-l1b"),
    opener=_open_level_1b,
)
