"""The scales and offsets that a product states beside its band files, in an MTL or MTD file."""

import math
import re
from collections.abc import Sequence
from functools import lru_cache
from pathlib import Path

from harness_datasets.band_names import band_name
from harness_datasets.errors import DatasetError, caution, reading
from harness_datasets.raster import Raster
from harness_datasets.readers import archives, bare_name
from harness_datasets.readers.mtl import read_mtl
from harness_datasets.readers.text import read_xml

_MTD_NAMES = ("MTD_MSIL2A.xml", "MTD_MSIL1C.xml")
_MTD_BANDS = ("1", "2", "3", "4", "5", "6", "7", "8", "8A", "9", "10", "11", "12")  # by band_id
_MOST_MTD_BYTES = 1 << 24
_SAFE = re.compile(r"S2._MSIL(1C|2A)_\w+_N(?P<baseline>[0-9]{4})_.*")
_OFFSET_BASELINE = "0400"
_MTL = re.compile(r"(?P<scene>.*?)_?MTL\.(txt|xml|json)", re.I)
_LANDSAT_ID = re.compile(r"L[COTEM]0[1-9]_L(?P<level>[12])[A-Z]{2}_[0-9]{6}_[0-9]{8}", re.I)
_OLI_LEVEL_1 = re.compile(r"L[CO](0[89]_L1[A-Z]{2}_\w+|8[0-9]{13}[A-Z]{3}[0-9]{2})_B[1-9]", re.I)
_OLI_LEVEL_2 = re.compile(r"L[CO]0[89]_L2S[PR]_\w+_SR_B[1-7]", re.I)
_SURFACE = re.compile(r"(?<![a-z])S[RT]_B[0-9]", re.I)
_ON_DEMAND = re.compile(r"(sr|toa|bt)_band[0-9]", re.I)  # rescaled since its MTL was written

_Scaling = tuple[float, float]
_Found = tuple[str, list[_Scaling]]
"""Where the scales and offsets are stated, and those of each band."""


def with_rescaling(layers: Sequence[Raster], paths: Sequence[Path]) -> list[Raster]:
    """The images of a scene's files. A fault leaves them all unscaled, so that they still agree."""
    try:
        return list(map(_rescaled, layers, paths))
    except DatasetError as error:
        unused = f"Its scales and offsets are not known, so ndvi_error may be wrong: {error.cause}"
        return [layer.warning(caution(unused, *error.remedies)) for layer in layers]


def states_rescaling(path: Path) -> bool:
    return path.name in _MTD_NAMES or bool(_MTL.fullmatch(path.name))


def _rescaled(raster: Raster, path: Path) -> Raster:
    """A file that states its own, or holds floats, has been converted since it was delivered."""
    if raster.metadata.scales or raster.metadata.offsets or raster.dtype.kind not in "iu":
        return raster
    bands = _band_numbers(raster, path)
    if not (found := bands and (_sentinel2(path, bands) or _landsat(path, bands))):
        return raster
    origin, scalings = found
    scales, offsets = zip(*scalings, strict=True)
    return raster.describing(scales=scales, offsets=offsets).noting(f"scales and offsets: {origin}")


def _band_numbers(raster: Raster, path: Path) -> list[str]:
    """As in 4 and 8A, by the file's name or by its bands' names. Empty if they give none."""
    for names in [bare_name(path)], raster.metadata.band_names or []:
        bands = [band.band.upper() for band in map(band_name, names) if band]
        numbers = [re.sub(r"^B(AND)?[-_ ]?0*", "", band) for band in bands if band[0] == "B"]
        if len(numbers) == raster.shape[0] and all(each[:1].isdigit() for each in numbers):
            return numbers
    return []


def _sentinel2(path: Path, bands: Sequence[str]) -> _Found | None:
    folders = path.parents[:5] if "IMG_DATA" in path.parts[-3:] else path.parents[:1]
    stated = (folder / name for folder in folders for name in _MTD_NAMES)
    if mtd := next(filter(archives.is_file, stated), None):
        return mtd.name, _from_mtd(mtd, bands)
    if safe := next(filter(None, (_SAFE.fullmatch(folder.name) for folder in folders)), None):
        offset = -0.1 if safe["baseline"] >= _OFFSET_BASELINE else 0.0
        return f"those of baseline {safe['baseline']}", [(1e-4, offset)] * len(bands)
    return None


