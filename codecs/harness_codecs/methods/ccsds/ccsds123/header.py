"""The parameters of a compressed image, and its header (section 5.3)."""

from functools import partial
from typing import NamedTuple

import numpy as np

from harness_codecs.core.contract import CodecError, Layout
from harness_codecs.methods.ccsds.headers import pack, unpack

MAX_SIDE = 2**16


class Parameters(NamedTuple):
    """A tuple of integers, so that compiled loops can take it. Comments give the symbols."""

    depth: int  # D
    is_signed: int
    is_hybrid: int
    prediction_bands: int  # P
    is_reduced: int
    by_column: int
    is_narrow: int
    damping: int  # phi
    offset: int  # psi
    resolution: int = 4  # Theta
    register_bits: int = 64  # R
    weight_bits: int = 19  # Omega
    interval_log: int = 6  # log2 of t_inc
    first_exponent: int = -1  # nu_min
    last_exponent: int = 4  # nu_max
    unary_limit: int = 18  # U_max
    counter_bits: int = 5  # gamma*
    first_count_log: int = 1  # gamma_0
    first_k: int = 0  # K
    word_bytes: int = 1  # B


_IMAGE = {
    **{"user_data": 8, "width": 16, "height": 16, "bands": 16, "is_signed": 1, "reserved_1": 1},
    **{"SAMPLES_OVER_16_BITS": 1, "depth": 4, "is_sequential": 1, "INTERLEAVED_BANDS": 16},
    **{"reserved_2": 2, "word_bytes": 3, "BLOCK_ADAPTIVE_CODING": 1, "is_hybrid": 1},
    **{"reserved_3": 1, "RELATIVE_ERROR_LIMITS": 1, "has_limits": 1, "reserved_4": 2},
    "SUPPLEMENTARY_TABLES": 4,
}
_PREDICTOR = {
    **{"reserved_5": 1, "has_representatives": 1, "prediction_bands": 4, "is_reduced": 1},
    **{"WEIGHT_EXPONENT_OFFSETS": 1, "by_column": 1, "is_narrow": 1, "register_bits": 6},
    **{"weight_bits": 4, "interval_log": 4, "first_exponent": 4, "last_exponent": 4},
    "CUSTOM_WEIGHTS": 8,
}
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


def write_header(shape: tuple[int, int, int], p: Parameters, limits: np.ndarray) -> bytes:
    """`limits` holds the absolute error limit of each band."""
    values = {name: value - _BIASES.get(name, 0) for name, value in p._asdict().items()}
    values |= dict(zip(("bands", "height", "width"), shape, strict=True))
    values |= {
        "is_sequential": 1,
        "has_limits": bool(limits.any()),
        "limits_vary": bool(np.ptp(limits)),
        "limit_bits": int(limits.max()).bit_length(),
        "has_representatives": bool(p.damping or p.offset),
    }
    header = pack(_IMAGE, values) + pack(_PREDICTOR, values)
    if values["has_limits"]:
        listed = limits if values["limits_vary"] else limits[:1]
        digits = (listed[:, None] >> np.arange(values["limit_bits"])[::-1]) & 1
        header += pack(_LIMITS, values) + np.packbits(digits).tobytes()
    if values["has_representatives"]:
        header += pack(_REPRESENTATIVES, values)
    return header + pack(_CODER, values)


def read_header(data: memoryview, layout: Layout) -> tuple[Parameters, np.ndarray, memoryview]:
    """The parameters, the error limit of each band, and the body."""
    values, data = _read(_IMAGE | _PREDICTOR, data)
    shape = values["bands"], values["height"], values["width"]
    is_alike = values["is_signed"] == (layout.dtype.kind == "i")
    if shape != layout.shape or not is_alike or values["depth"] > 8 * layout.dtype.itemsize:
        raise CodecError("the stream is damaged, or its image has another size or sample type")
    if not values["is_sequential"]:
        raise CodecError("this CCSDS 123 decoder does not read streams with interleaved bands")
    limits = np.zeros(layout.bands, np.int64)
    if values["has_limits"]:
        limits[:], data = _read_limits(data, layout.bands, values["depth"])
    last, data = _read(_REPRESENTATIVES | _CODER if values["has_representatives"] else _CODER, data)
    values = {"resolution": 0, "damping": 0, "offset": 0} | values | last
    p = Parameters(*(values[name] + _BIASES.get(name, 0) for name in Parameters._fields))
    _check(p, layout.width)
    return p, limits, data


def _read_limits(data: memoryview, bands: int, depth: int) -> tuple[np.ndarray, memoryview]:
    values, data = _read(_LIMITS, data)
    count, bits = bands if values["limits_vary"] else 1, values["limit_bits"]
    if not 0 < bits < depth:
        raise CodecError("the stream is damaged: its error limits are deeper than its samples")
    if len(data) < (size := (count * bits + 7) // 8):
        raise CodecError("the stream is truncated: its error limits are incomplete")
    digits = np.unpackbits(np.frombuffer(data[:size], np.uint8), count=count * bits)
    return digits.reshape(count, bits) @ (1 << np.arange(bits)[::-1]), data[size:]


def _check(p: Parameters, width: int) -> None:
    allowed = {
        "dynamic range": p.depth >= 2,
        "prediction mode": width > 1 or (p.is_reduced and p.by_column),
        "register size": p.register_bits >= max(32, p.depth + p.weight_bits + 2),
        "weight update": p.interval_log <= 11 and p.first_exponent <= p.last_exponent,
        "sample representative": p.resolution <= 4 and max(p.damping, p.offset) < 2**p.resolution,
        "unary length limit": p.unary_limit >= 8,
        "counter size": p.counter_bits > p.first_count_log,
        "accumulator constant": p.first_k <= (0 if p.is_hybrid else p.depth - 2),
    }
    for name, is_allowed in allowed.items():
        if not is_allowed:
            raise CodecError(f"the stream is damaged: CCSDS 123 does not allow its {name}")
