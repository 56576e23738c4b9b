import math

import numpy as np

from harness_codecs.core.contract import About, Codec, Layout, Quality
from harness_codecs.methods.standard.codestream import MAX_COMPONENTS, is_whole, without_comments
from harness_codecs.methods.standard.openjpeg import decode_codestream
from harness_codecs.methods.standard.samples import (
    from_unsigned,
    planar,
    require_at_most,
    to_unsigned,
)

MAX_LEVELS = 5


class Htj2k(Codec):
    """High-throughput JPEG 2000 (Part 15) through OpenJPH: much faster, for somewhat more bits.

    All bands are components of one stream, with one quantiser step. Three bands get the colour
    transform.

    - From `--quality` 0 to 100 the step shrinks geometrically, from a quarter of the sample type's
      range to one count.
    - There is no rate control, so a target rate is searched for.
    - The comment that OpenJPH writes in the header is left out.
    - OpenJPEG decodes the stream, since OpenJPH's Python binding wraps samples that overshoot their
      range. A stream that was cut short decodes at the resolutions that it still holds.
    """

    about = About("HTJ2K")
    quality = Quality(worst=0, best=100)

    def encode(self, pixels: np.ndarray, layout: Layout, quality: float) -> bytes:
        import imagecodecs

        require_at_most(MAX_COMPONENTS, "bands", layout.bands, "JPEG 2000")
        bits, is_colour = 8 * pixels.itemsize, layout.bands == 3
        unsigned = to_unsigned(pixels)
        stream = imagecodecs.htj2k_encode(
            np.ascontiguousarray(np.moveaxis(unsigned, 0, -1)) if is_colour else unsigned,
            level=2 ** -(2 + (bits - 2) * quality / 100),
            reversible=False,
            rgb=is_colour,
            planar=not is_colour,
            resolutions=min(MAX_LEVELS, max(int(math.log2(min(layout.shape[1:]))), 1)),
        )
        return without_comments(bytes(stream))

    def decode(self, data: bytes, layout: Layout) -> np.ndarray:
        import imagecodecs

        if not is_whole(data):
            return from_unsigned(planar(decode_codestream(data), layout), layout)
        return from_unsigned(imagecodecs.jpeg2k_decode(data, planar=True, numthreads=1), layout)
