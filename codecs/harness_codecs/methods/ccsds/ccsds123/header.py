"""The parameters of a compressed image, and its header (section 5.3)."""

from functools import partial
from typing import NamedTuple

import numpy as np

from harness_codecs.core.contract import CodecError
from harness_codecs.methods.ccsds.headers import pack, unpack

MAX_SIDE = 2**16
UNUSED = 2**16  # a limit that is above all others


class Parameters(NamedTuple):
    """A tuple of integers, so that compiled loops can take it. Comments give the symbols."""

    depth: int  # D
    is_signed: int
    interleave: int  # M, or 0 for band-sequential order
    is_hybrid: int
    prediction_bands: int  # P
    is_reduced: int
    by_column: int
    is_narrow: int
    damping: int  # phi
    offset: int  # psi
    resolution: int  # Theta
    register_bits: int  # R
    weight_bits: int  # Omega
    interval_log: int  # log2 of t_inc
    first_exponent: int  # nu_min
    last_exponent: int  # nu_max
    unary_limit: int  # U_max
    counter_bits: int  # gamma*
    first_count_log: int  # gamma_0
    first_k: int  # K
    first_total: int  # the hybrid coder's first accumulator, which no decoder needs
    word_bytes: int  # B


RANGES = {
    **dict.fromkeys(["prediction_bands", "damping", "offset"], (0, 15)),
    **{"resolution": (0, 4), "register_bits": (32, 64), "weight_bits": (4, 19)},
    **{"interval_log": (4, 11), "first_exponent": (-6, 9), "last_exponent": (-6, 9)},
    **{"unary_limit": (8, 32), "counter_bits": (4, 11), "first_count_log": (1, 8)},
    **{"first_k": (0, 14), "word_bytes": (1, 8)},
}


class Limits(NamedTuple):
    """The error limits of each band. Coding is lossless if neither kind is used."""

    absolute: np.ndarray | None = None
    relative: np.ndarray | None = None

    @property
    def is_lossless(self) -> bool:
        return self.absolute is None and self.relative is None

    def of_band(self, band: int) -> tuple[int, int]:
        absolute, relative = (UNUSED if each is None else int(each[band]) for each in self)
        return 0 if self.is_lossless else absolute, relative


_IMAGE = {
    **{"user_data": 8, "width": 16, "height": 16, "bands": 16, "is_signed": 1, "reserved_1": 1},
    **{"SAMPLES_OVER_16_BITS": 1, "depth": 4, "is_sequential": 1, "interleave": 16},
    **{"reserved_2": 2, "word_bytes": 3, "BLOCK_ADAPTIVE_CODING": 1, "is_hybrid": 1},
    **{"reserved_3": 1, "has_relative": 1, "has_absolute": 1, "reserved_4": 2},
    "SUPPLEMENTARY_TABLES": 4,
}
_PREDICTOR = {
    **{"reserved_5": 1, "has_representatives": 1, "prediction_bands": 4, "is_reduced": 1},
    **{"WEIGHT_EXPONENT_OFFSETS": 1, "by_column": 1, "is_narrow": 1, "register_bits": 6},
    **{"weight_bits": 4, "interval_log": 4, "first_exponent": 4, "last_exponent": 4},
    "CUSTOM_WEIGHTS": 8,
}
_UPDATES = {"reserved_9": 1, "PERIODIC_ERROR_LIMITS": 7}
_LIMITS = {"reserved_6": 1, "limits_vary": 1, "reserved_7": 2, "limit_bits": 4}
_REPRESENTATIVES = {
    **{"reserved_8": 5, "resolution": 3, "DAMPING_BY_BAND": 4, "damping": 4},
    **{"OFFSETS_BY_BAND": 4, "offset": 4},
}
_CODER = {
    **{"unary_limit": 5, "counter_bits": 3, "first_count_log": 3, "first_k": 4},
    "ACCUMULATOR_TABLES": 1,
}
_BIASES = {"weight_bits": 4, "interval_log": 4, "first_exponent": -6, "last_exponent": -6}
_BIASES["counter_bits"] = 4
_WRAPPING = {"width", "height", "bands", "depth", "word_bytes", "register_bits"}
_WRAPPING |= {"unary_limit", "first_count_log"}
_read = partial(unpack, standard="CCSDS 123", wrapping=_WRAPPING)


