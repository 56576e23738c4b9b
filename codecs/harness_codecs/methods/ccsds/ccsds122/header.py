"""Segment headers (section 4.2)."""

from dataclasses import asdict, dataclass
from functools import partial

from harness_codecs.core.contract import CodecError
from harness_codecs.methods.ccsds.headers import Fields, pack, unpack

MAX_BYTES = 2**27
MAX_WIDTH = 2**20

_PART_1A = {
    **{"is_first": 1, "is_last": 1, "count": 8, "dc_depth": 5, "ac_depth": 5, "reserved_1a": 1},
    **{"has_2": 1, "has_3": 1, "has_4": 1},
}
_PART_1B = {"pad_rows": 3, "reserved_1b": 5}
_PART_2 = {
    **{"byte_limit": 27, "DC_STOP": 1, "plane_stop": 5, "stage_stop": 2, "USE_FILL": 1},
    "reserved_2": 4,
}
_PART_3 = {"blocks": 20, "best_dc_code": 1, "best_ac_code": 1, "reserved_3": 2}
_PART_4 = {
    **{"is_integer": 1, "reserved_4": 1, "DEEP_PIXELS": 1, "is_signed": 1, "bit_depth": 4},
    **{"width": 20, "TRANSPOSITION": 1, "LONG_WORDS": 3, "CUSTOM_WEIGHTS": 21, "reserved_5": 11},
}
_WRAPPING = "dc_depth", "byte_limit", "blocks", "bit_depth", "width"
_read = partial(unpack, standard="CCSDS 122", wrapping=_WRAPPING)


@dataclass(frozen=True)
class Header:
    """All that holds for a segment, whether its own header says it or an earlier one did."""

    is_first: int
    is_last: int
    count: int
    dc_depth: int
    ac_depth: int
    pad_rows: int
    blocks: int
    is_integer: int
    is_signed: int
    bit_depth: int
    width: int
    plane_stop: int = 0
    stage_stop: int = 3
    byte_limit: int = MAX_BYTES

    def to_bytes(self, previous: "Header | None" = None) -> bytes:
        """Part 4 starts an image. Parts 2 and 3 go together, unless `previous` said the same."""
        has_changed = previous is None or previous._limits() != self._limits()
        flags = {"has_2": has_changed, "has_3": has_changed, "has_4": self.is_first}
        values = vars(self) | flags | {"best_dc_code": 1, "best_ac_code": 1}
        return b"".join(pack(part, values) for part in (_PART_1A, *_later_parts(values)))

    def _limits(self) -> tuple[int, ...]:
        return self.byte_limit, self.plane_stop, self.stage_stop, self.blocks


def read_header(data: memoryview, previous: Header | None) -> tuple[Header, memoryview]:
    """The header that starts `data`, and the rest. `previous` is that of the same image."""
    values, data = _read(_PART_1A, data)
    count = (previous.count + 1) % 256 if previous else 0
    if (values["is_first"], values["count"]) != (previous is None, count):
        raise CodecError("the stream is damaged: a CCSDS 122 segment is out of sequence")
    if not (previous or all(values[flag] for flag in ("has_2", "has_3", "has_4"))):
        raise CodecError("the first CCSDS 122 segment of an image must have all header parts")
    for part in _later_parts(values):
        more, data = _read(part, data)
        values |= more
    known = asdict(previous) if previous else {"pad_rows": 0}
    for name in Header.__dataclass_fields__.keys() & values.keys():
        known[name] = values[name]
    return Header(**known), data


def _later_parts(values: dict[str, int]) -> list[Fields]:
    parts = {"is_last": _PART_1B, "has_2": _PART_2, "has_3": _PART_3, "has_4": _PART_4}
    return [part for flag, part in parts.items() if values[flag]]
