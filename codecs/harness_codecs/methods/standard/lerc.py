import numpy as np

from harness_codecs.core import framing
from harness_codecs.core.contract import About, Accepts, Layout
from harness_codecs.methods.standard.bounded import ArrayCodec


class Lerc(ArrayCodec):
    """Esri's limited-error raster compression, band by band: very fast, with a bounded error.

    `--quality` is the largest error, 0 for lossless, and is capped at an eighth of the range of
    8-bit and 16-bit samples. Floats go to the library as they are. There is no transform, so it
    needs more bits than the other codecs for the same PSNR.
    """

    about = About("LERC")
    accepts = Accepts(bands=(1,))

    def encode_counts(self, pixels: np.ndarray, layout: Layout, quality: float) -> bytes:
        import imagecodecs

        return bytes(imagecodecs.lerc_encode(pixels[0], self.error_bound(layout, quality)))

    def decode_counts(self, data: bytes, layout: Layout) -> np.ndarray:
        import imagecodecs

        return np.asarray(imagecodecs.lerc_decode(data)).reshape(layout.shape)

    def compress_floats(self, values: np.ndarray, tolerance: float) -> bytes:
        import imagecodecs

        return framing.join([bytes(imagecodecs.lerc_encode(band, tolerance)) for band in values])

    def decompress_floats(self, stream: bytes, layout: Layout) -> np.ndarray:
        import imagecodecs

        bands = framing.split(stream, layout.bands)
        return np.stack([imagecodecs.lerc_decode(band) for band in bands])
