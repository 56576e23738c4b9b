"""Three bytes around a stream: a format version before it, and a CRC-16 after it.

A range decoder makes a picture of any bytes, and some libraries crash on a damaged stream. With a
`layout`, the CRC covers the image's shape too, so that no library gets a stream of another size.
"""

import struct
from binascii import crc_hqx

from harness_codecs.core.contract import CodecError, Layout

SIZE = 3


def wrap(body: bytes, layout: Layout | None = None, *, version: int = 1) -> bytes:
    content = bytes([version]) + body
    start = crc_hqx(struct.pack("<3Q", *layout.shape), 0) if layout else 0xFFFF
    return content + crc_hqx(content, start).to_bytes(2)


def unwrap(stream: bytes, layout: Layout | None = None, *, version: int = 1) -> bytes:
    """The body of an undamaged stream of this version or an earlier one."""
    found, body = int.from_bytes(stream[:1]), stream[1:-2]
    if found > version:
        raise CodecError(
            f"the stream is damaged, or has format {found}; for that, upgrade rs-codec-harness"
        )
    if not found or wrap(body, layout, version=found) != stream:
        other_cause = ", or is of another image size" if layout else ""
        raise CodecError(f"the stream is damaged or truncated{other_cause}")
    return body
