from typing import Literal

import numpy as np

from harness_codecs.contract import Codec, CodecError, Layout, Quality

MIN_SEGMENT = 16
MAX_SEGMENT = 2**19  # half the standard's, so that no lossless segment meets its limit of 128 MiB


class Ccsds122(Codec):
    """CCSDS 122.0-B-2, the wavelet and bit-plane coder for spacecraft, band by band."""

    quality = Quality(worst=16, best=0, step=1)

    def __init__(
        self,
        wavelet: Literal["float", "integer"] = "float",
        segment: int = MAX_SEGMENT,
        fixed_rate: bool = False,
    ) -> None:
        if wavelet not in ("float", "integer"):
            raise CodecError(f"the wavelet is float or integer, not {wavelet!r}")
        if not MIN_SEGMENT <= segment <= MAX_SEGMENT:
            raise CodecError(f"a segment has {MIN_SEGMENT} to {MAX_SEGMENT} blocks, not {segment}")
        self.is_integer, self.segment, self.fixed_rate = wavelet == "integer", segment, fixed_rate

    def prepare(self) -> None:
        pixels = np.eye(24, dtype=np.uint8)[None] * 200
        self.decode(self.encode(pixels, Layout.of(pixels), 0), Layout.of(pixels))

    def encode(self, pixels: np.ndarray, layout: Layout, quality: float) -> bytes:
        from harness_codecs.ccsds122 import stream

        if not 0 <= quality < 32:
            raise CodecError(f"the last bit plane lies between 0 and 31, not at {quality:g}")
        segments = stream.segments_of(pixels, layout, self.is_integer, self.segment, int(quality))
        return stream.code_each(segments)

    def encode_at_rate(self, pixels: np.ndarray, layout: Layout, bps: float) -> bytes:
        from harness_codecs.ccsds122 import stream

        segments = stream.segments_of(pixels, layout, self.is_integer, self.segment)
        size = min(bps * layout.samples / 8, 2**48)
        if self.fixed_rate:
            return stream.code_each(segments, size / stream.block_count(layout))
        return stream.code_to_one_depth(segments, size)

    def decode(self, data: bytes, layout: Layout) -> np.ndarray:
        from harness_codecs.ccsds122 import stream

        return stream.decode(data, layout)

    def error_bound(self, layout: Layout, quality: float) -> float | None:
        return 0 if self.is_integer and quality < 1 else None
