import numpy as np

from harness_codecs.core import envelope
from harness_codecs.core.contract import About, Layout
from harness_codecs.methods.standard.bounded import BoundedCodec, Stream

_HEADER_BYTES = {2: 26, 3: 44}  # that SPERR adds to its budget, by the number of dimensions


class Sperr(BoundedCodec):
    """SPERR, NCAR's wavelet coder for scientific arrays, with a bounded error; 3-D on cubes.

    It codes a 9/7 wavelet transform with SPECK, and then corrects each sample that is further off
    than the bound.

    - `--quality` is the largest error, 0 for lossless, and is capped at an eighth of the
      samples' range.
    - A target rate is met by SPERR's own rate control, in one pass. No error bound is then
      promised.
    - Fewer than nine bands get no spectral transform, and there is no colour transform.
    - Three bytes of version and checksum are added to SPERR's stream.
    """

    about = About("SPERR")
    removes_means = False  # its spectral wavelet codes the means in fewer bytes

    def compress(self, values: np.ndarray, tolerance: float) -> bytes:
        import imagecodecs

        return bytes(imagecodecs.sperr_encode(values, tolerance, "pwe", header=False, numthreads=1))

    def encode_at_rate(self, pixels: np.ndarray, layout: Layout, bps: float) -> bytes:
        import imagecodecs

        _, values = self.centred(pixels, layout)
        left = max(bps - 8 * (envelope.SIZE + _HEADER_BYTES[values.ndim]) / layout.samples, 1e-3)
        stream = imagecodecs.sperr_encode(values, left, "bpp", header=False, numthreads=1)
        return envelope.wrap(bytes(stream), layout)

    def decompress(self, stream: Stream, shape: tuple[int, ...]) -> np.ndarray:
        import imagecodecs

        if len(shape) == 3:  # a 3-D stream always has a header
            return np.asarray(imagecodecs.sperr_decode(stream, numthreads=1))
        return np.asarray(imagecodecs.sperr_decode(stream, shape=shape, dtype="f4", header=False))
