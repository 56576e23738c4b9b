"""What a codec is: pixels to bytes, and bytes with a layout back to pixels."""

import inspect
import math
import sys
from abc import ABC, abstractmethod
from collections.abc import Callable, Mapping, Sequence
from dataclasses import KW_ONLY, dataclass
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Any, Literal, get_args

import numpy as np

from harness_codecs.core.search import search_rate

if TYPE_CHECKING:
    import torch

Use = Literal["flight standard", "on board", "ground"]
USES: tuple[Use, ...] = get_args(Use)


class CodecError(ValueError):
    """A codec cannot be loaded, or cannot work with what it was given."""


class Unsupported(CodecError):
    """The image is of a kind that the codec or filter does not take."""


@dataclass(frozen=True)
class Layout:
    """All that a decoder is told besides the stream."""

    shape: tuple[int, int, int]
    """The bands, height and width. Each is also a property of that name, and so is `samples`."""
    dtype: np.dtype[Any]
    """The sample type."""
    bit_depth: int | None
    """The significant bits of a sample. Floats have none."""

    def __post_init__(self) -> None:
        object.__setattr__(self, "dtype", np.dtype(self.dtype))

    @classmethod
    def of(cls, pixels: np.ndarray, bit_depth: int | None = None) -> "Layout":
        """The layout of a (bands, height, width) array; by default integers fill their type."""
        if bit_depth is None and pixels.dtype.kind in "iu":
            bit_depth = 8 * pixels.itemsize
        bands, height, width = pixels.shape
        return cls((bands, height, width), pixels.dtype, bit_depth)

    @property
    def bands(self) -> int:
        return self.shape[0]

    @property
    def height(self) -> int:
        return self.shape[1]

    @property
    def width(self) -> int:
        return self.shape[2]

    @property
    def samples(self) -> int:
        return math.prod(self.shape)

    def cast(self, values: np.ndarray) -> np.ndarray:
        """`values` rounded and clipped to the sample type."""
        if self.dtype.kind in "iu" and values.dtype != self.dtype:
            limits = np.iinfo(self.dtype)
            # 32-bit limits are exact only in double precision.
            values = values.astype(np.float64 if limits.bits > 16 else np.float32)
            np.clip(np.rint(values, out=values), limits.min, limits.max, out=values)
        return np.ascontiguousarray(values, self.dtype)

    @property
    def limits(self) -> tuple[float, float]:
        """The least and the greatest sample that the bit depth allows."""
        if self.bit_depth is None:
            return -math.inf, math.inf
        low = -(2 ** (self.bit_depth - 1)) if self.dtype.kind == "i" else 0
        return low, low + 2**self.bit_depth - 1

    def clipped(self, pixels: np.ndarray) -> np.ndarray:
        """Samples of this type, with any overshoot beyond the bit depth cut off."""
        is_full = self.bit_depth is None or self.bit_depth >= 8 * self.dtype.itemsize
        return pixels if is_full else pixels.clip(*self.limits)


@dataclass(frozen=True)
class Quality:
    """The range of a codec's quality setting."""

    worst: float
    """The setting that gives the smallest stream."""
    best: float
    """The setting that gives the best image. It may be the lower number."""
    step: float | None = None
    """Its resolution, if it is not continuous."""

    def at(self, share: float) -> float:
        """The setting that lies `share` of the way from worst (0) to best (1)."""
        offset = share * (self.best - self.worst)
        setting = self.worst + (round(offset / self.step) * self.step if self.step else offset)
        low, high = sorted((self.worst, self.best))
        return min(max(setting, low), high)  # rounding to a step can overshoot the range

    def __contains__(self, setting: float) -> bool:
        return min(self.worst, self.best) <= setting <= max(self.worst, self.best)


@dataclass(frozen=True)
class Accepts:
    """The images a codec or filter takes.

    At a lossless setting or an error limit, the samples that it does not take arrive as 16-bit
    words, and not as described below.
    """

    bands: tuple[int, ...] | None = None
    """The band counts, or None for any. If they include 1, other counts go band by band."""
    max_bit_depth: int = 16
    """Unless it is over 16, wider integers arrive quantised to uint16."""
    signed: bool = True
    """Whether it takes signed integers."""
    floats: bool = False
    """Without it, floats arrive quantised to uint16."""
    complex: bool = False
    """Without it, complex samples arrive as their amplitude."""


@dataclass(frozen=True)
class Networks:
    """One pass of each side's torch networks over an image, for counting their cost."""

    encode: Callable[[], object]
    """Runs the encoder's networks once."""
    decode: Callable[[], object]
    """Runs the decoder's networks once."""
    transform: "torch.nn.Module | None" = None
    """The module that the encoder runs on the image, which `harness export` writes."""
    bands: int = 1
    """The number of bands that one pass takes."""
    uncounted: str = ""
    """Any major work that is done outside torch. Naming it marks the count as partial."""


