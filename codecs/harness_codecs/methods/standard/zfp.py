import math
from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import DTypeLike

from harness_codecs.core.contract import About, Layout
from harness_codecs.methods.standard.bounded import BoundedCodec, Stream, array_shape, padded

_GAIN = np.dtype("<f4")
_WORD, _HEADROOM = 32, 2  # bits of ZFP's integers, and those that its transform needs


class Zfp(BoundedCodec):
    """ZFP, Livermore's block-transform coder for arrays, with a bounded error; 3-D on cubes.

    It codes blocks of four samples a side independently, for speed and random access, and has no
    entropy coder. So it needs far more bits than the wavelet coders, above all with few bands.

    - `--quality` is the largest error, 0 for lossless, and is capped at an eighth of the
      range of 8-bit and 16-bit samples. Floats go to the library as they are.
    - Counts are scaled to 30-bit integers and coded at a fixed precision. That is ZFP's
      fixed-accuracy mode without an exponent in each block, and with a step of any size.
    - Floats use the fixed-accuracy mode itself, whose steps are powers of two, or the reversible
      mode. For a target rate they are scaled a little, to reach the steps between.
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

    def decompress(self, stream: Stream, shape: tuple[int, ...], dtype: DTypeLike) -> np.ndarray:
        import imagecodecs

        gain = np.frombuffer(stream, _GAIN, 1)
        codes = imagecodecs.zfp_decode(stream[gain.nbytes :], shape=shape, dtype=np.int32)
        return np.asarray(codes / gain)

    def tolerances(self, limit: float) -> Sequence[float]:
        if not limit:
            return [0]
        return [2.0 ** (math.floor(math.log2(limit)) + above) for above in range(5, -2, -1)]

    def compress_floats(self, values: np.ndarray, tolerance: float) -> bytes:
        import imagecodecs

        step: Any = tolerance and 2.0 ** math.floor(math.log2(tolerance))
        gain = np.array([step / tolerance if tolerance else 1], _GAIN)
        scaled = values.reshape(array_shape(Layout.of(values))) * gain
        mode = "accuracy" if tolerance else "reversible"
        stream = imagecodecs.zfp_encode(scaled, step, mode=mode, header=False, numthreads=1)
        return gain.tobytes() + bytes(stream)

    def decompress_floats(self, stream: bytes, layout: Layout) -> np.ndarray:
        import imagecodecs

        gain, shape = np.frombuffer(stream, _GAIN, 1), array_shape(layout)
        body = padded(stream[gain.nbytes :])
        return np.asarray(imagecodecs.zfp_decode(body, shape=shape, dtype=layout.dtype) / gain)
