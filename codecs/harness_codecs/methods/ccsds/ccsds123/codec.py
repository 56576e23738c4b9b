import math
from typing import Literal, get_args

import numpy as np

from harness_codecs.core.bare import Standard, stated_layout
from harness_codecs.core.by_band import ByBand, Listed, listed_bands
from harness_codecs.core.contract import About, Accepts, CodecError, Layout, Quality
from harness_codecs.core.error_limits import ERROR_LIMITS, MAX_LIMIT, band_limits, error_limit
from harness_codecs.core.search import search_rate
from harness_codecs.methods.ccsds.ccsds123.header import (
    MAX_SIDE,
    Limits,
    Parameters,
    broken_rule,
    read_header,
)
from harness_codecs.methods.ccsds.headers import depth_of

Coder = Literal["hybrid", "sample-adaptive"]
Mode = Literal["full", "reduced"]
LocalSum = Literal["wide-neighbour", "narrow-neighbour", "wide-column", "narrow-column"]
_INTERLEAVES = {"bsq": 0, "bil": 1, "bip": MAX_SIDE}


class Ccsds123(Standard):
    """CCSDS 123.0-B-2, the lossless and near-lossless predictive coder for spectral images.

    Written from the standard, with its header. With both entropy coders and in every order, its
    streams match those of NTNU's verification model byte for byte.

    - `--quality` is the absolute error limit, 0 for lossless. The standard keeps it under half the
      range of the samples, so a greater one is lowered to that.
    - `limits` and `relative_limits` give each band its own, as in `limits=4x8,0x4`. Either takes
      the place of `--quality`.
    - For a target rate, each band gets one of two consecutive error limits. With few bands, the
      rates that this can give lie far apart, and high targets are missed.
    - `coder=sample-adaptive` cannot go below 1 bps; the default, `hybrid`, can.
    - `prediction_bands`, `mode` and `local_sum` set the predictor. `damping` and `offset` set the
      sample representatives. The defaults suit images of a few bands, and
      `prediction_bands=8,mode=reduced,damping=3,offset=5` suits spectral cubes.
    - `order` is `bsq`, `bil`, `bip` or a number of bands to interleave. The other options are the
      standard's remaining parameters, for matching a hardware encoder.
    - The block-adaptive coder, periodic error limits, custom weights and supplementary tables are
      not implemented.
    """

    about = About("CCSDS 123", "flight standard", "CCSDS 123.0-B-2", lines=2)
    quality: Quality | None = ERROR_LIMITS

    def __init__(
        self,
        coder: Coder = "hybrid",
        prediction_bands: int = 3,
        mode: Mode = "full",
        local_sum: LocalSum = "wide-neighbour",
        damping: int = 0,
        offset: int = 0,
        *,
        limits: Listed | None = None,
        relative_limits: Listed | None = None,
        order: str | int = "bsq",
        resolution: int = 4,
        register_bits: int = 64,
        weight_bits: int = 19,
        interval_log: int = 6,
        first_exponent: int = -1,
        last_exponent: int = 4,
        unary_limit: int = 18,
        counter_bits: int = 5,
        first_count_log: int = 1,
        first_k: int = 0,
        first_total: int | None = None,
        word_bytes: int = 1,
    ) -> None:
        for choice, kind in (coder, Coder), (mode, Mode), (local_sum, LocalSum):
            if choice not in get_args(kind):
                raise CodecError(f"{choice!r} is none of {', '.join(get_args(kind))}")
        self.first_total = first_total
        self.parameters = Parameters(
            depth=16,
            is_signed=False,
            interleave=_interleave(str(order).lower()),
            is_hybrid=coder == "hybrid",
            prediction_bands=prediction_bands,
            is_reduced=mode == "reduced",
            by_column=local_sum.endswith("column"),
            is_narrow=local_sum.startswith("narrow"),
            damping=damping,
            offset=offset,
            resolution=resolution,
            register_bits=register_bits,
            weight_bits=weight_bits,
            interval_log=interval_log,
            first_exponent=first_exponent,
            last_exponent=last_exponent,
            unary_limit=unary_limit,
            counter_bits=counter_bits,
            first_count_log=first_count_log,
            first_k=first_k,
            first_total=0,
            word_bytes=word_bytes,
        )
        # The least depth that allows this K. The rules that go by the depth wait for an image.
        shallowest = self.parameters._replace(depth=first_k + 2)
        if rule := broken_rule(shallowest, (MAX_SIDE, MAX_SIDE, MAX_SIDE)):
            raise CodecError(f"CCSDS 123 needs {rule}")
        given = {"limits": limits, "relative_limits": relative_limits}
        self.listed = [None if v is None else ByBand.of(v, name) for name, v in given.items()]
        if any(self.listed):
            self.quality, self.accepts = None, Accepts(listed_bands(*self.listed))

    def prepare(self) -> None:
        pixels = np.zeros((2, 2, 2), np.uint8)
        plain = Ccsds123("hybrid" if self.parameters.is_hybrid else "sample-adaptive")
        plain.decode(plain.encode(pixels, Layout.of(pixels), 0), Layout.of(pixels))

    def encode(self, pixels: np.ndarray, layout: Layout, quality: float) -> bytes:
        listed = self.listed
        if not any(listed):
            listed = [ByBand.of(int(self.error_bound(layout, quality)))]
        most = _most(layout)
        limits = (each.for_bands(layout.bands).clip(max=most) if each else None for each in listed)
        return self._encode(pixels, layout, Limits(*limits))

    def encode_at_rate(self, pixels: np.ndarray, layout: Layout, bps: float) -> bytes:
        if any(self.listed):
            return self.encode(pixels, layout, 0)
        steps = 2 * self.error_bound(layout, MAX_LIMIT) + 1

        def total_limit(share: float) -> float:
            return round((math.pow(steps, 1 - share) - 1) / 2 * layout.bands)

        def encode(total: float) -> bytes:
            return self._encode(pixels, layout, Limits(band_limits(int(total), layout.bands)))

        return search_rate(encode, total_limit, bps=bps, samples=layout.samples)

    def decode(self, data: bytes, layout: Layout) -> np.ndarray:
        from harness_codecs.methods.ccsds.ccsds123 import stream

        return stream.decode(*read_header(memoryview(data)), layout)

    def decode_bare(self, data: bytes) -> tuple[np.ndarray, Layout]:
        (shape, p, _), _ = read_header(memoryview(data))
        layout = stated_layout(shape, p.depth, is_signed=bool(p.is_signed))
        return self.decode(data, layout), layout

    def error_bound(self, layout: Layout, quality: float) -> float:
        """A relative limit bounds the error too, since no prediction reaches the whole range."""
        largest = (max(each.values) for each in self.listed if each)
        return error_limit(layout, min(largest, default=quality), _most(layout))

    def _encode(self, pixels: np.ndarray, layout: Layout, limits: Limits) -> bytes:
        from harness_codecs.methods.ccsds.ccsds123 import stream

        if any(each is not None and not each.any() for each in limits):
            limits = Limits()
        p, depth = self.parameters, max(depth_of(pixels, layout), 2)
        is_one_column = layout.width == 1  # the standard then leaves no choice
        mean_of_one = min(4 << p.first_count_log, (1 << (depth + p.first_count_log)) - 1)
        p = p._replace(
            depth=depth,
            is_signed=layout.dtype.kind == "i",
            interleave=min(p.interleave, layout.bands),
            is_reduced=p.is_reduced or is_one_column,
            by_column=p.by_column or is_one_column,
            offset=0 if limits.is_lossless else p.offset,
            first_total=mean_of_one if self.first_total is None else self.first_total,
        )
        return stream.encode(pixels, Parameters._make(map(int, p)), limits)


def _most(layout: Layout) -> int:
    return (1 << ((layout.bit_depth or 16) - 1)) - 1


def _interleave(order: str) -> int:
    if order in _INTERLEAVES:
        return _INTERLEAVES[order]
    if not order.isdecimal() or not int(order):
        raise CodecError(f"order is bsq, bil, bip or a number of bands, not {order!r}")
    return int(order)
