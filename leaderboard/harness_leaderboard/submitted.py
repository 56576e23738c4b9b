"""What `harness submit` adds to a result."""

import re
from typing import Annotated

from pydantic import AfterValidator, BaseModel, ConfigDict, Field, StringConstraints

_NAME = r"[A-Za-z0-9][A-Za-z0-9._-]*"
# A workflow hands it to pip, so it can hold no option, no variable and no second line.
PIN = re.compile(
    rf"(?P<package>{_NAME})==(?P<version>[0-9][A-Za-z0-9.+!]*)"
    r"|git\+(?P<scheme>https|file)://[A-Za-z0-9._~%/-]+@(?P<commit>[0-9a-f]{40})"
    r"(#subdirectory=[A-Za-z0-9._/-]+)?"
)


def _pinned(text: str) -> str:
    if not PIN.fullmatch(text):
        raise ValueError(
            "it must be pinned, as NAME==VERSION or as git+https://HOST/PATH@COMMIT with all 40"
            " digits of the commit"
        )
    return text


def _web_address(text: str) -> str:
    if not re.fullmatch(r"https://[^\s/]+\S*", text) or not text.isprintable():
        raise ValueError("it must be an address that starts with https://")
    return text


def _one_line(text: str) -> str:
    if not text.isprintable():
        raise ValueError("it must be one line of text")
    return text


_Words = Annotated[
    str,
    StringConstraints(strip_whitespace=True, min_length=1, max_length=80),
    AfterValidator(_one_line),
]


class Submission(BaseModel):
    model_config = ConfigDict(frozen=True)

    name: _Words
    authors: list[_Words] = Field(min_length=1, max_length=100)
    paper: Annotated[str, Field(max_length=500), AfterValidator(_web_address)] | None = None
    install: Annotated[str, Field(max_length=500), AfterValidator(_pinned)]
