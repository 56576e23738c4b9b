"""The one way to turn users' bytes into text."""


def decoded(data: bytes) -> str:
    """As a byte-order mark says, or else UTF-8, or else Windows-1252."""
    from bs4 import UnicodeDammit

    return UnicodeDammit(data, user_encodings=["utf-8", "windows-1252"]).unicode_markup or ""
