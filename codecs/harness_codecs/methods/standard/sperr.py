from typing import Literal

import numpy as np
from numpy.typing import DTypeLike

from harness_codecs.core import envelope
from harness_codecs.core.contract import About, Layout
from harness_codecs.methods.standard.bounded import BoundedCodec, Stream, array_shape
from harness_codecs.methods.standard.samples import require_at_most

MAX_SIDE = 65535  # in 3-D, where its sets have 16-bit coordinates
_HEADER_BYTES = {2: 26, 3: 44}  # that SPERR adds to its budget, by the number of dimensions


class Sperr(BoundedCodec):
    """SPERR, NCAR's wavelet coder for scientific arrays, with a bounded error; 3-D on cubes.

    It codes a 9/7 wavelet transform with SPECK, and then corrects each sample that is further off
    than the bound.

    - `--quality` is the largest error, 0 for lossless, and is capped at an eighth of the
      range of 8-bit and 16-bit samples. Floats go to the library as they are.
    - A target rate is met by SPERR's own rate control, in one pass. No error bound is then
      promised.
    - Fewer than nine bands get no spectral transform, and there is no colour transform.
    - Three bytes of version and checksum are added to SPERR's stream.
    """

    about = About("SPERR")
    removes_means = False  # its spectral wavelet codes the means in fewer bytes

    def compress(self, values: np.ndarray, tolerance: float) -> bytes:
        return _encoded(values, tolerance, "pwe")

    def counts_at_rate(self, pixels: np.ndarray, layout: Layout, bps: float) -> bytes:
        _, values = self.centred(pixels, layout)
        return envelope.wrap(_at_rate(values, bps, envelope.SIZE), layout)

    def floats_at_rate(self, values: np.ndarray, bps: float) -> bytes:
        return _at_rate(values.reshape(array_shape(Layout.of(values))), bps)

    def decompress(self, stream: Stream, shape: tuple[int, ...], dtype: DTypeLike) -> np.ndarray:
        import imagecodecs

        if len(shape) == 3:  # a 3-D stream always has a header
            return np.asarray(imagecodecs.sperr_decode(stream, numthreads=1))
        return np.asarray(imagecodecs.sperr_decode(stream, shape=shape, dtype=dtype, header=False))


def _at_rate(values: np.ndarray, bps: float, spare_bytes: int = 0) -> bytes:
    left = bps - 8 * (spare_bytes + _HEADER_BYTES[values.ndim]) / values.size
    return _encoded(values, max(left, 1e-3), "bpp")


def _encoded(values: np.ndarray, level: float, mode: Literal["bpp", "pwe"]) -> bytes:
    import imagecodecs

    if values.ndim == 3:
        require_at_most(MAX_SIDE, "bands, rows and columns", max(values.shape), "SPERR in 3-D")
    return bytes(imagecodecs.sperr_encode(values, level, mode, header=False, numthreads=1))
