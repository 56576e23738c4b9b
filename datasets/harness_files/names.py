"""File names as text."""


def as_text(name: str) -> str:
    """A name's bytes that are not UTF-8 are spelt out, as in `caf\\xe9`, so that JSON holds it."""
    return name.encode(errors="surrogateescape").decode(errors="backslashreplace")
