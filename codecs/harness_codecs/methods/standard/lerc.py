import numpy as np

from harness_codecs.core.contract import Accepts, Codec, Layout, Quality
from harness_codecs.methods.standard.samples import error_limit


class Lerc(Codec):
    """Esri's limited-error raster compression, band by band: very fast, with a bounded error.

    `--quality` is the largest error, 0 for lossless, and stops at an eighth of the range. There is
    no transform, so it needs more bits than the other codecs for the same PSNR.
    """

    quality = Quality(worst=4095, best=0, step=1)
    accepts = Accepts(bands=(1,))

    def encode(self, pixels: np.ndarray, layout: Layout, quality: float) -> bytes:
        import imagecodecs

        return bytes(imagecodecs.lerc_encode(pixels[0], self.error_bound(layout, quality)))

    def decode(self, data: bytes, layout: Layout) -> np.ndarray:
        import imagecodecs

        return np.asarray(imagecodecs.lerc_decode(data)).reshape(layout.shape)

    def error_bound(self, layout: Layout, quality: float) -> float:
        return error_limit(layout, quality)
