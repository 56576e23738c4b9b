import struct
from functools import partial
from typing import Literal

import numpy as np

from harness_codecs.core import envelope
from harness_codecs.core.contract import About, Accepts, Codec, CodecError, Layout, Quality
from harness_codecs.core.error_limits import ERROR_LIMITS, error_limit
from harness_codecs.core.search import search_rate
from harness_codecs.methods.standard.samples import from_unsigned, interleaved, planar, to_unsigned

_QUANTISER = struct.Struct("<if")  # the sample of code 0, and the step between codes
_CUBE_BANDS = 32


class JpegXl(Codec):
    """JPEG XL through libjxl.

    By default `--quality` is the Butteraugli distance, 0 for lossless. Three bands are colour, and
    other counts go band by band as grey. This mode is tuned for the eye, so PSNR understates its
    visual quality. It treats the declared bit depth as the full range of brightness, so data that
    use little of that range need small distances to reach high rates.

    `mode=modular` suits cubes. `--quality` is then the largest error, 0 for lossless, and is
    capped at an eighth of the samples' range. The samples are quantised with a uniform step, and
    libjxl's modular mode codes them all as one lossless image. In this mode:

    - From 32 bands up, each band is one row of that image, so that a sample is predicted from
      the band before. Fewer bands are its channels.
    - A target rate is met by searching over fractional steps. No error bound is then promised.
    - The least sample, the step, a version and a checksum add 11 bytes.
    - libjxl's own lossy modular coding is not used, since imagecodecs does not offer it.

    `effort` is libjxl's, from 1 to 10. The default is 5, where `cjxl` has 7.
    """

    about = About("JPEG XL")
    quality = Quality(worst=25, best=0)
    accepts = Accepts(bands=(1, 3))

    def __init__(self, mode: Literal["default", "modular"] = "default", effort: int = 5) -> None:
        if not 1 <= effort <= 10:
            raise CodecError(f"jpegxl's effort lies between 1 and 10, not {effort}")
        self.is_modular, self.effort = mode == "modular", effort
        if self.is_modular:
            self.quality, self.accepts = ERROR_LIMITS, Accepts()

    def encode(self, pixels: np.ndarray, layout: Layout, quality: float) -> bytes:
        import imagecodecs

        if self.is_modular:
            return self._encode_modular(pixels, layout, 2 * error_limit(layout, quality) + 1)
        stream = imagecodecs.jpegxl_encode(
            interleaved(to_unsigned(pixels)),
            distance=quality,
            lossless=quality == 0,
            effort=self.effort,
            bitspersample=_declared_depth(layout),
            numthreads=1,
        )
        return bytes(stream)

    def encode_at_rate(self, pixels: np.ndarray, layout: Layout, bps: float) -> bytes:
        if not self.is_modular:
            return super().encode_at_rate(pixels, layout, bps)
        coarsest = 2 * (float(pixels.max()) - float(pixels.min())) + 1
        encode = partial(self._encode_modular, pixels, layout)
        return search_rate(
            encode, lambda share: coarsest ** (1 - share), bps=bps, samples=layout.samples
        )

    def decode(self, data: bytes, layout: Layout) -> np.ndarray:
        import imagecodecs

        if self.is_modular:
            return _decode_modular(data, layout)
        return from_unsigned(planar(imagecodecs.jpegxl_decode(data, numthreads=1), layout), layout)

    def error_bound(self, layout: Layout, quality: float) -> float | None:
        if self.is_modular:
            return error_limit(layout, quality)
        return 0 if quality == 0 else None

    def _encode_modular(self, pixels: np.ndarray, layout: Layout, step: float) -> bytes:
        import imagecodecs

        quantiser = _QUANTISER.pack(int(pixels.min()), step)
        low, step = _QUANTISER.unpack(quantiser)
        codes = np.rint((pixels - np.float32(low)) / step).astype(np.uint16)
        if layout.bands >= _CUBE_BANDS:
            codes = codes.reshape(layout.bands, -1)
        stream = imagecodecs.jpegxl_encode(
            interleaved(codes) if layout.bands == 3 else codes,
            lossless=True,
            effort=self.effort,
            planar=layout.bands != 3,
            numthreads=1,
        )
        return envelope.wrap(quantiser + bytes(stream), layout)


def _decode_modular(data: bytes, layout: Layout) -> np.ndarray:
    import imagecodecs

    body = envelope.unwrap(data, layout)
    low, step = _QUANTISER.unpack_from(body)
    image = imagecodecs.jpegxl_decode(body[_QUANTISER.size :], numthreads=1)
    codes = planar(image, layout) if layout.bands == 3 else image.reshape(layout.shape)
    return layout.clipped(layout.cast(low + np.float32(step) * codes))


def _declared_depth(layout: Layout) -> int | None:
    """At 8 bits or fewer the decoder would return bytes, whatever went in."""
    return layout.bit_depth if layout.dtype == np.uint16 and (layout.bit_depth or 0) > 8 else None
