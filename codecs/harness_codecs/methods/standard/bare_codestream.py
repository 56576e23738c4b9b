"""JPEG 2000 codestreams as other programs write and read them, with the sign in the header."""

import struct

import numpy as np

from harness_codecs.core.bare import Standard, stated_layout
from harness_codecs.core.contract import CodecError, Layout
from harness_codecs.core.fitting import Setting
from harness_codecs.methods.standard.openjpeg import decode_codestream
from harness_codecs.methods.standard.samples import planar, to_unsigned

_START = b"\xff\x4f\xff\x51"
_SIZE = struct.Struct(">8x4I16xH")  # the far corner, the near one and the number of components
_SIGNED = 0x80  # in the first of a component's three bytes


class BareCodestream(Standard):
    def encode_bare(self, pixels: np.ndarray, layout: Layout, setting: Setting) -> bytes:
        """The standard centres unsigned samples on zero, so signed ones differ only by a flag."""
        if layout.dtype.kind == "u":
            return super().encode_bare(pixels, Layout.of(pixels), setting)
        data = bytearray(self.encode_bare(moved := to_unsigned(pixels), Layout.of(moved), setting))
        for band in range(layout.bands):
            data[_SIZE.size + 3 * band] |= _SIGNED
        return bytes(data)

    def decode_bare(self, data: bytes) -> tuple[np.ndarray, Layout]:
        if not data.startswith(_START) or len(data) < _SIZE.size + 3:
            raise CodecError("it does not start as a JPEG 2000 codestream does")
        right, bottom, left, top, bands = _SIZE.unpack_from(data)
        if right <= left or bottom <= top or not bands:
            raise CodecError("the stream is damaged: its image is empty")
        kind = data[_SIZE.size]
        if data[_SIZE.size : _SIZE.size + 3 * bands] != bytes([kind, 1, 1]) * bands:
            raise CodecError("its components are subsampled, or differ in their sample type")
        if (depth := (kind & ~_SIGNED) + 1) > 16:
            raise CodecError(f"its samples have {depth} bits, and 16 is the most")
        layout = stated_layout(
            (bands, bottom - top, right - left), depth, is_signed=kind >= _SIGNED
        )
        return layout.cast(planar(decode_codestream(data), layout)), layout
