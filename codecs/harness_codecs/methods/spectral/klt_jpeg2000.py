import struct

import numpy as np

from harness_codecs.core import envelope, framing
from harness_codecs.core.contract import About, Codec, CodecError, Layout, Quality
from harness_codecs.methods.spectral import deep_jpeg2000

STREAM_VERSION = 1
_SCALES = struct.Struct("<ff")  # the basis's step, and the components' gain
_UNITS_PER_STEP = 16
_FRAMING_BYTES = 6


class KltJpeg2000(Codec):
    """A spectral Karhunen-Loève transform, then JPEG 2000: the classical baseline for cubes.

    The components go into one codestream with the 9/7 wavelet and up to six resolutions, so
    OpenJPEG's rate control shares the bits among them. The bands' means and the basis are counted
    in the rate.

    - `--quality` is the rate in bits per sample. The stream can fall a few per cent short of it on
      a small image.
    - It is stronger than the usual form, which sends the whole basis as floats. It has the
      compact basis of `spectral`, leaves out components too weak to get any bits, and codes the
      others with up to 20 bits of precision.
    - The stream is not JPEG 2000 Part 2: the basis travels beside a Part 1 codestream.
    - Fill is coded like any other sample. More than 512 bands are coded in groups.
    """

    about = About("KLT + JPEG 2000")
    quality = Quality(worst=0.01, best=8)

    def encode(self, pixels: np.ndarray, layout: Layout, quality: float) -> bytes:
        parts = []
        for bands in _groups(layout):
            group = pixels[bands]
            parts += _encode_group(group, quality * group.size / 8 - _FRAMING_BYTES)
        return envelope.wrap(framing.join(parts), version=STREAM_VERSION)

    def encode_at_rate(self, pixels: np.ndarray, layout: Layout, bps: float) -> bytes:
        return self.encode(pixels, layout, bps)

    def decode(self, data: bytes, layout: Layout) -> np.ndarray:
        groups = _groups(layout)
        parts = framing.split(envelope.unwrap(data, version=STREAM_VERSION), 2 * len(groups))
        pixels = np.empty(layout.shape, layout.dtype)
        for bands, side, codestream in zip(groups, parts[::2], parts[1::2], strict=True):
            _decode_group(side, codestream, layout, pixels[bands])
        return layout.clipped(pixels)

    def prepare(self) -> None:
        ramp = np.arange(128, dtype=np.uint8).reshape(2, 8, 8)
        self.decode(self.encode(ramp, Layout.of(ramp), 8), Layout.of(ramp))


def _groups(layout: Layout) -> list[slice]:
    from harness_codecs.methods.spectral.basis import MAX_BANDS, even_parts

    return even_parts(layout.bands, MAX_BANDS)


def _encode_group(pixels: np.ndarray, size: float) -> list[bytes]:
    from harness_codecs.core.range_coder import Channel
    from harness_codecs.methods.spectral.basis import Spectrum, affordable_bases
    from harness_codecs.methods.spectral.rates import Forecast

    spectrum = Spectrum.of(pixels)
    forecast = Forecast.of([(pixels, spectrum)], most=2**19)
    step = forecast.step_for_others(8 * max(size, 1) / pixels.size)
    step, [basis] = affordable_bases([spectrum], step, size)
    basis.write(channel := Channel())
    components = basis.components(pixels, step)
    # OpenJPEG's finest step is one unit, and every further bit plane costs time.
    peak = max(components.max(initial=1), -components.min(initial=-1))
    gain = float(np.float32(min(_UNITS_PER_STEP / step, deep_jpeg2000.MAX_SAMPLE / peak)))
    side = _SCALES.pack(step, gain) + channel.finish()
    if not len(components):
        return [side, b""]
    components *= gain
    return [side, deep_jpeg2000.encode(np.rint(components, out=components), size - len(side))]


def _decode_group(side: bytes, codestream: bytes, layout: Layout, pixels: np.ndarray) -> None:
    from harness_codecs.core.range_coder import Channel
    from harness_codecs.methods.spectral.basis import Basis

    if len(side) < _SCALES.size:
        raise CodecError("the stream is damaged")
    step, gain = _SCALES.unpack_from(side)
    basis = Basis.read(Channel(side[_SCALES.size :]), len(pixels))
    matrix, centre = basis.matrix(), step * basis.centre()[:, None]
    shape = len(matrix), layout.height, layout.width
    components = deep_jpeg2000.decode(codestream, shape) if len(matrix) else np.zeros(shape)
    for row in range(layout.height):
        pixels[:, row] = layout.cast(matrix.T @ components[:, row] / gain + centre)
