"""JSON written a piece at a time, so that a long run's rows need not all be in memory."""

from collections.abc import Iterable, Iterator
from typing import Any

from pydantic_core import to_json


class Line(dict[str, Any]):
    """An object that is written on one line."""


def json_pieces(value: Any, margin: bytes = b"\n") -> Iterator[bytes]:
    """An iterator is written as an array. With no margin, there is no white space."""
    members: Iterable[tuple[bytes, Any]]
    if value and type(value) is dict:
        colon = b": " if margin else b":"
        brackets, members = b"{}", ((to_json(key) + colon, each) for key, each in value.items())
    elif value and isinstance(value, list | Iterator):
        brackets, members = b"[]", ((b"", each) for each in value)
    else:
        yield to_json(value, inf_nan_mode="null")
        return
    inner = margin and margin + b"  "
    yield brackets[:1]
    for index, (label, member) in enumerate(members):
        yield (b"," if index else b"") + inner + label
        yield from json_pieces(member, inner)
    yield margin + brackets[1:]
