"""The one way to turn users' bytes into text."""

import logging

# It would complain of an empty text, which is for the caller to judge.
logging.getLogger("bs4.dammit").addHandler(logging.NullHandler())


def decoded(data: bytes) -> str:
    """As a byte-order mark says, or else UTF-8, Windows-1252 or Latin-1, which takes any bytes."""
    from bs4 import UnicodeDammit

    encodings = ["utf-8", "windows-1252", "latin-1"]
    return UnicodeDammit(data, user_encodings=encodings).unicode_markup or ""
