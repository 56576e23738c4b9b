"""Several byte strings in one, each but the last after its length as a varint."""

from collections.abc import Sequence

from harness_codecs.core.contract import CodecError


def join(parts: Sequence[bytes]) -> bytes:
    return b"".join(_varint(len(part)) + part for part in parts[:-1]) + parts[-1]


def overhead(length: int) -> int:
    """The bytes that `join` puts before a part of this length."""
    return len(_varint(length))


def split(data: bytes, count: int) -> list[bytes]:
    parts, position = [], 0
    for _ in range(count - 1):
        length, position = _read_varint(data, position)
        if position + length > len(data):
            raise CodecError("the stream is truncated")
        parts.append(data[position : position + length])
        position += length
    return [*parts, data[position:]]


def _varint(value: int) -> bytes:
    return bytes([value]) if value < 128 else bytes([value & 127 | 128]) + _varint(value >> 7)


def _read_varint(data: bytes, start: int) -> tuple[int, int]:
    value = 0
    for index, byte in enumerate(data[start : start + 9]):
        value |= (byte & 127) << 7 * index
        if byte < 128:
            return value, start + index + 1
    raise CodecError("the stream is truncated")
