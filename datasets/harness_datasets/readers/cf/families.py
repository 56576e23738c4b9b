"""Variables that are one image together: I and Q, or a variable for each band."""

import re
from collections import defaultdict
from dataclasses import replace

import numpy as np

from harness_datasets.band_names import BandName, band_name, matrix_element
from harness_datasets.readers.arrays import rank
from harness_datasets.readers.attributes import numbers
from harness_datasets.readers.cf.axes import named_axes
from harness_datasets.readers.cf.bands import WAVELENGTHS
from harness_datasets.readers.cf.variable import Variable, Variables, own_name
from harness_datasets.readers.iq import named_pairs

_BY_WAVELENGTH = re.compile(r"(?P<rest>[a-z]\w*?)_?(?P<number>[0-9]{3,4}(\.[0-9]+)?)", re.I)
_BY_CHANNEL = re.compile(r"(?P<rest>(.*_)?[CIM])(?P<number>[0-9]{2})")  # as ABI and VIIRS have it
_BLUEST, _INFRARED = 300, 1000  # in nanometres. Years and counts do not start between them.


def with_pairs_joined(images: Variables) -> dict[str, Variable]:
    """Two variables named as I and Q, such as ICEYE's s_i and s_q, become one."""
    names, joined = list(images), dict(images)
    for first, second in named_pairs(names):
        i, q = images[names[first]], images[names[second]]
        if (i.shape, i.dtype) == (q.shape, q.dtype) and i.dtype.kind in "if":
            joined = {k: v for k, v in joined.items() if v is not i and v is not q}
            joined[f"{names[first]}+{names[second]}"] = _as_record(i, q)
    return joined


def _as_record(i: Variable, q: Variable) -> Variable:
    record = np.dtype([("i", i.dtype), ("q", q.dtype)])

    def slicer(index: tuple[slice, ...]) -> np.ndarray:
        return np.rec.fromarrays([i.slicer(index), q.slicer(index)], record)

    return replace(i, dtype=record, slicer=slicer)


def families(images: Variables, others: Variables) -> dict[str, list[str]]:
    """Like variables of one band each, in band order, under a name such as `B02-B08`."""
    found: dict[object, list[tuple[BandName, str]]] = defaultdict(list)
    for path, image in images.items():
        *groups, name = path.split("/")
        band = _band_of(name, image)
        if not band and groups and (band := band_name(groups.pop())):  # as in B2/data
            band = replace(band, rest=f"{band.rest}/{name}")
        if band and _is_one_band(image, others):
            found[*groups, band.rest, image.shape, image.dtype].append((band, path))
    joined = {}
    for members in found.values():
        paths = [path for _, path in sorted(members, key=lambda member: member[0].order)]
        if len({band.order for band, _ in members}) == len(members) > 1 and (
            all(band.band for band, _ in members) or wavelengths_in_names(paths)
        ):
            joined[f"{paths[0]}-{names_apart(paths)[-1]}"] = paths
    return joined


def names_apart(paths: list[str]) -> tuple[str, ...]:
    """The variables' own names, or their groups' if those tell them apart."""
    levels = zip(*(reversed(path.split("/")) for path in paths), strict=False)
    return next((names for names in levels if len(set(names)) == len(paths)), tuple(paths))


def wavelengths_in_names(paths: list[str]) -> tuple[float, ...] | None:
    """In nanometres, for names such as Rrs_443 and Rrs_665."""
    matches = [_BY_WAVELENGTH.fullmatch(own_name(path).removesuffix("nm")) for path in paths]
    centres = tuple(float(match["number"]) for match in matches if match)
    return centres if len(centres) == len(paths) and _BLUEST <= min(centres) < _INFRARED else None


def _is_one_band(image: Variable, others: Variables) -> bool:
    return rank(image.shape) <= 2 or "b" not in (named_axes(image, others, is_one_band=True) or "b")


def _band_of(name: str, image: Variable) -> BandName | None:
    """Its `band` is empty if only a bare number suggests that the variable is one."""
    in_phase = name.partition("+")[0]
    if band := band_name(in_phase) or matrix_element(name):
        return band
    numbered = _BY_CHANNEL.fullmatch(name) or _BY_WAVELENGTH.fullmatch(name)
    if len(centres := numbers(image.attribute(WAVELENGTHS))) == 1:
        return BandName(name, numbered["rest"] if numbered else "", (centres[0], ""))
    if not numbered:
        return None
    is_certain = numbered.re is _BY_CHANNEL
    return BandName(name if is_certain else "", numbered["rest"], (float(numbered["number"]), ""))
