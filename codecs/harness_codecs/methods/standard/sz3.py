import numpy as np
from numpy.typing import DTypeLike

from harness_codecs.core.contract import About
from harness_codecs.methods.standard.bounded import BoundedCodec, Stream


class Sz3(BoundedCodec):
    """SZ3, Argonne's predictive coder for scientific arrays, with a bounded error; 3-D on cubes.

    It predicts each sample by interpolation or from its neighbours, whichever suits the image, and
    codes the quantised errors with Huffman codes and Zstandard.

    - `--quality` is the largest error, 0 for lossless, and is capped at an eighth of the
      range of 8-bit and 16-bit samples. Floats go to the library as they are.
    - A target rate is met by searching over fractional tolerances. No error bound is then promised.
    - Each band's mean is taken out and sent, with three bytes of version and checksum.
    - SZ3 reads only its own version of its format, so a stream may need the release of
      imagecodecs that wrote it.
    """

    about = About("SZ3")

    def compress(self, values: np.ndarray, tolerance: float) -> bytes:
        import imagecodecs

        return bytes(imagecodecs.sz3_encode(values, mode="abs", abs=tolerance))

    def decompress(self, stream: Stream, shape: tuple[int, ...], dtype: DTypeLike) -> np.ndarray:
        import imagecodecs

        return np.asarray(imagecodecs.sz3_decode(stream, shape, dtype))
