"""What the headers of CCSDS 122 and 123 share: fields of a few bits, and a stated bit depth."""

from collections.abc import Collection, Mapping

import numpy as np

from harness_codecs.core.contract import CodecError, Layout, Unsupported

Fields = Mapping[str, int]
"""Names and widths in bits, in the order of the stream. A name in capitals selects a feature that
is not implemented. Such a field must be zero, as must one whose name starts with `reserved`."""


def pack(fields: Fields, values: Mapping[str, int]) -> bytes:
    """Each value modulo the size of its field; a field with no value is zero."""
    number = 0
    for name, width in fields.items():
        number = (number << width) | (values.get(name, 0) % (1 << width))
    return number.to_bytes(sum(fields.values()) // 8)


def unpack(
    fields: Fields, data: memoryview, *, standard: str, wrapping: Collection[str]
) -> tuple[dict[str, int], memoryview]:
    """The values at the start of `data`, and the rest of it.

    In a field named in `wrapping`, zero stands for 2 to the power of the field's width.
    """
    bits_left = sum(fields.values())
    if len(data) < (size := bits_left // 8):
        raise CodecError("the stream is truncated: a header is missing or incomplete")
    number, values = int.from_bytes(data[:size]), {}
    for name, width in fields.items():
        bits_left -= width
        value, number = divmod(number, 1 << bits_left)
        if value and name.startswith("reserved"):
            raise CodecError(f"the stream is damaged: a {standard} header has reserved bits set")
        if value and name.isupper():
            feature = name.lower().replace("_", " ")
            raise CodecError(f"this {standard} decoder does not read streams with {feature}")
        values[name] = 1 << width if not value and name in wrapping else value
    return values, data[size:]


def depth_of(pixels: np.ndarray, layout: Layout) -> int:
    """The declared bit depth, or more if samples (fill, say) lie outside it."""
    if layout.dtype.kind not in "iu" or layout.dtype.itemsize > 2:
        raise Unsupported(f"the codec takes integers of up to 16 bits, not {layout.dtype}")
    magnitude = max(int(pixels.max()), ~int(pixels.min()))
    return max(layout.bit_depth or 1, magnitude.bit_length() + (layout.dtype.kind == "i"))
