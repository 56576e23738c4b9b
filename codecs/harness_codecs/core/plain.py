"""The specs that a stranger's file may name, since they choose no code, file or program."""

import inspect
from types import NoneType, UnionType
from typing import Literal, Union, get_args, get_origin

from harness_codecs.core.registry import find_class, parse
from harness_codecs.core.spec import Spec

PLAIN = (
    "an installed codec whose options are numbers, switches or fixed words, and never a file, "
    "weights or a program"
)


def is_plain(spec: str) -> bool:
    """Raises CodecError if it names a codec that is not installed."""
    return all(not stage.file and _has_plain_options(stage) for stage in parse(spec))


def _has_plain_options(stage: Spec) -> bool:
    options = inspect.signature(find_class(stage), eval_str=bool(stage.options)).parameters
    kinds = {
        key: type(each.default) if each.annotation is each.empty else each.annotation
        for key, each in options.items()
        if each.kind is not each.VAR_KEYWORD
    }
    return all(_is_plain_type(kinds.get(key)) for key in stage.options)


def _is_plain_type(kind: object) -> bool:
    if get_origin(kind) in (Union, UnionType):
        return all(each is NoneType or _is_plain_type(each) for each in get_args(kind))
    return kind in (bool, int, float) or get_origin(kind) is Literal
