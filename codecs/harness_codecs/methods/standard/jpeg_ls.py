import numpy as np

from harness_codecs.core.contract import About, Accepts, Codec, Layout, Quality
from harness_codecs.core.error_limits import error_limit
from harness_codecs.methods.standard.samples import from_unsigned, room_for, to_unsigned


class JpegLs(Codec):
    """Lossless and near-lossless JPEG-LS through CharLS, band by band.

    `--quality` is the largest error, 0 for lossless. The standard allows at most 255, so low rates
    are out of reach on deep data. For 8-bit samples it is capped at 31, since a larger error makes
    the streams grow again.
    """

    about = About("JPEG-LS", "on board", "Faria et al. 2012, doi:10.1155/2012/471857", lines=2)
    quality = Quality(worst=255, best=0, step=1)
    accepts = Accepts(bands=(1,))

    def encode(self, pixels: np.ndarray, layout: Layout, quality: float) -> bytes:
        import imagecodecs

        near = int(self.error_bound(layout, quality))
        return bytes(imagecodecs.jpegls_encode(to_unsigned(pixels[0]), near, out=room_for(pixels)))

    def decode(self, data: bytes, layout: Layout) -> np.ndarray:
        import imagecodecs

        return from_unsigned(imagecodecs.jpegls_decode(data), layout)

    def error_bound(self, layout: Layout, quality: float) -> float:
        return error_limit(layout, quality, most=31 if layout.dtype.itemsize == 1 else 255)
