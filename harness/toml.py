"""Users' TOML files: read as their editors save them, and held strictly to a model."""

import re
import tomllib
from difflib import get_close_matches
from pathlib import Path
from typing import Any, TypeVar, get_args

from pydantic import BaseModel, ConfigDict, ValidationError

from harness.errors import UsageError
from harness_files.reading import read_at_most
from harness_files.text import decoded

VERSION = 1
MAX_BYTES = 2**20
MAX_KEY_PARTS = 100  # the parser's memory grows with their square
_KEY_PART = r"""\.[ \t]*(?:[\w-]++|'[^'\n]*+'|"(?:[^"\\\n]|\\.)*+")[ \t]*"""


class Table(BaseModel):
    """A misspelt key is an error: it would otherwise switch a limit off without a word."""

    model_config = ConfigDict(frozen=True, extra="forbid", strict=True, str_min_length=1)


class Versioned(Table):
    version: int = VERSION


Model = TypeVar("Model", bound=Versioned)


def read_toml(file: Path, model: type[Model]) -> Model:
    try:
        text = decoded(read_at_most(file, MAX_BYTES))
    except OSError as error:
        raise UsageError(f"cannot read {file}: {error.strerror}") from error
    if re.search(f"(?:{_KEY_PART}){{{MAX_KEY_PARTS}}}", text):
        raise UsageError(f"{file} has a key of more than {MAX_KEY_PARTS} parts, which is the limit")
    try:
        document = tomllib.loads(text)
    except (ValueError, RecursionError) as error:
        raise UsageError(f"{file} is not valid TOML: {error}") from error
    if not document:
        raise UsageError(f"{file} sets nothing; was it saved empty?")
    if (version := document.get("version", VERSION)) != VERSION:
        raise UsageError(f"{file} has version {version!r}, and this release reads {VERSION}")
    try:
        return model.model_validate(document)
    except ValidationError as error:
        # An unknown key first: it is usually why another one is missing.
        fault = min(error.errors(), key=lambda each: each["type"] != "extra_forbidden")
        raise UsageError(f"{file}: {_explained(fault, model)}") from error


def _explained(fault: Any, model: type[BaseModel]) -> str:
    place = ".".join(str(part) for part in fault["loc"])
    if fault["type"] != "extra_forbidden":
        message = fault["msg"].removeprefix("Value error, ")
        return f"{place}: {message}" if place else message
    if fault["loc"][-1] in _keys(model):
        return f"the key {place!r} belongs in another table"
    close = get_close_matches(fault["loc"][-1], _keys(model), 1)
    return f"unknown key {place!r}" + (f"; did you mean {close[0]!r}?" if close else "")


def _keys(kind: Any) -> list[str]:
    """Every key of a model and of the tables inside it."""
    if not (isinstance(kind, type) and issubclass(kind, BaseModel)):
        return [key for argument in get_args(kind) for key in _keys(argument)]
    fields = kind.model_fields
    return [*fields, *(key for field in fields.values() for key in _keys(field.annotation))]
