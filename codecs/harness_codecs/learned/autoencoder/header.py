"""What a stream says before its latents. docs/formats.md gives the layout."""

import struct
from dataclasses import dataclass

import numpy as np

from harness_codecs.core.contract import CodecError, Layout
from harness_codecs.learned.autoencoder.bands import CODES_PER_NAT, BandRanges
from harness_codecs.learned.autoencoder.sheets import Sheet, batches, lay_out, one_sheet_each
from harness_codecs.learned.exact import ONE

SILENT_LOG_GAIN = -1.0  # at or below it, a sheet is sent as its centres alone
_LOG_GAINS, _LOG_GAIN_V1 = struct.Struct("<Bb"), struct.Struct("<h")
_LEAST_TOP = -32  # in its unit. Its byte wraps around, and so reaches from here to 223
_ANY_SPAN = 255  # of the codes on a sheet, in version 2
_TOP_UNIT, _TRIM_UNIT = ONE // 16, ONE // 1024
TRIM_REACH = 127 * _TRIM_UNIT


@dataclass(frozen=True)
class Header:
    """`top` is the log gain at which the prior sees the widest sheet: the one of greatest spread.

    The quantiser's is `trim` more, so a rate can be met exactly without running the prior again.
    Both count in 1 / ONE.
    """

    top: int
    trim: int
    ranges: BandRanges
    sheets: list[Sheet]

    @classmethod
    def at(
        cls, log_gain: float, ranges: BandRanges, sheets: list[Sheet], top: int | None = None
    ) -> "Header":
        """`top` is kept if the trim reaches from there."""
        if top is None or abs(log_gain * ONE - top) > TRIM_REACH:
            top = round(log_gain * ONE / _TOP_UNIT) * _TOP_UNIT
        return cls(top, round((log_gain * ONE - top) / _TRIM_UNIT) * _TRIM_UNIT, ranges, sheets)

    @classmethod
    def unpack(cls, data: bytes, layout: Layout, version: int) -> "Header":
        if len(data) < cls.size(layout):
            raise CodecError("the stream is truncated")
        ranges = BandRanges.unpack(data[_LOG_GAINS.size :], layout)
        if version == 1:
            return cls(_LOG_GAIN_V1.unpack_from(data)[0], 0, ranges, one_sheet_each(ranges, layout))
        top, trim = _LOG_GAINS.unpack_from(data)
        top = (top - _LEAST_TOP) % 256 + _LEAST_TOP
        sheets = lay_out(ranges, layout, _ANY_SPAN) if version == 2 else lay_out(ranges, layout)
        return cls(top * _TOP_UNIT, trim * _TRIM_UNIT, ranges, sheets)

    @staticmethod
    def size(layout: Layout) -> int:
        return _LOG_GAINS.size + BandRanges.packed_size(layout)

    def pack(self) -> bytes:
        log_gains = _LOG_GAINS.pack(self.top // _TOP_UNIT % 256, self.trim // _TRIM_UNIT)
        return log_gains + self.ranges.pack()

    def coded(self) -> list[tuple[list[Sheet], np.ndarray]]:
        """Batches of sheets with their log gains. All get one step size in sample units, which is
        what shares the bits among bands at equal slope."""
        widest = max((sheet.code for sheet in self.sheets), default=0)
        log_gains = {s: self.top - (widest - s.code) * (ONE // CODES_PER_NAT) for s in self.sheets}
        sent = [sheet for sheet, log_gain in log_gains.items() if log_gain > SILENT_LOG_GAIN * ONE]
        return [(batch, np.array([log_gains[sheet] for sheet in batch])) for batch in batches(sent)]
