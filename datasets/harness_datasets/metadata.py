"""Where an image lies on the ground, what its bands are, and what else its file says."""

import math
import re
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

from harness_datasets.errors import DatasetError

Tags = tuple[tuple[str, str, str], ...]
"""Each is (domain, key, value), as GDAL has them. The default domain is ""."""

PLAIN_COLOURS = {"gray", "undefined"}
"""The roles that GDAL gives to bands of which a file says nothing."""

_PER_BAND: dict[str, type] = {
    "band_names": str,
    "scales": float,
    "offsets": float,
    "wavelengths": float,
    "fwhm": float,
    "good_bands": bool,
    "units": str,
    "colours": str,
    "fills": object,
    "band_tags": object,
}
_WHEN_UNSTATED = {"band_names": "", "scales": 1.0, "offsets": 0.0, "good_bands": True}
_WHEN_UNSTATED |= {"units": "", "colours": "undefined", "fills": None, "band_tags": ()}
_MOST_METRES, _MOST_MICROMETRES = 1e-4, 100
_NO_LENGTH = re.compile("index|number|hz", re.I)
_OF_STORAGE = re.compile(
    r"IMAGE_STRUCTURE|(DERIVED_)?SUBDATASETS|OVERVIEWS|GEOLOCATION|RPC|IMD|LocationInfo"
    r"|\w*vrt_sources|xml:(VRT|gml\..*)|_.*",
    re.I,
)


@dataclass(frozen=True)
class Metadata:
    """What a file says beside its samples. A field is None if it says nothing of that."""

    crs: str | None = None
    """WKT, for `transform`, or else for `gcps`."""
    transform: tuple[float, ...] | None = None
    """(a, b, c, d, e, f), where x = a column + b row + c and y = d column + e row + f."""
    gcps: tuple[tuple[float, ...], ...] | None = None
    """Ground control points, each (row, column, x, y, z)."""
    rpcs: tuple[tuple[str, str], ...] | None = None
    """The keys and values of GDAL's RPC domain."""
    band_names: tuple[str, ...] | None = None
    scales: tuple[float, ...] | None = None
    """A physical value is sample x scale + offset. Neither is ever applied to the samples."""
    offsets: tuple[float, ...] | None = None
    wavelengths: tuple[float, ...] | None = None
    fwhm: tuple[float, ...] | None = None
    wavelength_units: str | None = None
    """Of `wavelengths` and `fwhm`, in the file's spelling."""
    good_bands: tuple[bool, ...] | None = None
    """ENVI's `bbl`."""
    units: tuple[str, ...] | None = None
    """Of each band's physical values."""
    colours: tuple[str, ...] | None = None
    """Each band's role, as rasterio's `ColorInterp` names it."""
    palette: tuple[tuple[int, ...], ...] | None = None
    """The red, green, blue and alpha of each index."""
    fills: tuple[float | None, ...] | None = None
    """Each band's fill, where the bands do not share one."""
    bit_depth: int | None = None
    """GDAL's `NBITS`. Only a container's metadata states it, since a scene has its own."""
    tags: Tags | None = None
    band_tags: tuple[Tags, ...] | None = None
    unread: tuple[str, ...] | None = None
    """The names of what the file also states, and no field holds."""

    @property
    def nanometres(self) -> tuple[float, ...] | None:
        """The wavelengths. Files spell their unit in many ways or not at all, so size tells it."""
        if not self.wavelengths or _NO_LENGTH.search(self.wavelength_units or ""):
            return None
        if not all(0 <= each < math.inf for each in self.wavelengths):
            return None
        longest = max(self.wavelengths)
        factor = 1e9 if longest < _MOST_METRES else 1e3 if longest < _MOST_MICROMETRES else 1
        return tuple(factor * each for each in self.wavelengths)

    def of_bands(self, bands: Sequence[int]) -> "Metadata":
        """The metadata of these bands, counted from 0."""
        stated = {key: values for key in _PER_BAND if (values := getattr(self, key))}
        kept: dict[str, Any] = {key: tuple(v[band] for band in bands) for key, v in stated.items()}
        return replace(self, **kept)

    def without_bands(self) -> "Metadata":
        return Metadata(
            self.crs, self.transform, self.gcps, self.rpcs, tags=self.tags, unread=self.unread
        )

    def without_band_lists(self, count: int) -> "Metadata":
        """Less the tags that list or number the `count` bands from which these were chosen."""
        lists = [
            (domain, key, text)
            for domain, key, text in self.tags or ()
            if key in ("default_bands", "NODATA_VALUES")
            or (domain == "ENVI" and key != "description" and text.count(",") + 1 == count > 1)
        ]
        kept = tuple(tag for tag in self.tags or () if tag not in lists)
        unread = (*(self.unread or ()), *(f"tag {key}" for _, key, _ in lists))
        return replace(self, tags=kept or None, unread=unread or None)

    def without_statistics(self) -> "Metadata":
        """Less the tags in which GDAL sums up the samples."""
        kept = tuple(
            tuple(tag for tag in tags if not tag[1].startswith("STATISTICS_"))
            for tags in self.band_tags or ()
        )
        return replace(self, band_tags=kept if any(kept) else None)

    def from_corner(self, top: int, left: int) -> "Metadata":
        """The metadata of the part of the image that starts at this row and column."""
        moved: dict[str, Any] = {}
        if self.transform:
            a, b, c, d, e, f = self.transform
            moved["transform"] = (a, b, c + a * left + b * top, d, e, f + d * left + e * top)
        if self.gcps:
            moved["gcps"] = tuple((p[0] - top, p[1] - left, *p[2:]) for p in self.gcps)
        if self.rpcs:
            shifts = {"LINE_OFF": top, "SAMP_OFF": left}
            moved["rpcs"] = tuple(
                (key, repr(float(text.split()[0]) - shifts[key]) if shifts.get(key) else text)
                for key, text in self.rpcs
            )
        return replace(self, **moved)

    def to_json(self) -> dict[str, Any]:
        """The stated fields, ready for `json.dumps`."""
        stated = {key: value for key, value in vars(self).items() if value is not None}
        if self.fills:  # JSON has no NaN
            stated["fills"] = [None if each is None else repr(float(each)) for each in self.fills]
        return stated

    @classmethod
    def from_json(cls, stated: Mapping[str, Any], bands: int) -> "Metadata":
        """The inverse of `to_json`, for an image of `bands` bands. It checks every field."""
        if not isinstance(stated, Mapping):
            raise DatasetError("its metadata is damaged")
        fields = {}
        for key, value in stated.items():
            try:
                fields[key] = _field(key, value, bands)
            except (KeyError, TypeError, ValueError, OverflowError):
                raise DatasetError(f"its metadata is damaged at {key[:40]!r}") from None
        return cls(**fields)


