import numpy as np

from harness_codecs.core.by_band import ByBand, Listed, listed_bands
from harness_codecs.core.contract import About, Accepts, Codec, Layout, Quality
from harness_codecs.core.error_limits import ERROR_LIMITS, MAX_LIMIT, error_limit


class Pushbroom(Codec):
    """This project's own codec for use on board: line by line, lossless or within an error limit.

    Each sample is predicted from 31 neighbours in its own band and in earlier bands. The weights
    are a least-squares fit to the samples coded so far. The prediction error is quantised and
    range-coded, with a model of its size that also adapts to the image. Nothing is trained.

    - `--quality` is the absolute error limit, 0 for lossless, and is capped at an eighth of the
      samples' range. `limits=4x8,0x4` gives each band its own, and takes the place of `--quality`.
    - It keeps four lines of each band, so its memory does not grow with the image's height.
    - It meets a target rate in one pass, by changing the limit from line to line. It then promises
      no bound, and a target above the lossless rate is missed.
    - A pixel that equals a neighbour in every band is coded once. That saves bits on products that
      were resampled by nearest neighbour. `repeats=false` turns it off.
    - It needs about 750 multiplications a sample in double precision, where `ccsds123` needs a few
      dozen in integers. That suits a processor on board, and not a small FPGA.
    """

    about = About("Pushbroom", "on board", "This project's manual", lines=4)
    quality: Quality | None = ERROR_LIMITS

    def __init__(self, repeats: bool = True, limits: Listed | None = None) -> None:
        self.repeats, self.limits = repeats, None if limits is None else ByBand.of(limits)
        if self.limits:
            self.quality, self.accepts = None, Accepts(listed_bands(self.limits))

    def prepare(self) -> None:
        pixels = np.zeros((4, 1, 2), np.uint8)
        Pushbroom(self.repeats).encode(pixels, Layout.of(pixels), 0)

    def encode(self, pixels: np.ndarray, layout: Layout, quality: float) -> bytes:
        return self._encode(pixels, layout, quality, None)

    def encode_at_rate(self, pixels: np.ndarray, layout: Layout, bps: float) -> bytes:
        return self._encode(pixels, layout, MAX_LIMIT, None if self.limits else bps)

    def decode(self, data: bytes, layout: Layout) -> np.ndarray:
        from harness_codecs.methods.pushbroom import stream

        return stream.decode(data, layout)

    def error_bound(self, layout: Layout, quality: float) -> float:
        return error_limit(layout, max(self.limits.values) if self.limits else quality)

    def _encode(self, pixels: np.ndarray, layout: Layout, limit: float, bps: float | None) -> bytes:
        from harness_codecs.methods.pushbroom import stream

        most = int(self.error_bound(layout, limit))
        limits = (self.limits or ByBand((most,))).for_bands(layout.bands).clip(max=most)
        return stream.encode(pixels, layout, limits, bps, finds_repeats=self.repeats)
