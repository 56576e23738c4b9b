"""Which axis of a variable is which, by the names that the file gives them."""

import re
from dataclasses import replace

from harness_datasets.readers.attributes import text, texts
from harness_datasets.readers.cf.variable import Variable, Variables, named, own_name, vector

_AXIS_NAMES = {
    "q": r"complex|iq|ri|re_?im",
    "b": r"(.*_)?(n|num)?(bands?|chan(nels?)?|wavelengths?|wave|wvl|wl|lambda|spectral)(_.*)?|c",
    "h": r"(?!.*per_line)(.*_)?(n|num)?(y(dim)?|lat(itude)?|(scan)?lines?|scans?|rows?|height"
    r"|northing|azimuth|(down|along)_?track)",
    "w": r"(.*_)?(n|num)?(x(dim)?|lon(gitude)?|samples?|pixels?|col(umn)?s?|width|easting|range"
    r"|(a?cross|x)_?track|pixels_per_line)",
}
_SCENES = re.compile(r"(n_?)?(sample|scene|batch|patch|chip|tile|image)(e?s)?(_?id)?", re.I)
_DATES = re.compile(r"(.*_)?(n|num)?(t|times?(tamp|step)?s?|dates?|days?|months?|years?)", re.I)
_LISTS = r"dim(ension)?_?(labels|names|list)|dimensions|dims|axes"
_INTERLEAVES = {"bsq": "band y x", "bil": "y band x", "bip": "y x band"}
_EOS_FIELD = re.compile(
    r'(?:Swath|Grid)Name\s*=\s*"(?P<group>[^"]*)"'
    r'|FieldName\s*=\s*"(?P<field>[^"]*)"[^"]*?\bDimList\s*=\s*\((?P<names>[^)]*)\)'
)


def with_named_dimensions(variables: Variables) -> dict[str, Variable]:
    """Plain HDF5 names its dimensions in an attribute, or in the description of HDF-EOS."""
    described = _eos_dimensions(variables)

    def names_of(path: str, variable: Variable) -> tuple[str, ...]:
        groups = path.split("/")
        stated = [
            *(described.get((group, groups[-1]), "") for group in groups),
            " ".join(texts(variable.attribute(_LISTS))),
            _INTERLEAVES.get(text(variable.attribute("interleave")).lower(), ""),
        ]
        lists = (tuple(re.findall(r"[^\s,\"']+", each)) for each in stated)
        return next((names for names in lists if len(names) == len(variable.shape)), ())

    return {
        path: each if any(each.dimensions) else replace(each, dimensions=names_of(path, each))
        for path, each in variables.items()
    }


def _eos_dimensions(variables: Variables) -> dict[tuple[str, str], str]:
    """By swath or grid, and field."""
    parts = named(variables, r"StructMetadata\.[0-9]+")
    description = "".join(text(part.values()) for part in parts)
    dimensions, group = {}, ""
    for match in _EOS_FIELD.finditer(description):
        if match["field"] is None:
            group = match["group"]
        else:
            dimensions[group, match["field"]] = match["names"]
    return dimensions


def named_axes(
    variable: Variable, others: Variables, *, is_one_band: bool = False, has_dates: bool = False
) -> str:
    """The axis order that the dimensions' names give, with "-" for an axis that counts images.
    Dates count images too, as "t", unless they can be the bands and `has_dates` is not set."""
    names, shape = variable.dimensions, variable.shape
    if len(names) != len(shape):
        return ""
    axes = [_axis(name, length, others) for name, length in zip(names, shape, strict=True)]
    counting = [place for place, name in enumerate(names) if _SCENES.fullmatch(name)]
    for place in counting:  # a sample is a column to an instrument, and a scene to a training set
        if axes.count("w") > 1 or (place == 0 and len(shape) > 3):
            axes[place] = "-"
    unnamed = [place for place, axis in enumerate(axes) if axis == "-" and place not in counting]
    dates = next((at for at in unnamed if _is_time(names[at], shape[at], others)), None)
    if "h" in axes and "w" in axes:
        unnamed = [place for place in unnamed if not (has_dates and place == dates)]
        if unnamed and "b" not in axes and not is_one_band:  # such as time or depth
            axes[max(unnamed, key=lambda place: (shape[place] > 1, place))] = "b"
    elif len(unnamed) == len(lacking := [axis for axis in "hw" if axis not in axes]):
        for place, axis in zip(unnamed, lacking, strict=True):
            axes[place] = axis
    if dates is not None and axes[dates] == "-" and shape[dates] > 1:
        axes[dates] = "t"
    known = "".join(axes).replace("-", "")
    return "".join(axes) if len(set(known)) == len(known) and {"h", "w"} <= set(known) else ""


def _is_time(dimension: str, length: int, others: Variables) -> bool:
    coordinate = vector(others, re.escape(dimension), length)
    units = text(coordinate.attributes.get("units")) if coordinate else ""
    return bool(_DATES.fullmatch(own_name(dimension))) or " since " in units


def _axis(dimension: str, length: int, others: Variables) -> str:
    """By its name, or else by what its coordinate says of itself."""
    names = [own_name(dimension).partition(":")[0].strip()]  # HDF-EOS adds its grid's name
    if coordinate := vector(others, re.escape(dimension), length):
        stated = (text(coordinate.attributes.get(key)) for key in ("axis", "standard_name"))
        names += (name.removesuffix("_coordinate") for name in stated)
    fitting = (a for name in names for a, p in _AXIS_NAMES.items() if re.fullmatch(p, name, re.I))
    return next(fitting, "-")
