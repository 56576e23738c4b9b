import io

import numpy as np

from harness_codecs.core.contract import About, Accepts, Codec, Layout, Quality
from harness_codecs.methods.standard.samples import interleaved, planar, require_at_most

MAX_SIDE = 65500
_TOP = 4095
_SCALING = np.dtype([("centre", "<f4"), ("step", "<f4")])


class Jpeg(Codec):
    """JPEG through libjpeg-turbo: baseline for 8-bit images, 12-bit for all others.

    One band is grey and three are colour; other counts go band by band at one quality.

    - `--quality` is libjpeg's, from 1 to 100.
    - Unsigned 8-bit images give a plain JPEG file, with 4:2:0 chroma and the default Huffman
      tables. `optimise=true` fits the tables to the image: the same picture in fewer bytes.
    - Other images give a 12-bit JPEG file, then eight bytes a band that say how the band was
      shifted and scaled into 12 bits. Their Huffman tables are always fitted.
    - The library caps quantiser steps at 255, which at 12 bits would put low rates out of
      reach. Below quality 50 the samples are scaled down instead, by the factor that the
      steps would have grown by.
    """

    about = About("JPEG", "on board", "Goodwill 2020, thesis, University of Pittsburgh", lines=16)
    quality = Quality(worst=1, best=100, step=1)
    accepts = Accepts(bands=(1, 3))

    def __init__(self, optimise: bool = False) -> None:
        self.optimise = optimise

    def encode(self, pixels: np.ndarray, layout: Layout, quality: float) -> bytes:
        require_at_most(MAX_SIDE, "pixels a side", max(layout.shape[1:]), "JPEG")
        if layout.dtype != np.uint8:
            return _encode_12_bits(pixels, round(quality))
        return (_encode_optimised if self.optimise else _encode_8_bits)(pixels, round(quality))

    def decode(self, data: bytes, layout: Layout) -> np.ndarray:
        import imagecodecs

        image = imagecodecs.jpeg8_decode(data)
        if layout.dtype != np.uint8:
            scaling = np.frombuffer(data[-layout.bands * _SCALING.itemsize :], _SCALING)
            image = (image - np.float32(2048)) * scaling["step"] + scaling["centre"]
        return layout.clipped(layout.cast(planar(image, layout)))


def _encode_8_bits(pixels: np.ndarray, quality: int) -> bytes:
    from PIL import Image

    file = io.BytesIO()
    Image.fromarray(interleaved(pixels)).save(file, "JPEG", quality=quality)
    return file.getvalue()


def _encode_optimised(pixels: np.ndarray, quality: int) -> bytes:
    """Pillow can optimise too, but fails when a noisy image outgrows its buffer."""
    import imagecodecs

    return bytes(imagecodecs.jpeg8_encode(interleaved(pixels), level=quality, optimize=True))


def _encode_12_bits(pixels: np.ndarray, quality: int) -> bytes:
    import imagecodecs

    low, high = (bound(axis=(1, 2)).astype(np.float32) for bound in (pixels.min, pixels.max))
    scaling = np.empty(len(pixels), _SCALING)
    scaling["centre"] = np.ceil((low + high) / 2)
    scaling["step"] = np.maximum((high - low) / _TOP, 1) * max(50 / quality, 1)
    centre, step = (scaling[field][:, None, None] for field in ("centre", "step"))
    codes = np.clip(np.rint((pixels - centre) / step) + 2048, 0, _TOP).astype(np.uint16)
    stream = imagecodecs.jpeg8_encode(interleaved(codes), level=max(quality, 50), bitspersample=12)
    return bytes(stream) + scaling.tobytes()