class Header(NamedTuple):
    shape: tuple[int, int, int]
    p: Parameters
    limits: Limits

    def to_bytes(self) -> bytes:
        shape, p, limits = self
        values = {name: value - _BIASES.get(name, 0) for name, value in p._asdict().items()}
        values |= dict(zip(("bands", "height", "width"), shape, strict=True))
        values |= {f"has_{kind}": each is not None for kind, each in limits._asdict().items()}
        values["is_sequential"] = not p.interleave
        values["has_representatives"] = bool(p.damping or p.offset)
        header = pack(_IMAGE, values) + pack(_PREDICTOR, values)
        if p.interleave and not limits.is_lossless:
            header += pack(_UPDATES, {})
        header += b"".join(_packed_limits(each) for each in limits if each is not None)
        if values["has_representatives"]:
            header += pack(_REPRESENTATIVES, values)
        return header + pack(_CODER, values)


def read_header(data: memoryview) -> tuple[Header, memoryview]:
    """The header, and the body that follows it."""
    values, data = _read(_IMAGE | _PREDICTOR, data)
    shape = values["bands"], values["height"], values["width"]
    if values["is_sequential"] and values["interleave"]:
        raise CodecError("the stream is damaged: it states two orders of its samples")
    kinds, limits = [kind for kind in Limits._fields if values[f"has_{kind}"]], {}
    if not values["is_sequential"]:
        values["interleave"] = values["interleave"] or MAX_SIDE
        data = _read(_UPDATES, data)[1] if kinds else data
    for kind in kinds:
        limits[kind], data = _read_limits(data, values["bands"], values["depth"])
    last, data = _read(_REPRESENTATIVES | _CODER if values["has_representatives"] else _CODER, data)
    values = dict.fromkeys(["resolution", "damping", "offset", "first_total"], 0) | values | last
    p = Parameters(*(values[name] + _BIASES.get(name, 0) for name in Parameters._fields))
    if rule := broken_rule(p, shape):
        raise CodecError(f"the stream is damaged: CCSDS 123 needs {rule}")
    return Header(shape, p, Limits(**limits)), data


def broken_rule(p: Parameters, shape: tuple[int, int, int]) -> str | None:
    """The first of the standard's rules that these parameters break."""
    (bands, _, width), values = shape, p._asdict()
    least_register, total_bits = p.depth + p.weight_bits + 2, p.depth + p.first_count_log
    rules = {
        f"{name} between {low} and {high}": low <= values[name] <= high
        for name, (low, high) in RANGES.items()
    } | {
        "samples of 2 bits or more": p.depth >= 2,
        f"an order that interleaves 1 to {bands} bands": 0 <= p.interleave <= bands,
        "reduced mode and column sums for one column": width > 1 or (p.is_reduced and p.by_column),
        f"register_bits of {least_register} or more": p.register_bits >= least_register,
        "first_exponent no greater than last_exponent": p.first_exponent <= p.last_exponent,
        "damping and offset below 2^resolution": max(p.damping, p.offset) < 2**p.resolution,
        "counter_bits above first_count_log": p.counter_bits > p.first_count_log,
        "no first_k with the hybrid coder": not (p.is_hybrid and p.first_k),
        f"first_k of {p.depth - 2} or less": p.first_k <= p.depth - 2,
        f"first_total from 0 to below 2^{total_bits}": 0 <= p.first_total < 2**total_bits,
    }
    return next((rule for rule, holds in rules.items() if not holds), None)


def _packed_limits(limits: np.ndarray) -> bytes:
    vary, bits = bool(np.ptp(limits)), int(limits.max()).bit_length()
    digits = ((limits if vary else limits[:1])[:, None] >> np.arange(bits)[::-1]) & 1
    return pack(_LIMITS, {"limits_vary": vary, "limit_bits": bits}) + np.packbits(digits).tobytes()


def _read_limits(data: memoryview, bands: int, depth: int) -> tuple[np.ndarray, memoryview]:
    values, data = _read(_LIMITS, data)
    count, bits = bands if values["limits_vary"] else 1, values["limit_bits"]
    if not 0 < bits < depth:
        raise CodecError("the stream is damaged: its error limits are deeper than its samples")
    if len(data) < (size := (count * bits + 7) // 8):
        raise CodecError("the stream is truncated: its error limits are incomplete")
    digits = np.unpackbits(np.frombuffer(data[:size], np.uint8), count=count * bits)
    limits = digits.reshape(count, bits) @ (1 << np.arange(bits)[::-1])
    return np.broadcast_to(limits, bands), data[size:]
