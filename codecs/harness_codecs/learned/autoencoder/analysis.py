"""An image after the analysis transform, which runs once however many log gains are tried."""

from functools import partial

import numpy as np
import torch
from torch import Tensor

from harness_codecs.core.contract import Layout, Quality
from harness_codecs.core.search import TOLERANCE_BPS, search_rate
from harness_codecs.learned.autoencoder.bands import CODES_PER_NAT, BandRanges, SpreadAt
from harness_codecs.learned.autoencoder.coder import Coder
from harness_codecs.learned.autoencoder.header import TRIM_REACH, Header
from harness_codecs.learned.autoencoder.sheets import Sheet, batches, lay_out
from harness_codecs.learned.entropy import Writer
from harness_codecs.learned.exact import ONE
from harness_codecs.learned.latent_coder import Side
from harness_codecs.learned.means import differenced, scaled

# Log gains of the widest sheet. The first component of a KLT needs more than any quality gives.
_OF_QUALITIES, _LOG_GAINS = Quality(worst=-1, best=7.5), Quality(worst=-1, best=10.5)
_SURVEYED = 2**15  # latent values behind a guess at the rate


class Analysis:
    def __init__(self, coder: Coder, pixels: np.ndarray, spread_at: SpreadAt | None = None) -> None:
        self.coder, self.layout, self.samples = coder, Layout.of(pixels), pixels.size
        self.ranges = BandRanges.measure(pixels, spread_at)
        self.sheets = lay_out(self.ranges, self.layout)
        self.latents: dict[Sheet, Tensor] = {}
        for batch in batches(self.sheets):
            x = torch.from_numpy(np.stack([sheet.lay(pixels) for sheet in batch]))[:, None]
            self.latents.update(zip(batch, coder.analysis(x).contiguous(), strict=True))
        self._top: int | None = None  # the log gain at which the prior last ran
        self._sides: list[Side] = []  # what it gave, by batch

    def at_quality(self, quality: float) -> bytes:
        return self.code(_OF_QUALITIES.at(quality / 100))

    def at_rate(self, bps: float, stamp: bytes) -> bytes:
        """The stream nearest to this rate, which counts the `stamp` that it starts with."""
        shares = np.linspace(0, 1, 47)
        header_bps = 8 * (len(stamp) + Header.size(self.layout)) / self.samples
        rates = self.guessed_rates(np.array([_LOG_GAINS.at(share) for share in shares]))
        log_rates = np.log(rates + header_bps)
        start = float(np.interp(np.log(bps), log_rates, shares))
        # Every encoding needs this once, so its time must not be discarded with a trial's.
        self.run_prior(_LOG_GAINS.at(start))
        tried = []

        def encode(log_gain: float) -> bytes:
            tried.append(log_gain)
            return stamp + self.code(log_gain)

        def miss(stream: bytes) -> float:
            return abs(8 * len(stream) / self.samples - bps)

        search = partial(search_rate, encode, bps=bps, samples=self.samples)
        log_span = float(np.interp(start, shares, np.gradient(log_rates, shares)))
        stream = search(_LOG_GAINS.at, start=start, log_span=log_span)
        if miss(stream) <= TOLERANCE_BPS or not _LOG_GAINS.worst < tried[-1] < _LOG_GAINS.best:
            return stream
        # The size jumps where the prior runs again. With the prior held, it moves smoothly.
        self._top = None
        top = self.run_prior(tried[-1]).top / ONE
        trims = Quality(top - TRIM_REACH / ONE, top + TRIM_REACH / ONE)
        return min(stream, search(trims.at, log_span=0.25), key=miss)

    def code(self, log_gain: float) -> bytes:
        """The stream with the widest sheet at this log gain."""
        header, coder = self.run_prior(log_gain), self.coder.latents
        writer = Writer(coder.tables)
        for (sheets, log_gains), side in zip(header.coded(), self._sides, strict=True):
            coder.write(writer, self._scaled(sheets, log_gains + header.trim), side, exact=slice(1))
        return header.pack() + writer.finish()

    def run_prior(self, log_gain: float) -> Header:
        """The header at this log gain. The prior does not run again for one near the last."""
        header, coder = Header.at(log_gain, self.ranges, self.sheets, self._top), self.coder.latents
        if header.top != self._top:
            self._top, self._sides = header.top, []
            for sheets, log_gains in header.coded():
                symbols = coder.prior.side(self._scaled(sheets, log_gains), log_gains)
                self._sides.append(coder.side(symbols, log_gains, sheets[0].grid))
        return header

    def guessed_rates(self, log_gains: np.ndarray) -> np.ndarray:
        """Bits per sample at each log gain, to within about 5 %, from the latent's magnitudes."""
        if not self.sheets:
            return np.zeros_like(log_gains)
        size = sum(latent.numel() for latent in self.latents.values())
        stride, widest = size // _SURVEYED | 1, max(sheet.code for sheet in self.sheets)
        gain = self.coder.gain(np.array([typical := 2 * ONE])) / np.exp(typical / ONE)
        magnitudes = np.concatenate(
            [
                differenced(latent[None] * gain).numpy().ravel()[::stride]
                * np.exp((sheet.code - widest) / CODES_PER_NAT)
                for sheet, latent in self.latents.items()
            ]
        )
        counts, edges = np.histogram(np.log(np.abs(magnitudes) + 1e-9), 256, (-10, 4))
        steps = np.exp(log_gains[:, None] + (edges[1:] + edges[:-1]) / 2)
        return np.asarray(_typical_bits(steps) @ counts / len(magnitudes) * size / self.samples)

    def _scaled(self, sheets: list[Sheet], log_gains: np.ndarray) -> Tensor:
        latent = torch.stack([self.latents[sheet] for sheet in sheets])
        return scaled(latent, self.coder.gain(log_gains))


def _typical_bits(steps: np.ndarray) -> np.ndarray:
    """What a value of this many quantiser steps costs, with its share of the zeros: a fit."""
    return np.asarray(0.34 * np.log2(1 + steps**2) + 3.83 / (1 + (0.767 / steps) ** 2.32))
