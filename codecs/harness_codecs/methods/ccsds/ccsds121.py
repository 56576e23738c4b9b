from typing import Any

import numpy as np

from harness_codecs.core.contract import About, Codec, CodecError, Layout, Unsupported
from harness_codecs.methods.standard.samples import room_for

BLOCK_SIZES = 8, 16, 32, 64
MAX_INTERVAL = 4096


class Ccsds121(Codec):
    """CCSDS 121.0-B-3, the lossless adaptive Rice coder for spacecraft, through libaec.

    Each sample is predicted by the one before it, in band-sequential order, and each block of
    errors gets the shortest of a few Rice codes. The library decodes the standard's test streams.

    - It is lossless, and has no quality setting.
    - `block` is the number of samples in a block, and `interval` the number of blocks from one
      reference sample to the next.
    - The stream is the standard's bare coded data, with no header and no checksum. The decoder
      takes its parameters from the options, and the sample size from the bit depth. So an image
      whose fill lies beyond its bit depth is unsupported.
    - Signed samples are moved up by half of their range, which changes only the reference samples.
    """

    about = About("CCSDS 121", "flight standard", "CCSDS 121.0-B-3", lines=1)

    def __init__(self, block: int = 16, interval: int = MAX_INTERVAL) -> None:
        if block not in BLOCK_SIZES or not 1 <= interval <= MAX_INTERVAL:
            raise CodecError(
                f"ccsds121's block is 8, 16, 32 or 64, and its interval is 1 to {MAX_INTERVAL}"
            )
        self.block, self.interval = block, interval

    def encode(self, pixels: np.ndarray, layout: Layout, quality: float) -> bytes:
        import imagecodecs

        if (layout.clipped(pixels) != pixels).any():
            raise Unsupported(
                f"some samples lie beyond the declared {layout.bit_depth} bits, as fill may; "
                "ccsds121 needs a --bit-depth that holds them"
            )
        samples = (pixels.astype(np.int32) - layout.limits[0]).astype(_storage(layout))
        options = self._options(layout)
        return bytes(imagecodecs.aec_encode(samples.tobytes(), **options, out=room_for(pixels)))

    def decode(self, data: bytes, layout: Layout) -> np.ndarray:
        import imagecodecs

        # A stream ends on a whole block, or on a run of zero blocks that stands for up to 64.
        room = (layout.samples + 65 * self.block) * _storage(layout).itemsize
        try:
            raw = imagecodecs.aec_decode(data, **self._options(layout), out=room)
            samples = np.frombuffer(raw, _storage(layout), layout.samples)
        except (imagecodecs.AecError, ValueError, IndexError) as error:
            raise CodecError("the stream is damaged or truncated") from error
        return layout.cast(samples.reshape(layout.shape).astype(np.int32) + layout.limits[0])

    def error_bound(self, layout: Layout, quality: float) -> float:
        return 0

    def _options(self, layout: Layout) -> dict[str, int]:
        depth = layout.bit_depth or 16
        return {"bitspersample": depth, "blocksize": self.block, "rsi": self.interval}


def _storage(layout: Layout) -> np.dtype[Any]:
    """libaec reads samples from the fewest bytes that hold them."""
    return np.dtype("u1" if (layout.bit_depth or 16) <= 8 else "<u2")
