"""A range decoder makes a picture of any bytes, so these streams end in a CRC-16."""

from binascii import crc_hqx

from harness_codecs.core.contract import CodecError

SIZE = 2


def sealed(data: bytes) -> bytes:
    return data + crc_hqx(data, 0xFFFF).to_bytes(SIZE)


def opened(stream: bytes, *, least: int) -> bytes:
    """What was sealed, which must have `least` bytes."""
    if len(stream) < least + SIZE or sealed(stream[:-SIZE]) != stream:
        raise CodecError("the stream is damaged or truncated")
    return stream[:-SIZE]
