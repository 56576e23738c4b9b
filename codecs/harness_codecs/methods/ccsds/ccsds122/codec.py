from typing import Literal

import numpy as np

from harness_codecs.core.bare import Standard
from harness_codecs.core.contract import About, CodecError, Layout, Quality, Unsupported
from harness_codecs.core.fitting import Setting

MIN_SEGMENT = 16
MAX_SEGMENT = 2**19  # half the standard's, so that no lossless segment meets its limit of 128 MiB


class Ccsds122(Standard):
    """CCSDS 122.0-B-2, the wavelet and bit-plane coder for spacecraft, band by band.

    Written from the standard. Each band is one standard image, and the stream is those images
    one after another. It was checked against the University of Nebraska's BPE: with the integer
    wavelet the streams are the same byte for byte; with the float one they differ only where a
    coefficient rounds the other way. At bit-plane stops, it gives the bytes of GICI's TER.

    - `--quality` is the last bit plane coded. At 0, `wavelet=integer` is lossless. The default,
      `wavelet=float`, is better at lossy rates.
    - A target rate is met to the byte, by the segments' byte limits. All segments of all bands are
      cut at the same point of the same bit plane, which needs the whole scene in memory. With
      `fixed_rate=true` each block gets the same budget, as in an encoder that streams.
    - `segment` is the number of 8 x 8 blocks in a segment: by default a whole band, up to 2^19.
    - The DC coefficients and the blocks' bit depths come first, and take about 0.12 bps on deep,
      busy scenes. Below that, quality falls steeply.
    - On smooth, resampled products it trails JPEG 2000 by up to 2 dB at 2 bps.
    - A side under the standard's minimum of 17 is padded to 17.
    - This is not the variant that flies on Pléiades, which is not public.
    """

    about = About("CCSDS 122", "flight standard", "CCSDS 122.0-B-2", lines=64)
    quality = Quality(worst=16, best=0, step=1)
    lossless_options = "wavelet=integer"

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
        from harness_codecs.methods.ccsds.ccsds122 import stream

        if not 0 <= quality < 32:
            raise CodecError(f"the last bit plane lies between 0 and 31, not at {quality:g}")
        segments = stream.segments_of(pixels, layout, self.is_integer, self.segment, int(quality))
        return stream.code_each(segments)

    def encode_at_rate(self, pixels: np.ndarray, layout: Layout, bps: float) -> bytes:
        from harness_codecs.methods.ccsds.ccsds122 import stream

        segments = stream.segments_of(pixels, layout, self.is_integer, self.segment)
        size = min(bps * layout.samples / 8, 2**48)
        if self.fixed_rate:
            return stream.code_each(segments, size / stream.block_count(layout))
        return stream.code_to_one_depth(segments, size)

    def decode(self, data: bytes, layout: Layout) -> np.ndarray:
        from harness_codecs.methods.ccsds.ccsds122 import stream

        return stream.decode(data, layout)

    def encode_bare(self, pixels: np.ndarray, layout: Layout, setting: Setting) -> bytes:
        from harness_codecs.methods.ccsds.ccsds122.stream import MIN_SIDE

        if min(layout.height, layout.width) < MIN_SIDE:
            raise Unsupported(f"a bare CCSDS 122 stream has at least {MIN_SIDE} rows and columns")
        return super().encode_bare(pixels, layout, setting)

    def decode_bare(self, data: bytes) -> tuple[np.ndarray, Layout]:
        from harness_codecs.methods.ccsds.ccsds122 import stream

        return stream.decode_bare(data)

    def error_bound(self, layout: Layout, quality: float) -> float | None:
        return 0 if self.is_integer and quality < 1 else None
