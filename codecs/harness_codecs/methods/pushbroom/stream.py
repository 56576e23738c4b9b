"""A whole image to a `pushbroom` stream and back, one line at a time."""

import numpy as np

from harness_codecs.core import envelope
from harness_codecs.core.contract import Layout
from harness_codecs.core.range_coder import Channel
from harness_codecs.methods.pushbroom import repeats
from harness_codecs.methods.pushbroom.lines import LineCoder
from harness_codecs.methods.pushbroom.steering import Steering

ONE_LIMIT, LIMITS_BY_BAND = 1, 2  # the versions
_FRAME_BITS = 8 * (envelope.SIZE + 1)  # with the range coder's last byte


def encode(
    pixels: np.ndarray,
    layout: Layout,
    limits: np.ndarray,
    bps: float | None,
    *,
    finds_repeats: bool,
) -> bytes:
    """Without `bps`, every line has these limits, one a band. With it, they are the largest."""
    coder = LineCoder(channel := Channel(), layout)
    steering, limit = None, int(limits.max())
    if differ := np.ptp(limits) > 0:
        coder.code_limits(limits)
    if bps is not None:
        steering = Steering(layout, bps - _FRAME_BITS / layout.samples, pixels[:, 0], limit)
    pixel_bits, no_repeats = 4.0 * layout.bands, np.zeros(layout.width, np.int64)
    for number in range(layout.height):
        lines = pixels[:, max(number - 1, 0) : number + 1].astype(np.int64, order="C")
        pays = finds_repeats and pixel_bits >= repeats.PAY_FROM
        sources, before = repeats.find(lines) if pays else no_repeats, channel.size
        total_limit = steering.total_limit() if steering else int(limits.sum())
        coder.code(lines[:, -1], total_limit, sources)
        bits = 8 * (channel.size - before)
        if coded := np.count_nonzero(sources == 0):
            pixel_bits = bits / coded
        if steering:
            steering.spent(bits)
    return envelope.wrap(channel.finish(), version=LIMITS_BY_BAND if differ else ONE_LIMIT)


def decode(data: bytes, layout: Layout) -> np.ndarray:
    coder = LineCoder(Channel(envelope.unwrap(data, version=LIMITS_BY_BAND)), layout)
    if data[0] == LIMITS_BY_BAND:
        coder.code_limits(coder.limits)
    pixels, no_repeats = np.zeros(layout.shape, layout.dtype), np.zeros(layout.width, np.int64)
    for line in pixels.swapaxes(0, 1):
        line[:] = coder.code(line, 0, no_repeats)
    return pixels
