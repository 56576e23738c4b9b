"""The markers of a JPEG 2000 codestream."""

_COMMENT, _START_OF_TILE = b"\xff\x64", b"\xff\x90"
MAX_COMPONENTS = 16384
COMMENT_OVERHEAD = 6  # bytes: the marker, its length and the kind of text


def without_comments(codestream: bytes) -> bytes:
    """Libraries sign the main header with a comment, which no decoder needs."""
    kept, at = [codestream[:2]], 2
    while (marker := codestream[at : at + 2]) not in (_START_OF_TILE, b""):
        end = at + 2 + int.from_bytes(codestream[at + 2 : at + 4])
        if marker != _COMMENT:
            kept.append(codestream[at:end])
        at = end
    return b"".join([*kept, codestream[at:]])
