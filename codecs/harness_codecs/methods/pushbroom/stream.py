"""A whole image to a `pushbroom` stream and back, one line at a time."""

import numpy as np

from harness_codecs.core import checksum
from harness_codecs.core.contract import CodecError, Layout
from harness_codecs.core.range_coder import Channel
from harness_codecs.methods.pushbroom import repeats
from harness_codecs.methods.pushbroom.lines import LineCoder
from harness_codecs.methods.pushbroom.steering import Steering

VERSION = 1
_FRAME_BITS = 8 * (2 + checksum.SIZE)  # the version, the range coder's last byte, and the CRC


def encode(
    pixels: np.ndarray, layout: Layout, limit: int, bps: float | None, *, finds_repeats: bool
) -> bytes:
    """Every line gets `limit`; or, to meet `bps`, whatever limit up to that it needs."""
    coder = LineCoder(channel := Channel(), layout)
    steering = None
    if bps is not None:
        steering = Steering(layout, bps - _FRAME_BITS / layout.samples, pixels[:, 0], limit)
    pixel_bits, no_repeats = 4.0 * layout.bands, np.zeros(layout.width, np.int64)
    for number in range(layout.height):
        lines = pixels[:, max(number - 1, 0) : number + 1].astype(np.int64, order="C")
        pays = finds_repeats and pixel_bits >= repeats.PAY_FROM
        sources, before = repeats.find(lines) if pays else no_repeats, channel.size
        total_limit = steering.total_limit() if steering else limit * layout.bands
        coder.code(lines[:, -1], total_limit, sources)
        bits = 8 * (channel.size - before)
        if coded := np.count_nonzero(sources == 0):
            pixel_bits = bits / coded
        if steering:
            steering.spent(bits)
    return checksum.sealed(bytes([VERSION]) + channel.finish())


def decode(data: bytes, layout: Layout) -> np.ndarray:
    if data[:1] > bytes([VERSION]):
        raise CodecError(
            f"the stream is damaged, or has pushbroom format {data[0]}; "
            "for that, upgrade rs-codec-harness"
        )
    coder = LineCoder(Channel(checksum.opened(data, least=2)[1:]), layout)
    pixels, no_repeats = np.zeros(layout.shape, layout.dtype), np.zeros(layout.width, np.int64)
    for line in pixels.swapaxes(0, 1):
        line[:] = coder.code(line, 0, no_repeats)
    return pixels
