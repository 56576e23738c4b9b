"""Entropy coding of integer latents with constriction, from integer probability tables.

Each table is a zero-mean bell. Its two end symbols stand for all larger magnitudes; the excess
follows as an Exp-Golomb code. Under a hyperprior, table k has a deviation near exp(LOG_SCALES[k]).
"""

from collections.abc import Iterator
from typing import Any

import numpy as np

from harness_codecs.core.contract import CodecError
from harness_codecs.learned.layers import MIN_SCALE
from harness_codecs.learned.weights import Weights

try:
    import constriction
except ModuleNotFoundError as error:
    raise CodecError(
        "this codec needs the library constriction: `pip install constriction`. On ARM Linux, where"
        " it is not installed with the harness, pip may need a Rust compiler to build it"
    ) from error

TABLES, UNIT_TABLE, TABLES_PER_NAT = 80, 35, 8
LOG_SCALES = (np.arange(TABLES) - UNIT_TABLE) / TABLES_PER_NAT
MAX_MAGNITUDE = 2**20
_CHUNK = 2**18  # symbols sorted by table at a time, to stay in the cache

_models = constriction.stream.model
_BIT_COUNT = _models.Uniform(21)


def gaussian_tables() -> dict[str, np.ndarray]:
    """The tables that `layers.gaussian_bits` trains for."""
    return bell_tables(MIN_SCALE + np.exp(LOG_SCALES), shape=2)


def bell_tables(deviations: np.ndarray, shape: float) -> dict[str, np.ndarray]:
    """Generalised Gaussians: a `shape` of 2 is the Gaussian, and 1 the Laplacian.

    They are made once and kept with the weights, since the functions differ between platforms.
    """
    from scipy.stats import gennorm

    radii = np.ceil(9 / shape * deviations).astype(int) + 2
    counts = []
    for width, radius in zip(deviations / gennorm.std(shape), radii, strict=True):
        edges = (np.arange(-radius, radius) + 0.5) / width
        mass = np.diff([0, *gennorm.cdf(edges, shape), 1])
        counts.append(np.maximum(np.rint(65535 * mass / mass.max()), 1))
    return {"radii": radii.astype(np.uint16), "counts": np.concatenate(counts).astype(np.uint16)}


class Tables:
    def __init__(self, radii: np.ndarray, counts: np.ndarray) -> None:
        self.radii = radii.astype(np.int32)
        ends = np.cumsum(2 * self.radii + 1)
        tables = np.split(counts.astype(np.float64), ends[:-1])
        self.models = [_models.Categorical(table, perfect=False) for table in tables]
        self._zero_at = ends - self.radii - 1
        self._bits = np.concatenate([np.log2(each.sum() / each) for each in tables], dtype="f4")
        self.mean_magnitudes = np.array(
            [np.average(np.abs(np.arange(len(t)) - len(t) // 2), weights=t) for t in tables]
        )

    @classmethod
    def of(cls, weights: Weights) -> "Tables":
        arrays = weights.arrays()
        return cls(arrays["radii"], arrays["counts"])

    def quantise(self, values: np.ndarray, table: np.ndarray, error_weight: float) -> np.ndarray:
        """Round, but toward zero where the bits saved outweigh `error_weight` x squared error."""
        symbols = np.rint(values.clip(-MAX_MAGNITUDE, MAX_MAGNITUDE)).astype(np.int32).ravel()
        where = np.flatnonzero(symbols != 0)  # several times faster on booleans
        nearest, tables = symbols[where], table.ravel()[where]
        entry = self._zero_at[tables] + np.minimum(np.abs(nearest), self.radii[tables])
        added_error = 2 * (np.abs(values.ravel()[where]) - np.abs(nearest)) + 1
        is_cheaper = self._bits[entry] - self._bits[entry - 1] > error_weight * added_error
        symbols[where] = nearest - is_cheaper * np.sign(nearest)
        return np.reshape(symbols, values.shape)


class Writer:
    """Collects symbols; `Reader` returns them in the same order."""

    def __init__(self, tables: Tables) -> None:
        self.tables = tables
        self._runs: list[tuple[Any, ...]] = []

    def write(self, symbols: np.ndarray, table: np.ndarray) -> None:
        symbols, table = symbols.ravel(), table.ravel()
        radii = self.tables.radii[table]
        shifted = symbols.clip(-radii, radii) + radii
        for index, where in _by_table(table):
            self._runs.append((shifted[where], self.tables.models[index]))
        excess = np.abs(symbols) - radii + 1
        if (excess := excess[excess > 0]).size:
            bit_counts = (np.frexp(excess)[1] - 1).astype(np.int32)
            self._runs.append((bit_counts, _BIT_COUNT))
            self._runs.append((excess - (1 << bit_counts), _models.Uniform(), _sizes(bit_counts)))

    def finish(self) -> bytes:
        coder = constriction.stream.stack.AnsCoder()
        for run in reversed(self._runs):  # ANS is a stack
            coder.encode_reverse(*run)
        return bytes(coder.get_compressed().astype("<u4").tobytes().rstrip(b"\0"))


class Reader:
    def __init__(self, tables: Tables, data: bytes) -> None:
        self.tables = tables
        if data.endswith(b"\0"):
            raise CodecError("the stream is damaged")
        words = np.frombuffer(data + bytes(-len(data) % 4), "<u4").astype(np.uint32)
        self._coder = constriction.stream.stack.AnsCoder(words)

    def read(self, table: np.ndarray) -> np.ndarray:
        symbols = np.empty(table.size, np.int32)
        for index, where in _by_table(table.ravel()):
            symbols[where] = self._coder.decode(self.tables.models[index], len(where))
        radii = self.tables.radii[table.ravel()]
        symbols -= radii
        if (escaped := np.flatnonzero(np.abs(symbols) == radii)).size:
            bit_counts = self._coder.decode(_BIT_COUNT, len(escaped))
            excess = self._coder.decode(_models.Uniform(), _sizes(bit_counts)) + (1 << bit_counts)
            symbols[escaped] += np.sign(symbols[escaped]) * (excess - 1)
        return symbols.reshape(table.shape)

    def finish(self) -> None:
        if not self._coder.is_empty():
            raise CodecError("the stream is damaged")


def _sizes(bit_counts: np.ndarray) -> np.ndarray:
    # constriction has no uniform model of one symbol.
    return np.asarray(np.maximum(1 << bit_counts, 2), np.int32)


def _by_table(table: np.ndarray) -> Iterator[tuple[int, np.ndarray]]:
    """Positions grouped by table: coding a run with one fixed model is several times faster."""
    for start in range(0, len(table), _CHUNK):
        chunk = table[start : start + _CHUNK]
        order, ends = start + np.argsort(chunk, kind="stable"), np.cumsum(np.bincount(chunk))
        for index, (begin, end) in enumerate(zip((0, *ends), ends, strict=False)):
            if end > begin:
                yield index, order[begin:end]