@dataclass(frozen=True)
class About:
    """Give it as the class's `about`. A subclass does not inherit it."""

    title: str
    """The name that a paper would use. If it is empty, the whole spec is shown."""
    use: Use = "ground"
    """A standard for spacecraft, a method proposed for use on board, or one for the ground."""
    citation: str = ""
    """The evidence for `use`, or else the method's source."""
    _: KW_ONLY
    lines: int | None = None
    """The lines of each band that an encoder must hold at a fixed setting. None is all of them."""
    grown_from: str | None = None
    """The codec from whose weights its training began."""

    def __post_init__(self) -> None:
        if self.use not in USES:
            raise ValueError(f"use is one of {', '.join(map(repr, USES))}, not {self.use!r}")
        if self.use != "ground" and not self.citation:
            raise ValueError(f"a use of {self.use!r} needs a citation")


class Stage:
    """What codecs and filters share. Constructor keywords are options; the docstring is a card."""

    about: About
    accepts: Accepts = Accepts()
    device: "str | torch.device" = "cpu"  # set from --device before the first image
    preloads: Sequence[str] = ()
    """Slow libraries that it codes with. The harness imports them once, for all its processes."""

    def prepare(self) -> None:
        """Load what is slow to load. It is called once in each process, outside the timing."""

    def output_layout(self, layout: Layout) -> Layout:
        """The layout of its result, whose shape is the input's. A despeckler gives float32."""
        return layout

    def files(self) -> Sequence[Path]:
        """Weights or programs that streams depend on, besides files named by an option.

        A subclass may give a list of them instead of this method.
        """
        return ()

    def versions(self) -> Mapping[str, str]:
        """External programs that it runs, by name. Streams stay readable when these change."""
        return {}

    def retired_files(self) -> Sequence[Path]:
        """Weights that it no longer encodes with, but whose streams it still decodes."""
        return ()

    def training_scenes(self) -> frozenset[str]:
        """Content hashes of the scenes that it was trained or tuned on."""
        return frozenset()

    def networks(self, height: int, width: int) -> Networks | None:
        """Its torch networks, ready to run on an image of this size."""
        return None

    def card(self) -> str:
        """What it is, and its caveats, in Markdown; the first line is a summary."""
        return inspect.cleandoc(type(self).__doc__ or f"The {type(self).__name__} method.")


class Codec(Stage, ABC):
    """Subclass this. Constructor keywords are the codec's options; the docstring is its card."""

    quality: Quality | None = None  # None: the codec has a single operating point
    lossless_options: str = ""
    """Options such as `"wavelet=integer"`, if only they make its best quality lossless."""

    @abstractmethod
    def encode(self, pixels: np.ndarray, layout: Layout, quality: float) -> bytes:
        """Compress an image.

        Args:
            pixels: An array of (bands, height, width), which must be left unchanged.
            layout: Its shape, sample type and bit depth.
            quality: A setting within the class's `quality`, or 0 if that is None.

        Returns:
            The stream. Its length is the rate.
        """

    @abstractmethod
    def decode(self, data: bytes, layout: Layout) -> np.ndarray:
        """Rebuild an image from the stream and the layout alone.

        Args:
            data: What `encode` returned, in another process.
            layout: The shape, sample type and bit depth of the image.

        Returns:
            An array of (bands, height, width).
        """

    def encode_at_rate(self, pixels: np.ndarray, layout: Layout, bps: float) -> bytes:
        """The stream nearest to `bps` bits per sample that the quality setting can give."""
        knob = self.quality
        if knob is None:
            return self.encode(pixels, layout, 0)
        encode = partial(self.encode, pixels, layout)
        return search_rate(encode, knob.at, bps=bps, samples=layout.samples)

    def error_bound(self, layout: Layout, quality: float) -> float | None:
        """The largest error promised at this setting: 0 for lossless, None for no promise.

        Where it equals the setting, that is an error limit, and holds for samples of every type.
        """
        return None


class Filter(Stage, ABC):
    """A stage with no stream, such as a denoiser. It goes before or after a codec: `a+b`."""

    @abstractmethod
    def apply(self, pixels: np.ndarray, layout: Layout) -> np.ndarray:
        """Filter a (bands, height, width) array, leaving it unchanged."""

    def restore(self, pixels: np.ndarray, layout: Layout, codec: Codec, data: bytes) -> np.ndarray:
        """Filter what `codec` decoded from `data`. Override it to make use of either.

        Where no stream holds just these samples, as in one band of a whole cube, `apply` is called.
        """
        return self.apply(pixels, layout)


def files_of(stage: Stage) -> list[Path]:
    """What `files` names, as a method or as a list. Relative paths start beside the class."""
    files: Any = stage.files
    files = files() if callable(files) else files
    files = [files] if isinstance(files, str | Path) else files
    return [home_of(stage) / Path(file).expanduser() for file in files]


def home_of(stage: Stage) -> Path:
    """The folder of the file that defines its class."""
    module = sys.modules.get(type(stage).__module__)
    return Path(getattr(module, "__file__", None) or "").parent
