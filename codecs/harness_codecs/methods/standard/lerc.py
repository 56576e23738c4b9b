import numpy as np

from harness_codecs.core.contract import About, Accepts, Codec, Layout
from harness_codecs.core.error_limits import ERROR_LIMITS, error_limit


class Lerc(Codec):
    """Esri's limited-error raster compression, band by band: very fast, with a bounded error.

    `--quality` is the largest error, 0 for lossless, and is capped at an eighth of the samples'
    range. There is no transform, so it needs more bits than the other codecs for the same PSNR.
    """

    about = About("LERC")
    quality = ERROR_LIMITS
    accepts = Accepts(bands=(1,))

    def encode(self, pixels: np.ndarray, layout: Layout, quality: float) -> bytes:
        import imagecodecs

        return bytes(imagecodecs.lerc_encode(pixels[0], self.error_bound(layout, quality)))

    def decode(self, data: bytes, layout: Layout) -> np.ndarray:
        import imagecodecs

        return np.asarray(imagecodecs.lerc_decode(data)).reshape(layout.shape)

    def error_bound(self, layout: Layout, quality: float) -> float:
        return error_limit(layout, quality)
