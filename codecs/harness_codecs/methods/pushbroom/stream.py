"""A whole image to a `pushbroom` stream and back, one line at a time."""

import numpy as np

from harness_codecs.core import envelope
from harness_codecs.core.contract import Layout
from harness_codecs.core.range_coder import Channel
from harness_codecs.methods.pushbroom import repeats
from harness_codecs.methods.pushbroom.lines import LineCoder
from harness_codecs.methods.pushbroom.steering import Steering

VERSION = 1
_FRAME_BITS = 8 * (envelope.SIZE + 1)  # with the range coder's last byte


def encode(
    pixels: np.ndarray, layout: Layout, limit: int, bps: float | None, *, finds_repeats: bool
) -> bytes:
    """Without `bps`, every line has the error limit `limit`. With it, that is the largest limit."""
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
    return envelope.wrap(channel.finish(), version=VERSION)


def decode(data: bytes, layout: Layout) -> np.ndarray:
    coder = LineCoder(Channel(envelope.unwrap(data, version=VERSION)), layout)
    pixels, no_repeats = np.zeros(layout.shape, layout.dtype), np.zeros(layout.width, np.int64)
    for line in pixels.swapaxes(0, 1):
        line[:] = coder.code(line, 0, no_repeats)
    return pixels
