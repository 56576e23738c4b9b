"""The base classes of methods with trained weights, and the stamp that names those in a stream."""

from abc import abstractmethod
from collections.abc import Sequence
from functools import cached_property
from pathlib import Path
from typing import Any, ClassVar, Generic, TypeVar, cast

import numpy as np

from harness_codecs.core.contract import Codec, CodecError, Layout, Networks, Stage
from harness_codecs.learned.recipe import Recipe, Start
from harness_codecs.learned.weights import Weights, earlier_versions

STAMP_SIZE = 3


class Learned(Stage):
    """A codec or filter that `harness train` can train. Its option `weights` names the result."""

    method: ClassVar[str]
    """Its name in weights files, so that it opens no other method's. By default, the class's."""
    preloads: Sequence[str] = ("torch",)

    def __init_subclass__(cls) -> None:
        super().__init_subclass__()
        if "recipe" in vars(cls) and not hasattr(cls, "method"):
            cls.method = cls.__name__

    def __init__(self, weights: Path) -> None:
        self.weights = Weights.open(Path(weights).expanduser(), self.method)
        retired = earlier_versions(self.weights.file)
        self.retired = [Weights.open(file, self.method) for file in retired]

    @classmethod
    @abstractmethod
    def recipe(cls, start: Start) -> Recipe[Any]:
        """How it is trained. Further keyword-only parameters are options of `harness train`."""

    def files(self) -> Sequence[Path]:
        return [self.weights.file]

    def retired_files(self) -> Sequence[Path]:
        return [each.file for each in self.retired]

    def training_scenes(self) -> frozenset[str]:
        return frozenset(self.weights.card["scenes"])

    def card(self) -> str:
        return f"{super().card()}\n\n{self.weights.summary()}"


class LearnedCodec(Learned, Codec):
    """Begin each stream with `stamp`, and give those bytes to `check_stamp` before decoding."""

    stream_version: ClassVar[int] = 1

    @cached_property
    def stamp(self) -> bytes:
        """Three bytes that name the stream's version and the weights."""
        return self.stamp_of(self.weights)

    def stamp_of(self, weights: Weights) -> bytes:
        """The stream's version, then the start of the weights' SHA-256."""
        return (bytes([self.stream_version]) + bytes.fromhex(weights.digest()))[:STAMP_SIZE]

    def weights_named(self, stamp: bytes, others: Sequence[Weights] = ()) -> Weights:
        """Check the stamp, and give the weights that it names: its own, `others` or retired."""
        known = self.weights, *others, *self.retired
        named = (each for each in known if self.stamp_of(each)[1:] == stamp[1:])
        self.check_stamp(stamp, weights := next(named, self.weights))
        return weights

    def check_stamp(self, stamp: bytes, weights: Weights | None = None) -> None:
        ours = self.stamp_of(weights or self.weights)
        if len(stamp) < STAMP_SIZE:
            raise CodecError("the stream is truncated")
        if not 1 <= stamp[0] <= self.stream_version:
            raise CodecError(
                f"the stream is damaged, or has {self.method} format {stamp[0]}; "
                "for that, upgrade rs-codec-harness"
            )
        if stamp[1:] != ours[1:]:
            raise CodecError(
                f"the stream needs weights whose SHA-256 starts {stamp[1:].hex()}, not "
                f"{ours[1:].hex()}; name them with {self.method}:weights=FILE"
            )


Coder = TypeVar("Coder")


class CodecWithCoders(LearnedCodec, Generic[Coder]):
    """A codec that holds a coder for each weights file, built on first use since that is slow.

    It encodes with its `models`, of which `weights` is the first. It also decodes the streams of
    its retired weights.
    """

    def __init__(self, weights: Path, *others: Path) -> None:
        super().__init__(weights)
        self.models = [self.weights, *(Weights.open(file, self.method) for file in others)]
        self._coders: dict[Weights, Coder] = {}

    @abstractmethod
    def load_coder(self, weights: Weights) -> Coder: ...

    @property
    def coder(self) -> Coder:
        return self.coder_of(self.weights)

    def coder_of(self, weights: Weights) -> Coder:
        if weights not in self._coders:
            self._coders[weights] = self.load_coder(weights)
        return self._coders[weights]

    def coder_named(self, stamp: bytes) -> Coder:
        """Check a stream's stamp, and return the coder of the weights that it names."""
        return self.coder_of(self.weights_named(stamp, self.models))

    def prepare(self) -> None:
        for weights in self.models:
            self.coder_of(weights)

    def files(self) -> Sequence[Path]:
        return [each.file for each in self.models]

    def decode(self, data: bytes, layout: Layout) -> np.ndarray:
        """By default a stream is the stamp, and then what the coder wrote."""
        coder: Any = self.coder_named(data[:STAMP_SIZE])
        return np.asarray(coder.decode(data[STAMP_SIZE:], layout, version=data[0]))

    def networks(self, height: int, width: int) -> Networks:
        coder: Any = self.coder
        return cast(Networks, coder.networks(height, width))
