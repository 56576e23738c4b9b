"""The markers of a JPEG 2000 codestream."""

_COMMENT, _STYLE, _START_OF_TILE = b"\xff\x64", b"\xff\x52", b"\xff\x90"
_END_OF_PACKET_HEADER, _END = b"\xff\x92", b"\xff\xd9"
_USES_EPH = 4  # a bit of the coding style
MAX_COMPONENTS = 16384
COMMENT_OVERHEAD = 6  # bytes: the marker, its length and the kind of text


def is_whole(codestream: bytes) -> bool:
    return codestream.endswith(_END)


def without_comments(codestream: bytes) -> bytes:
    """Libraries sign the main header with a comment, which no decoder needs."""
    header, tiles = _split(codestream)
    return b"".join(each for each in header if not each.startswith(_COMMENT)) + tiles


def without_eph(codestream: bytes) -> bytes:
    """OpenJPEG refuses a cut stream whose missing packets should each have had this marker."""
    header, tiles = _split(codestream)
    for at, segment in enumerate(header):
        if segment.startswith(_STYLE) and int.from_bytes(segment[4:5]) & _USES_EPH:
            header[at] = segment[:4] + bytes([segment[4] ^ _USES_EPH]) + segment[5:]
            tiles = tiles.replace(_END_OF_PACKET_HEADER, b"")
    return b"".join(header) + tiles


def _split(codestream: bytes) -> tuple[list[bytes], bytes]:
    """The marker segments of the main header, and the tiles."""
    header, at = [codestream[:2]], 2
    while codestream[at : at + 2] not in (_START_OF_TILE, b""):
        end = at + 2 + int.from_bytes(codestream[at + 2 : at + 4])
        header.append(codestream[at:end])
        at = end
    return header, codestream[at:]
