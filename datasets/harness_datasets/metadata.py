"""Where an image lies on the ground, and what its bands are."""

import math
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import asdict, dataclass, replace
from typing import Any

from harness_datasets.errors import DatasetError

_PER_BAND = {
    "band_names": str,
    "scales": float,
    "offsets": float,
    "wavelengths": float,
    "fwhm": float,
    "good_bands": bool,
}
_WHEN_UNSTATED = {"band_names": "", "scales": 1.0, "offsets": 0.0, "good_bands": True}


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

    def of_bands(self, bands: Sequence[int]) -> "Metadata":
        """The metadata of these bands, counted from 0."""
        stated = {key: values for key in _PER_BAND if (values := getattr(self, key))}
        kept: dict[str, Any] = {key: tuple(v[band] for band in bands) for key, v in stated.items()}
        return replace(self, **kept)

    def without_bands(self) -> "Metadata":
        return Metadata(self.crs, self.transform, self.gcps, self.rpcs)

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
        return {key: value for key, value in asdict(self).items() if value is not None}

    @classmethod
    def from_json(cls, stated: Mapping[str, Any], bands: int) -> "Metadata":
        """The inverse of `to_json`, for an image of `bands` bands. It checks every field."""
        if not isinstance(stated, Mapping):
            raise DatasetError("its metadata is damaged")
        fields = {}
        for key, value in stated.items():
            try:
                fields[key] = _field(key, value, bands)
            except (KeyError, TypeError, OverflowError):
                raise DatasetError(f"its metadata is damaged at {key[:40]!r}") from None
        return cls(**fields)


def finite(values: Iterable[float]) -> tuple[float, ...] | None:
    """Numbers for a field of `Metadata`; None if any is NaN or infinite."""
    numbers = tuple(map(float, values))
    return numbers if all(map(math.isfinite, numbers)) else None


def joined(parts: Sequence[Metadata], counts: Sequence[int]) -> Metadata:
    """The metadata of stacked images of `counts` bands each, with the first's georeferencing."""
    same_units = len({part.wavelength_units for part in parts}) == 1
    fields: dict[str, Any] = dict.fromkeys(_PER_BAND)
    for key in _PER_BAND:
        stated = [getattr(part, key) for part in parts]
        if any(stated) if key in _WHEN_UNSTATED else all(stated) and same_units:
            pairs = zip(stated, counts, strict=True)
            fields[key] = tuple(v for each, n in pairs for v in each or [_WHEN_UNSTATED[key]] * n)
    return replace(parts[0], **fields)


def _field(key: str, value: Any, bands: int) -> Any:
    if key in ("crs", "wavelength_units"):
        return _values([value], str, 1)[0]
    if key == "transform":
        return _values(value, float, 6)
    if key == "gcps":
        return tuple(_values(point, float, 5) for point in value)
    if key == "rpcs":
        return tuple(_values(pair, str, 2) for pair in value)
    return _values(value, _PER_BAND[key], bands)


def _values(values: Any, kind: type, count: int) -> tuple[Any, ...]:
    def fits(value: Any) -> bool:
        is_number = type(value) in (int, float) and math.isfinite(value)
        return is_number if kind is float else isinstance(value, kind)

    if not isinstance(values, list | tuple) or len(values) != count or not all(map(fits, values)):
        raise TypeError(values)
    return tuple(map(kind, values))
