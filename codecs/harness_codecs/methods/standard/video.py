"""What the video codecs share: bands as 12-bit frames, a continuous step, and a rate search."""

import math
from abc import abstractmethod
from bisect import bisect_right
from collections.abc import Callable, Sequence
from functools import partial

import numpy as np

from harness_codecs.core import envelope
from harness_codecs.core.contract import Codec, CodecError, Layout, Quality
from harness_codecs.core.search import discard, net_clock, search_rate

GREY = 2048
_GAIN = np.dtype("<f2")
# Orthonormal, so that one quantiser step in all three planes gives the least error in the bands.
_OPPONENT = (np.array([[1, 1, 1], [1, 0, -1], [1, -2, 1]]) / np.sqrt([[3], [2], [6]])).astype("f4")
_DRAFTS = 3
_LOG_SPAN = 6.0  # about how much the log of the size grows from worst to best

Shape = tuple[int, int, int, int]  # frames, planes, height, width


class VideoCodec(Codec):
    """A stream is the gain, each band's centre and the library's own stream, in an envelope."""

    quality = Quality(worst=0, best=100)
    steps: Sequence[float]  # of the library's quantisers, rising, in 12-bit codes

    @abstractmethod
    def write(self, frames: np.ndarray, quantiser: int, is_draft: bool) -> bytes:
        """Code 12-bit frames with the step `steps[quantiser]`. A draft uses a fast preset."""

    @abstractmethod
    def read(self, stream: bytes, shape: Shape) -> np.ndarray:
        """The samples of the frames, in order."""

    def encode(self, pixels: np.ndarray, layout: Layout, quality: float) -> bytes:
        return self._encode(*_centred(pixels, layout), layout, quality / 100)

    def encode_at_rate(self, pixels: np.ndarray, layout: Layout, bps: float) -> bytes:
        encode = partial(self._encode, *_centred(pixels, layout), layout)
        began = net_clock()
        start, log_span = _aim(partial(encode, is_draft=True), bps * layout.samples / 8)
        discard(net_clock() - began)
        return search_rate(
            encode,
            float,
            bps=bps,
            samples=layout.samples,
            start=start,
            log_span=log_span,
            tolerance_bps=max(0.01 * bps, 0.002),  # sizes jitter, and each try takes seconds
        )

    def decode(self, data: bytes, layout: Layout) -> np.ndarray:
        body = envelope.unwrap(data, layout)
        gain = np.frombuffer(body, _GAIN, 1)
        centres = np.frombuffer(body, layout.dtype.newbyteorder("<"), layout.bands, gain.nbytes)
        codes = self.read(body[gain.nbytes + centres.nbytes :], _frames_shape(layout))
        if codes.size != layout.samples:
            raise CodecError(f"the stream holds {codes.size} samples, not {layout.samples}")
        planes = (codes.reshape(layout.shape) - np.float32(GREY)) / gain
        bands = np.tensordot(_OPPONENT.T, planes, 1) if layout.bands == 3 else planes
        return layout.clipped(layout.cast(bands + centres[:, None, None]))

    def _encode(
        self,
        planes: np.ndarray,
        centres: np.ndarray,
        layout: Layout,
        share: float,
        is_draft: bool = False,
    ) -> bytes:
        """For a step between two of the library's, use the finer one and scale the samples down."""
        step = self.steps[0] * (self.steps[-1] / self.steps[0]) ** (1 - share)
        quantiser = max(bisect_right(self.steps, step) - 1, 0)
        reach = max(planes.max(), -planes.min(), 1)
        gain = np.array([(GREY - 1) / reach * self.steps[quantiser] / step], _GAIN)
        codes = np.rint(planes * gain + GREY).clip(0, 2 * GREY - 1).astype("<u2")
        stream = self.write(codes.reshape(_frames_shape(layout)), quantiser, is_draft)
        return envelope.wrap(gain.tobytes() + centres.tobytes() + stream, layout)


def _aim(draft: Callable[[float], bytes], size: float) -> tuple[float, float]:
    """From a few quick drafts, the share of the quality range for `size`, and the slope there."""
    share, slope = 0.5, _LOG_SPAN
    miss = math.log(len(draft(share)) / size)
    for _ in range(_DRAFTS - 1):
        move = min(max(-miss / slope, -share), 1 - share)
        if abs(move) < 0.02:
            break
        share, before = share + move, miss
        miss = math.log(len(draft(share)) / size)
        slope = max((miss - before) / move, 1)
    return min(max(share - miss / slope, 0), 1), slope


def _frames_shape(layout: Layout) -> Shape:
    """Three bands are one colour frame; any other count is a grey frame for each band."""
    planes = 3 if layout.bands == 3 else 1
    return layout.bands // planes, planes, layout.height, layout.width


def _centred(pixels: np.ndarray, layout: Layout) -> tuple[np.ndarray, np.ndarray]:
    """The planes to code, and the bands' centres: their means, all moved to even out the range."""
    means = pixels.mean(axis=(1, 2))
    above, below = (pixels.max(axis=(1, 2)) - means).max(), (means - pixels.min(axis=(1, 2))).max()
    centres = layout.cast(means + (above - below) / 2)
    bands = pixels - centres[:, None, None].astype(np.float32)
    planes = np.tensordot(_OPPONENT, bands, 1) if layout.bands == 3 else bands
    return planes, centres.astype(layout.dtype.newbyteorder("<"))