def _from_mtd(mtd: Path, bands: Sequence[str]) -> list[_Scaling]:
    """Reflectance is (sample + offset) / quantification. Older products have no offset."""
    with reading(mtd, "XML"):
        root = read_xml(mtd, _MOST_MTD_BYTES)
    stated = {(element.tag, element.get("band_id")): element.text for element in root.iter()}
    tags = (f"{level}QUANTIFICATION_VALUE" for level in ("BOA_", "L2A_BOA_", ""))
    tag = next((tag for tag in tags if (tag, None) in stated), "QUANTIFICATION_VALUE")
    scale = 1 / _number(mtd, tag, stated.get((tag, None)), is_scale=True)
    tag = "BOA_ADD_OFFSET" if "BOA" in tag else "RADIO_ADD_OFFSET"
    if not any(key == tag for key, _ in stated):
        return [(scale, 0.0)] * len(bands)
    ids = {band: str(number) for number, band in enumerate(_MTD_BANDS)}
    offsets = (_number(mtd, f"{tag} of B{b}", stated.get((tag, ids.get(b)))) for b in bands)
    return [(scale, offset * scale) for offset in offsets]


def _landsat(path: Path, bands: Sequence[str]) -> _Found | None:
    name = bare_name(path)
    if _ON_DEMAND.search(name):
        return None
    if mtl := _mtl_of(path):
        return mtl.name, _from_mtl(mtl, name, bands)
    if _OLI_LEVEL_2.fullmatch(name):
        return "those of Landsat's surface reflectance", [(2.75e-5, -0.2)] * len(bands)
    if _OLI_LEVEL_1.fullmatch(name):
        return "those of Landsat's Level 1", [(2e-5, -0.1)] * len(bands)
    return None


def _mtl_of(path: Path) -> Path | None:
    """The one that shares its name, or else the only one, as crops are often renamed."""
    archive = archives.archive_of(path)
    files = _mtl_files(path.parent, archive, (archive or path.parent).stat().st_mtime_ns)
    if named := [scene for scene in files if scene and path.name.upper().startswith(scene)]:
        return files[max(named, key=len)]
    if len(files) != 1:
        return None
    ((scene, only),) = files.items()
    own, its = _LANDSAT_ID.match(path.name.upper()), _LANDSAT_ID.match(scene)
    return None if own and its and own[0] != its[0] else only


@lru_cache(maxsize=16)
def _mtl_files(folder: Path, archive: Path | None, changed: int) -> dict[str, Path]:
    """By their scenes. A large folder is listed once, and again if it has `changed`."""
    paths = archives.members(archive) if archive else folder.glob("[!.]*")
    beside = sorted((p for p in paths if p.parent == folder), key=lambda p: p.suffix != ".txt")
    return {m["scene"].upper(): p for p in reversed(beside) if (m := _MTL.fullmatch(p.name))}


def _from_mtl(mtl: Path, name: str, bands: Sequence[str]) -> list[_Scaling]:
    """To reflectance, or in a thermal band to temperature or radiance.

    A Level-2 file repeats the keys of the Level-1 product that it was made from, in another group.
    """
    groups = read_mtl(mtl)
    product = _LANDSAT_ID.match(name)
    is_level_2 = any(group.startswith("LEVEL2_") for group in groups)
    is_surface = _SURFACE.search(name) or (product["level"] == "2" if product else is_level_2)
    stated = {
        key: value
        for group, keys in groups.items()
        if group.startswith("LEVEL2_") == bool(is_surface)
        for key, value in keys.items()
    }

    def scaling(band: str) -> _Scaling:
        keys = [f"REFLECTANCE_MULT_BAND_{band}", f"TEMPERATURE_MULT_BAND_ST_B{band}"]
        if band.startswith(("6", "10", "11")) or not any("REFLECTANCE_" in key for key in stated):
            keys.append(f"RADIANCE_MULT_BAND_{band}")
        gain = next((key for key in keys if key in stated), keys[0])
        bias = gain.replace("MULT", "ADD")
        scale = _number(mtl, gain, stated.get(gain), is_scale=True)
        return scale, _number(mtl, bias, stated.get(bias))

    return list(map(scaling, bands))


def _number(file: Path, key: str, text: str | None, *, is_scale: bool = False) -> float:
    if text is None:
        raise DatasetError(f"{file.name} lacks {key}", "get the file again")
    try:
        number = float(text)
    except ValueError:
        number = math.nan
    if not (1e-30 if is_scale else -1e30) < number < 1e30:
        kind = "positive number" if is_scale else "number"
        raise DatasetError(f"{file.name} gives {key} as {text[:40]!r}, which is no {kind}")
    return number
