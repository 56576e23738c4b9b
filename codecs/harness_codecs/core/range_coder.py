"""An adaptive binary range coder. One routine serves both directions, so they cannot drift apart:
when encoding it reads the values it is given, and when decoding it overwrites them.

A context is a pair of counts, of zeros and of ones. A table is the row of contexts that codes one
integer: first whether it is zero, then its magnitude in unary. Some low bits and the sign go raw.
"""

from typing import Any

import numpy as np

from harness_codecs.core.compiled import kernel
from harness_codecs.core.contract import CodecError

TABLE_SIZE = 24
OBSERVATION = 256  # what one coded bit adds to its count
_MAX_COUNT = 2**20
_MAX_ESCAPE_BITS = 40
_MAX_BYTES_PER_VALUE = 96
_SERIES_TABLES = 96
_LOW, _RANGE, _POSITION, _IS_DECODING = range(4)


class Channel:
    """An encoder, or the decoder of `data`."""

    def __init__(self, data: bytes | None = None) -> None:
        self.is_decoding = data is not None
        self.buffer = np.frombuffer((data or b"") + bytes(4), np.uint8).copy()
        self.registers = np.array([0, 2**32, 0, 0], np.int64)
        if self.is_decoding:
            self.registers[:] = int.from_bytes(self.buffer[:4].tobytes()), 2**32, 4, 1
        self._series_counts: dict[str, np.ndarray] = {}

    @property
    def size(self) -> int:
        """The bytes written so far."""
        return int(self.registers[_POSITION])

    def run(self, routine: Any, size: int, *arguments: Any) -> None:
        """Call a compiled routine that codes `size` values."""
        needed = self.size + _MAX_BYTES_PER_VALUE * size + 4
        if not self.is_decoding and needed > len(self.buffer):
            written, self.buffer = self._written(), np.zeros(2 * needed, np.uint8)
            self.buffer[: len(written)] = written
        routine(self.registers, self.buffer, *arguments)
        if self.is_decoding and self.size > len(self.buffer):
            raise CodecError("the stream is damaged or truncated")

    def series(self, kind: str, values: np.ndarray | list[int]) -> np.ndarray:
        """Integers whose size follows that of the ones before. Each `kind` learns on its own."""
        if kind not in self._series_counts:
            ones = np.full((_SERIES_TABLES, TABLE_SIZE), 3 * OBSERVATION)
            self._series_counts[kind] = np.stack([ones // 2, ones], -1)
        coded = np.array(values, np.int64)
        self.run(_code_series, len(coded), self._series_counts[kind], coded)
        return coded

    def number(self, kind: str, value: int, *, most: int) -> int:
        coded = int(self.series(kind, [value])[0])
        if abs(coded) > most:
            raise CodecError("the stream is damaged")
        return coded

    def masks(self, masks: np.ndarray) -> np.ndarray:
        """A stack of boolean images, each pixel given its neighbours and the image before."""
        padded = np.pad(masks, ((1, 0), (2, 1), (2, 2))).astype(np.uint8)
        counts = np.full((2**12, 2), OBSERVATION // 4)
        self.run(_code_masks, masks.size // 16 + 1, counts, padded)
        return padded[1:, 2:-1, 2:-2].astype(bool)

    def finish(self) -> bytes:
        """One more byte settles the interval, as the decoder reads zeros past the end."""
        self.registers[_LOW] += 2**24 - 1
        self.run(_shift_out, 1)
        return self._written().tobytes()

    def _written(self) -> np.ndarray:
        return self.buffer[: self.size]


@kernel
def _shift_out(registers: np.ndarray, buffer: np.ndarray) -> None:
    low, position = registers[_LOW], registers[_POSITION]
    carry, before = low >> 32, position - 1
    while carry and before >= 0:
        carry += buffer[before]
        buffer[before] = carry & 255
        carry, before = carry >> 8, before - 1
    buffer[position] = low >> 24 & 255
    registers[_LOW] = (low & 2**24 - 1) << 8
    registers[_POSITION] += 1


@kernel
def _split(registers: np.ndarray, buffer: np.ndarray, bound: int, bit: bool) -> bool:
    """Zero takes the first `bound` of the range. A decoder's low is its offset into the range."""
    is_decoding = registers[_IS_DECODING]
    if is_decoding:
        bit = registers[_LOW] >= bound
    registers[_LOW] += bit * (-bound if is_decoding else bound)
    _narrow(registers, buffer, registers[_RANGE] - bound if bit else bound)
    return bit


@kernel
def _narrow(registers: np.ndarray, buffer: np.ndarray, size: int) -> None:
    registers[_RANGE] = size
    while registers[_RANGE] < 2**24:
        registers[_RANGE] <<= 8
        if registers[_IS_DECODING]:
            byte = buffer[min(registers[_POSITION], len(buffer) - 1)]
            registers[_LOW] = registers[_LOW] << 8 | byte
            registers[_POSITION] += 1
        else:
            _shift_out(registers, buffer)


@kernel
def code_uniform(registers: np.ndarray, buffer: np.ndarray, value: int, bits: int) -> int:
    """A number of up to 16 bits, all of whose values are equally likely."""
    size = registers[_RANGE] >> bits
    if registers[_IS_DECODING]:
        value = min(registers[_LOW] // size, (1 << bits) - 1)
    registers[_LOW] += value * (-size if registers[_IS_DECODING] else size)
    _narrow(registers, buffer, size)
    return value


@kernel
def code_bit(registers: np.ndarray, buffer: np.ndarray, counts: np.ndarray, bit: bool) -> bool:
    total = counts[0] + counts[1]
    bit = _split(registers, buffer, registers[_RANGE] * counts[0] // total, bit)
    counts[int(bit)] += OBSERVATION
    if total > _MAX_COUNT:
        counts[0], counts[1] = (counts[0] + 1) >> 1, (counts[1] + 1) >> 1
    return bit


@kernel
def _code_raw(registers: np.ndarray, buffer: np.ndarray, value: int, bits: int) -> int:
    coded = 0
    for place in range(bits - 1, -1, -1):
        coded += _split(registers, buffer, registers[_RANGE] >> 1, value >> place & 1 > 0) << place
    return coded


@kernel
def code_integer(
    registers: np.ndarray, buffer: np.ndarray, table: np.ndarray, raw_bits: int, value: int
) -> int:
    if not code_bit(registers, buffer, table[0], value != 0):
        return 0
    rest = abs(value) - 1
    wanted, high = rest >> raw_bits, 0
    while high < TABLE_SIZE - 1 and code_bit(registers, buffer, table[high + 1], wanted > high):
        high += 1
    if high == TABLE_SIZE - 1:  # an Exp-Golomb code takes over
        excess, bits = wanted - high + 1, 0
        while bits < _MAX_ESCAPE_BITS and _split(
            registers, buffer, registers[_RANGE] >> 1, excess >> bits > 1
        ):
            bits += 1
        high += (1 << bits) + _code_raw(registers, buffer, excess, bits) - 1
    tail = _code_raw(registers, buffer, rest << 1 | (value < 0), raw_bits + 1)  # the sign is last
    magnitude = (high << raw_bits) + (tail >> 1) + 1
    return -magnitude if tail & 1 else magnitude


@kernel
def _code_series(
    registers: np.ndarray, buffer: np.ndarray, counts: np.ndarray, values: np.ndarray
) -> None:
    recent = 32  # a running mean of magnitudes, times 16
    for index in range(len(values)):
        octave = 0
        while recent >> octave > 3:
            octave += 1
        table = counts[2 * min(octave, 6) + (recent >> octave)]
        values[index] = code_integer(registers, buffer, table, max(octave - 4, 0), values[index])
        recent += (16 * min(abs(values[index]), 2**30) - recent) // min(index + 1, 4)


@kernel
def _code_masks(
    registers: np.ndarray, buffer: np.ndarray, counts: np.ndarray, masks: np.ndarray
) -> None:
    for z in range(1, len(masks)):
        for y in range(2, masks.shape[1] - 1):
            for x in range(2, masks.shape[2] - 2):
                context = int(z > 1)
                for dy, dx in (0, -1), (0, -2), (-1, -1), (-1, 0), (-1, 1), (-1, 2), (-2, 0):
                    context = 2 * context + masks[z, y + dy, x + dx]
                for dy, dx in (0, 0), (-1, 0), (0, 1), (1, 0):
                    context = 2 * context + masks[z - 1, y + dy, x + dx]
                masks[z, y, x] = code_bit(registers, buffer, counts[context], masks[z, y, x] > 0)
