"""What a user can say about how to read a file."""

import re
from collections.abc import Container, Iterable, Mapping, Sequence
from dataclasses import dataclass, fields, replace
from numbers import Integral, Real
from typing import Any

from harness_datasets.errors import DatasetError

_AXIS_SYNONYMS = str.maketrans("cyx", "bhw", ", ")
_MOST_BANDS = 65535
_NUMBERED = re.compile(r"(?P<name>.*)\[(?P<number>[0-9]{1,18})\]")


@dataclass(frozen=True)
class ReadOptions:
    """Each option left as None is settled by the file, then by the sensor's adapter."""

    bit_depth: int | None = None
    """Significant bits of an integer sample, 1 to 32."""
    fill: float | None = None
    """The value that marks missing samples. NaN says that no number and no mask does."""
    tile: int | None = None
    """Cut each scene into squares of this side, and read only one at a time."""
    variable: str | None = None
    """The array to take from a file that holds several."""
    axes: str | None = None
    """An array's axes in order: b (bands), h (height), w (width), q (an I/Q pair), t (dates),
    n (patches)."""
    bands: tuple[int, ...] | None = None
    """The bands to keep, in this order, counted from 1."""
    every_file: bool = False
    """Take each image file as a scene: stack no band files, and pass over no mask or preview."""
    band_names: tuple[str, ...] | None = None
    """What the bands of a file are, in its order, such as B04 or red."""
    drop_bits: int | None = None
    """How many low bits to drop from each sample. They must be 0."""
    time: str | None = None
    """`"scenes"` makes each date of a time series a scene, and `"bands"` stacks the dates."""

    @classmethod
    def given(cls, values: Mapping[str, Any]) -> "ReadOptions":
        """The options among `values`, where the bands may be text, as in "1-7,9"."""
        own = {field.name: values[field.name] for field in fields(cls) if field.name in values}
        if isinstance(own.get("bands"), str):
            own["bands"] = _band_numbers(own["bands"])
        if isinstance(own.get("band_names"), str):
            own["band_names"] = [name.strip() for name in own["band_names"].split(",")]
        return cls(**own)

    def __post_init__(self) -> None:
        if self.bit_depth is not None and not (_is_count(self.bit_depth) and self.bit_depth <= 32):
            raise DatasetError(f"--bit-depth must be from 1 to 32, not {self.bit_depth!r}")
        if self.tile is not None and not _is_count(self.tile):
            raise DatasetError(f"--tile must be a whole number, 1 or more, not {self.tile!r}")
        if self.fill is not None and not _is_number(self.fill):
            raise DatasetError(f"--fill must be a number, not {self.fill!r}")
        if not isinstance(self.variable, str | None):
            raise DatasetError(
                f'--variable must be text, as in "cube" or "2", not {self.variable!r}'
            )
        if self.axes is not None:
            object.__setattr__(self, "axes", _checked_axes(self.axes))
        if self.bands is not None:
            object.__setattr__(self, "bands", _checked_bands(self.bands))
        if self.band_names is not None:
            object.__setattr__(self, "band_names", _checked_names(self.band_names))
        if self.drop_bits is not None and not (_is_count(self.drop_bits) and self.drop_bits < 32):
            raise DatasetError(f"--drop-bits must be from 1 to 31, not {self.drop_bits!r}")
        if self.time is not None:
            object.__setattr__(self, "time", str(self.time).strip().lower())
            if self.time not in ("scenes", "bands"):
                raise DatasetError(f"--time must be scenes or bands, not {self.time!r}")


def of_image(options: ReadOptions, number: int | None) -> ReadOptions:
    """The options that read one image, counted from 1, of an array that holds several."""
    return replace(options, variable=f"{options.variable or ''}[{number}]") if number else options


def split_number(wanted: str | None, names: Container[str] = ()) -> tuple[str | None, int | None]:
    """--variable may end in the number of an image, as in `cube[2]`, unless that is a name."""
    if wanted and wanted not in names and (numbered := _NUMBERED.fullmatch(wanted)):
        return numbered["name"] or None, int(numbered["number"])
    return wanted, None


def band_list(numbers: Sequence[int]) -> str:
    """Band numbers as --bands takes them, such as "1-7,9"."""
    runs: list[list[int]] = []
    for number in numbers:
        if runs and number == runs[-1][-1] + 1:
            runs[-1][1:] = [number]
        else:
            runs.append([number])
    return ",".join("-".join(map(str, run)) for run in runs)


def _is_number(value: object) -> bool:
    return isinstance(value, Real)


def _is_count(value: object) -> bool:
    return isinstance(value, Integral) and int(value) >= 1


def _checked_axes(given: object) -> str:
    axes = given.lower().translate(_AXIS_SYNONYMS) if isinstance(given, str) else ""
    if len(set(axes)) < len(axes) or not set("hw") <= set(axes) <= set("bhwqtn"):
        raise DatasetError(
            f"--axes {given!r} is no axis order: name h (height) and w (width), and if present "
            "b (bands), q (an I/Q pair), t (dates) and n (patches), once each, as in hwb"
        )
    return axes


def _checked_bands(given: object) -> tuple[int, ...]:
    if not isinstance(given, Iterable):
        raise DatasetError(f"--bands must be a list of band numbers, as in [1, 2], not {given!r}")
    bands = tuple(given)
    if not bands or not all(map(_is_count, bands)) or len(set(bands)) < len(bands):
        raise DatasetError("--bands must be band numbers counted from 1, each named once")
    return tuple(map(int, bands))


def _checked_names(given: object) -> tuple[str, ...]:
    names = tuple(given) if isinstance(given, Iterable) and not isinstance(given, str) else ()
    is_text = all(isinstance(name, str) and name and "," not in name for name in names)
    if not (names and is_text and len(set(names)) == len(names)):
        raise DatasetError("--band-names must be a list of different names, as in B04,B03,B02")
    return names


def _band_numbers(text: str) -> tuple[int, ...]:
    numbers: list[int] = []
    for part in text.split(","):
        match = re.fullmatch(r"\s*([0-9]{1,5})\s*(?:-\s*([0-9]{1,5})\s*)?", part)
        run = range(int(match[1]), int(match[2] or match[1]) + 1) if match else range(0)
        if not run or len(numbers) + len(run) > _MOST_BANDS:
            raise DatasetError(f"--bands {text!r} is no list of bands", "write it as in 1-7,9")
        numbers += run
    return tuple(numbers)
