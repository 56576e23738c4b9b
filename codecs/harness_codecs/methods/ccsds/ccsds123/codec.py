import math
from functools import partial
from typing import Literal, get_args

import numpy as np

from harness_codecs.core.contract import About, Codec, CodecError, Layout
from harness_codecs.core.error_limits import ERROR_LIMITS, MAX_LIMIT, band_limits, error_limit
from harness_codecs.core.search import search_rate
from harness_codecs.methods.ccsds.ccsds123.header import Parameters
from harness_codecs.methods.ccsds.headers import depth_of

Coder = Literal["hybrid", "sample-adaptive"]
Mode = Literal["full", "reduced"]
LocalSum = Literal["wide-neighbour", "narrow-neighbour", "wide-column", "narrow-column"]


class Ccsds123(Codec):
    """CCSDS 123.0-B-2, the lossless and near-lossless predictive coder for spectral images.

    Written from the standard, with its header. With both entropy coders, its streams match those of
    NTNU's verification model byte for byte.

    - `--quality` is the absolute error limit, 0 for lossless. The standard keeps it under half the
      range of the samples, so a greater one is lowered to that.
    - For a target rate, each band gets one of two consecutive error limits. With few bands, the
      rates that this can give lie far apart, and high targets are missed.
    - `coder=sample-adaptive` cannot go below 1 bps; the default, `hybrid`, can.
    - `prediction_bands`, `mode` and `local_sum` set the predictor. `damping` and `offset` set the
      sample representatives, in sixteenths. The defaults suit images of a few bands, and
      `prediction_bands=8,mode=reduced,damping=3,offset=5` suits spectral cubes.
    - Samples are coded in band-sequential order. The block-adaptive coder, relative and periodic
      error limits, custom weights and supplementary tables are not implemented.
    """

    about = About("CCSDS 123", "flight standard", "CCSDS 123.0-B-2", lines=2)
    quality = ERROR_LIMITS

    def __init__(
        self,
        coder: Coder = "hybrid",
        prediction_bands: int = 3,
        mode: Mode = "full",
        local_sum: LocalSum = "wide-neighbour",
        damping: int = 0,
        offset: int = 0,
    ) -> None:
        for choice, kind in (coder, Coder), (mode, Mode), (local_sum, LocalSum):
            if choice not in get_args(kind):
                raise CodecError(f"{choice!r} is none of {', '.join(get_args(kind))}")
        if not all(0 <= number <= 15 for number in (prediction_bands, damping, offset)):
            raise CodecError("prediction_bands, damping and offset each lie between 0 and 15")
        self.coder, self.prediction_bands, self.mode = coder, prediction_bands, mode
        self.local_sum, self.damping, self.offset = local_sum, damping, offset

    def prepare(self) -> None:
        pixels = np.zeros((2, 2, 2), np.uint8)
        self.decode(self.encode(pixels, Layout.of(pixels), 0), Layout.of(pixels))

    def encode(self, pixels: np.ndarray, layout: Layout, quality: float) -> bytes:
        return self._encode(pixels, layout, self.error_bound(layout, quality))

    def encode_at_rate(self, pixels: np.ndarray, layout: Layout, bps: float) -> bytes:
        steps = 2 * self.error_bound(layout, MAX_LIMIT) + 1

        def mean_limit(share: float) -> float:
            return round((math.pow(steps, 1 - share) - 1) / 2 * layout.bands) / layout.bands

        encode = partial(self._encode, pixels, layout)
        return search_rate(encode, mean_limit, bps=bps, samples=layout.samples)

    def decode(self, data: bytes, layout: Layout) -> np.ndarray:
        from harness_codecs.methods.ccsds.ccsds123 import stream

        return stream.decode(data, layout)

    def error_bound(self, layout: Layout, quality: float) -> float:
        return error_limit(layout, quality, most=(1 << ((layout.bit_depth or 16) - 1)) - 1)

    def _encode(self, pixels: np.ndarray, layout: Layout, mean_limit: float) -> bytes:
        from harness_codecs.methods.ccsds.ccsds123 import stream

        total = round(mean_limit * layout.bands)
        limits = band_limits(total, layout.bands)
        is_one_column = layout.width == 1  # the standard then leaves no choice
        parameters = Parameters(
            depth=max(depth_of(pixels, layout), 2),
            is_signed=layout.dtype.kind == "i",
            is_hybrid=self.coder == "hybrid",
            prediction_bands=self.prediction_bands,
            is_reduced=self.mode == "reduced" or is_one_column,
            by_column=self.local_sum.endswith("column") or is_one_column,
            is_narrow=self.local_sum.startswith("narrow"),
            damping=self.damping,
            offset=self.offset if total else 0,
        )
        return stream.encode(pixels, Parameters._make(map(int, parameters)), limits)
