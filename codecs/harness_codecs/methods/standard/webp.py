import io

import numpy as np

from harness_codecs.core.contract import About, Accepts, Codec, CodecError, Layout, Quality
from harness_codecs.methods.standard.samples import interleaved, planar, require_at_most

MAX_SIDE = 16383


class Webp(Codec):
    """Lossy WebP through Pillow, for unsigned 8-bit images.

    Three bands are colour, always with 4:2:0 chroma; other counts go band by band as grey.

    - `--quality` is libwebp's, from 0 to 100.
    - `method` is libwebp's effort, from 0 to 6. At 6 it is slowest and gives the smallest files.
    """

    about = About("WebP")
    quality = Quality(worst=0, best=100)
    accepts = Accepts(bands=(1, 3), max_bit_depth=8, signed=False)

    def __init__(self, method: int = 4) -> None:
        if not 0 <= method <= 6:
            raise CodecError(f"webp's method lies between 0 and 6, not {method}")
        self.method = method

    def encode(self, pixels: np.ndarray, layout: Layout, quality: float) -> bytes:
        from PIL import Image

        require_at_most(MAX_SIDE, "pixels a side", max(layout.shape[1:]), "WebP")
        image = Image.fromarray(interleaved(pixels).astype(np.uint8))
        image.save(file := io.BytesIO(), "WEBP", quality=quality, method=self.method)
        return file.getvalue()

    def decode(self, data: bytes, layout: Layout) -> np.ndarray:
        import imagecodecs

        colour = imagecodecs.webp_decode(data)
        return layout.clipped(layout.cast(planar(colour[..., : layout.bands], layout)))
