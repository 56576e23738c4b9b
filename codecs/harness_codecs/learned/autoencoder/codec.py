"""What the codecs made of this autoencoder share."""

from typing import TYPE_CHECKING

import numpy as np

from harness_codecs.core.contract import Layout, Networks, Quality
from harness_codecs.core.search import search_rate
from harness_codecs.learned.codec import STAMP_SIZE, CodecWithCoders
from harness_codecs.learned.weights import Weights

if TYPE_CHECKING:
    from harness_codecs.learned.autoencoder.analysis import Analysis
    from harness_codecs.learned.autoencoder.coder import Coder


class Autoencoder(CodecWithCoders["Coder"]):
    stream_version = 2
    # The decoder makes one refining pass for each of these that a sheet's log gain exceeds.
    refined_above: tuple[float, ...] = 2.75, 5.3

    def decode(self, data: bytes, layout: Layout) -> np.ndarray:
        stamp, rest = data[:STAMP_SIZE], data[STAMP_SIZE:]
        return self.coder_named(stamp).decode(rest, layout, version=stamp[0])

    def networks(self, height: int, width: int) -> Networks:
        return self.coder.networks(height, width)

    def load_coder(self, weights: Weights) -> "Coder":
        from harness_codecs.learned.autoencoder.coder import Coder

        return Coder(weights, self.device, self.refined_above)


class Modulated(Autoencoder):
    """One model for all rates."""

    quality = Quality(worst=0, best=100)
    log_gains = Quality(worst=-1, best=7.5)  # of the widest sheet, at quality 0 and 100

    def encode(self, pixels: np.ndarray, layout: Layout, quality: float) -> bytes:
        weights = self.weights_for(pixels, layout)
        analysis = self.analyse(pixels, weights)
        return self.stamp_of(weights) + analysis.code(self.log_gains.at(quality / 100))

    def encode_at_rate(self, pixels: np.ndarray, layout: Layout, bps: float) -> bytes:
        from harness_codecs.learned.autoencoder.header import Header

        weights = self.weights_for(pixels, layout)
        analysis, shares = self.analyse(pixels, weights), np.linspace(0, 1, 35)
        header_bps = 8 * (STAMP_SIZE + Header.size(layout)) / layout.samples
        rates = analysis.guessed_rates(np.array([self.log_gains.at(share) for share in shares]))
        log_rates = np.log(rates + header_bps)
        start = float(np.interp(np.log(bps), log_rates, shares))
        # Every encoding needs this once, so its time must not be discarded with a trial's.
        analysis.run_prior(self.log_gains.at(start))
        return search_rate(
            lambda log_gain: self.stamp_of(weights) + analysis.code(log_gain),
            self.log_gains.at,
            bps=bps,
            samples=layout.samples,
            start=start,
            log_span=float(np.interp(start, shares, np.gradient(log_rates, shares))),
        )

    def weights_for(self, pixels: np.ndarray, layout: Layout) -> Weights:
        return self.weights

    def analyse(self, pixels: np.ndarray, weights: Weights) -> "Analysis":
        from harness_codecs.learned.autoencoder.analysis import Analysis

        return Analysis(self.coder_of(weights), pixels)
