"""Names of files and of variables that differ only in a band, as in x_B2 and x_B10."""

import re
from dataclasses import dataclass

_COLOURS = (  # in order of wavelength
    *("coastal", "blue", "green", "yellow", "red", "rededge", "rededge1", "rededge2", "rededge3"),
    *("nir", "nir1", "nir08", "nir2", "nir09", "cirrus", "swir", "swir1", "swir16", "swir2"),
    *("swir22", "pan"),
)
_POLARISATIONS = ("hh", "vv", "hv", "vh")  # like-polarised first
_WORDS = (*_COLOURS, *_POLARISATIONS)
_MARK = (
    r"B|(?:band|channel|ch)[-_ ]?|Oa|S(?=[1-9]_(?:radiance|BT)_)"  # the last two are Sentinel-3's
)
_BAND_NAME = re.compile(
    r"(?:(?P<before>.*)[-_. ])?"
    rf"(?P<band>(?:{_MARK})(?P<number>[0-9]{{1,3}})(?P<part>A|_VCID_[12])?"
    r"|(?P<nanometres>[0-9]{3,5}(?:\.[0-9]+)?) ?nm"
    rf"|(?P<word>{'|'.join(_WORDS)}))"
    r"(?:[-_](?P<metres>[0-9]{2})m)?(?P<after>[-_. ].*)?",
    re.I,
)
_LEVEL = re.compile(r"(^|_)(SR|ST|TOA)$", re.I)  # Landsat's SR_B7 and ST_B10 are of one product
_IMAGE_NUMBER = re.compile(r"(?<=-[0-9a-f]{6})-[0-9]{3}(-cog)?$", re.I)  # Sentinel-1's

MATRIX_ELEMENT = r"[CTs](?P<element>[1-6]{2})(?:_(?P<half>real|imag))?"
"""Of a polarimetric matrix, as PolSARpro and SNAP name them."""


@dataclass(frozen=True)
class BandName:
    band: str
    rest: str
    """What the bands of one scene share."""
    order: tuple[float, str]
    """B2 is before B10, B8A after B08, blue before red, and VV before VH."""
    metres: int | None = None
    """The resolution, if the name gives it."""


def band_name(name: str) -> BandName | None:
    """What a name says, if it is that of a band."""
    if not (match := _BAND_NAME.fullmatch(name)):
        return None
    rest = _LEVEL.sub("", match["before"] or "") + _IMAGE_NUMBER.sub("", match["after"] or "")
    band = match["band"].upper() if match["band"].lower() in _POLARISATIONS else match["band"]
    if match["word"]:
        order = (1000.0 + _WORDS.index(band.lower()), "")
    else:
        order = (float(match["number"] or match["nanometres"]), (match["part"] or "").upper())
    metres = int(match["metres"]) if match["metres"] else None
    return BandName(band, rest.strip("-_. "), order, metres)


def is_colour(name: str) -> bool:
    return name.strip().lower() in _COLOURS


def matrix_element(name: str) -> BandName | None:
    """They go by row and column, with a real part before its imaginary one."""
    if not (match := re.fullmatch(MATRIX_ELEMENT, name)):
        return None
    return BandName(name, name[0], (int(match["element"]) + (match["half"] == "imag") / 2, ""))