def is_description(domain: str) -> bool:
    """Whether a domain's tags describe the image, rather than its storage or other files."""
    return not _OF_STORAGE.fullmatch(domain)


def finite(values: Iterable[float]) -> tuple[float, ...] | None:
    """Numbers for a field of `Metadata`; None if any is NaN or infinite."""
    numbers = tuple(map(float, values))
    return numbers if all(map(math.isfinite, numbers)) else None


def joined(parts: Sequence[Metadata], counts: Sequence[int]) -> Metadata:
    """The metadata of stacked images of `counts` bands each, with the first's georeferencing.

    A tag that they do not all share goes to the bands of those that have it.
    """
    shared = set.intersection(*(set(part.tags or ()) for part in parts))
    parts = [_sharing(shared, part, count) for part, count in zip(parts, counts, strict=True)]
    same_units = len({part.wavelength_units for part in parts}) == 1
    fields: dict[str, Any] = dict.fromkeys(_PER_BAND)
    for key in _PER_BAND:
        stated = [getattr(part, key) for part in parts]
        if any(stated) if key in _WHEN_UNSTATED else all(stated) and same_units:
            pairs = zip(stated, counts, strict=True)
            fields[key] = tuple(v for each, n in pairs for v in each or [_WHEN_UNSTATED[key]] * n)
    fields["unread"] = tuple(dict.fromkeys(n for part in parts for n in part.unread or ())) or None
    if sum(counts) > 1 and any(part.palette for part in parts):
        fields |= {"palette": None, "colours": None}
        fields["unread"] = (*(fields["unread"] or ()), "colour table")
    return replace(parts[0], **fields)


def _sharing(shared: set[tuple[str, str, str]], part: Metadata, count: int) -> Metadata:
    own = tuple(tag for tag in part.tags or () if tag not in shared)
    band_tags = tuple(own + tags for tags in part.band_tags or [()] * count)
    kept = tuple(tag for tag in part.tags or () if tag in shared)
    return replace(part, tags=kept or None, band_tags=band_tags if any(band_tags) else None)


def _field(key: str, value: Any, bands: int) -> Any:
    if key in ("crs", "wavelength_units"):
        return _values([value], str, 1)[0]
    if key == "transform":
        return _values(value, float, 6)
    if key == "gcps":
        return tuple(_values(point, float, 5) for point in value)
    if key == "rpcs":
        return tuple(_values(pair, str, 2) for pair in value)
    if key == "bit_depth":
        return _whole([value], 1, 64)[0]
    if key == "palette":
        return tuple(_whole(colour, 4, 255) for colour in value)
    if key == "unread":
        return _values(value, str, len(value))
    if key == "tags":
        return tuple(_values(tag, str, 3) for tag in value)
    values = _values(value, _PER_BAND[key], bands)
    if key == "band_tags":
        return tuple(_field("tags", tags, bands) for tags in values)
    return tuple(v if v is None else float(v) for v in values) if key == "fills" else values


def _whole(values: Any, count: int, most: int) -> tuple[int, ...]:
    if not all(type(each) is int and 0 <= each <= most for each in values):
        raise TypeError(values)
    return _values(values, int, count)


def _values(values: Any, kind: type, count: int) -> tuple[Any, ...]:
    def fits(value: Any) -> bool:
        is_number = type(value) in (int, float) and math.isfinite(value)
        return is_number if kind is float else isinstance(value, kind)

    if not isinstance(values, list | tuple) or len(values) != count or not all(map(fits, values)):
        raise TypeError(values)
    return tuple(map(float, values) if kind is float else values)
