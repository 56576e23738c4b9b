import math

import numpy as np

from harness_codecs.core.contract import About
from harness_codecs.methods.standard.bounded import BoundedCodec, Stream

_GAIN = np.dtype("<f4")
_WORD, _HEADROOM = 32, 2  # bits of ZFP's integers, and those that its transform needs


class Zfp(BoundedCodec):
    """ZFP, Livermore's block-transform coder for arrays, with a bounded error; 3-D on cubes.

    It codes blocks of four samples a side independently, for speed and random access, and has no
    entropy coder. So it needs far more bits than the wavelet coders, above all with few bands.

    - `--quality` is the largest error, 0 for lossless, and is capped at an eighth of the
      samples' range.
    - The samples are scaled to 30-bit integers and coded at a fixed precision. That is ZFP's
      fixed-accuracy mode without an exponent in each block, and with a step of any size.
    - The bound that ZFP guarantees is several times its real error. So the encoder lowers the step
      only until the requested bound holds, which takes a few passes.
    - A target rate is met by searching over the step. No error bound is then promised.
    - The scale and each band's mean are sent, with three bytes of version and checksum.
    """

    about = About("ZFP")

    def compress(self, values: np.ndarray, tolerance: float) -> bytes:
        import imagecodecs

        step = tolerance / 2**values.ndim  # at which the errors about reach the tolerance
        reach = max(values.max(), -values.min(), 1)
        planes = min(max(math.floor(math.log2(reach / step)) + 1 + _HEADROOM, 1), _WORD)
        gain = np.array(
            [min(2 ** (_WORD - planes) / step, 2 ** (_WORD - _HEADROOM) / reach)], _GAIN
        )
        codes = np.rint(values * gain).astype(np.int32)
        stream = imagecodecs.zfp_encode(codes, planes, mode="precision", header=False, numthreads=1)
        return gain.tobytes() + bytes(stream)

    def decompress(self, stream: Stream, shape: tuple[int, ...]) -> np.ndarray:
        import imagecodecs

        gain = np.frombuffer(stream, _GAIN, 1)
        codes = imagecodecs.zfp_decode(stream[gain.nbytes :], shape=shape, dtype=np.int32)
        return np.asarray(codes / gain)
