"""Models of the CompressAI library as codecs. docs/plugins.md shows how."""

import importlib
import json
import pickle
import sys
from collections.abc import Sequence
from functools import cache, cached_property
from importlib.util import find_spec
from pathlib import Path
from typing import TYPE_CHECKING, Any, Literal
from unittest.mock import MagicMock

import numpy as np

from harness_codecs.core import framing
from harness_codecs.core.contract import (
    About,
    Codec,
    CodecError,
    Layout,
    Networks,
    Quality,
    home_of,
)
from harness_codecs.core.identity import hash_files
from harness_codecs.core.registry import import_file, unknown

if TYPE_CHECKING:
    from torch import Tensor, nn

__all__ = ["CompressAI"]

Normalisation = Literal["auto", "depth", "range"]

INSTALL = "pip install einops pytorch-msssim tqdm && pip install --no-deps compressai"
_STAMP_SIZE = 3
_STREAM_VERSION = 1


class CompressAI(Codec):
    """A model of the CompressAI library, with a checkpoint for each rate.

    `model` is the name of one of its architectures, or of a class in the file `source`.
    `weights` lists the checkpoints from the lowest rate up, and `--quality` picks one by its
    number, from 1.

    - The stream carries each band's least and greatest sample, and the result is clipped to them.
    - 8-bit images are divided by 255, and each band of a deeper image is stretched between those
      two samples. `normalise=depth` divides every image by the range of its bit depth, and
      `normalise=range` stretches every image.
    - Bands go through in groups of as many as the model takes, and the last band fills up a short
      group. Images are padded by repeating their edges.
    - The normalisation, the latents' shape and the strings' lengths are counted in the rate.
    - CompressAI chooses its probability tables in floating point, so a stream may not decode on
      another kind of processor.
    """

    about = About("")
    preloads = ("torch",)
    model: Any = None
    """An architecture's name, a model class, or a method that returns a new model."""
    weights: Sequence[str | Path] = ()
    normalise: Normalisation = "auto"

    def __init__(
        self,
        model: str | None = None,
        weights: str | None = None,
        source: Path | None = None,
        normalise: Normalisation | None = None,
    ) -> None:
        self.source, self.normalise = source, normalise or self.normalise
        if model:
            self.model = model
        if weights:
            listed = [weights] if Path(weights).is_file() else weights.split(",")
            self.checkpoints = [Path(each).expanduser().absolute() for each in listed]
        else:
            self.checkpoints = [home_of(self) / Path(each).expanduser() for each in self.weights]
        if not (self.model and 1 <= len(self.checkpoints) <= 255):
            raise CodecError(
                "compressai needs a model and its checkpoints, as in "
                "compressai:model=bmshj2018-hyperprior,weights=low.pth,high.pth"
            )
        for file in self.checkpoints:
            if not file.is_file():
                raise CodecError(f"no such checkpoint: {file}")
        if find_spec("compressai") is None:
            raise CodecError(f"CompressAI is not installed; get it with `{INSTALL}`")
        if len(self.checkpoints) > 1:
            self.quality = Quality(worst=1, best=len(self.checkpoints), step=1)

    def encode(self, pixels: np.ndarray, layout: Layout, quality: float) -> bytes:
        index = round(quality) - 1 if self.quality else 0
        ranges = np.stack([pixels.min((1, 2)), pixels.max((1, 2))])
        low, width = self._scaling(layout, ranges)
        strings: list[bytes] = []
        for bands in _groups(layout.bands, self.channels):
            x = self._padded((pixels[bands] - low[bands]) / width[bands])
            coded = self.models[index].compress(x)
            skeleton = [_without_strings(coded["strings"], strings), coded["shape"]]
        header = ranges.astype(layout.dtype.newbyteorder("<")).tobytes()
        structure = json.dumps(skeleton, separators=(",", ":")).encode()
        return self._stamps[index] + header + framing.join([structure, *strings])

    def decode(self, data: bytes, layout: Layout) -> np.ndarray:
        if (stamp := data[:_STAMP_SIZE]) not in self._stamps:
            raise CodecError("the stream is damaged, or was made with another checkpoint")
        model, stored = self.models[self._stamps.index(stamp)], layout.dtype.newbyteorder("<")
        ranges = np.frombuffer(data, stored, 2 * layout.bands, _STAMP_SIZE).reshape(2, -1, 1, 1)
        data = data[_STAMP_SIZE + ranges.nbytes :]
        groups, (structure, rest) = _groups(layout.bands, self.channels), framing.split(data, 2)
        skeleton, shape = json.loads(structure)
        strings = iter(framing.split(rest, len(groups) * json.dumps(skeleton).count("0")))
        total = np.zeros(layout.shape, np.float32)
        for bands in groups:
            x = model.decompress(_with_strings(skeleton, strings), shape)["x_hat"]
            np.add.at(total, bands, x[0, :, : layout.height, : layout.width].numpy(force=True))
        copies = np.bincount(np.concatenate(groups))[:, None, None]
        low, width = self._scaling(layout, ranges)
        return layout.cast((low + width * np.nan_to_num(total / copies)).clip(*ranges))

    def prepare(self) -> None:
        _ = self.models

    def files(self) -> Sequence[Path]:
        return self.checkpoints

    def networks(self, height: int, width: int) -> Networks:
        model, x = self.models[-1], self._padded(np.zeros((self.channels, height, width)))
        coded = model.compress(x)
        return Networks(
            encode=lambda: model.compress(x),
            decode=lambda: model.decompress(coded["strings"], coded["shape"]),
            transform=getattr(model, "g_a", None),
            bands=self.channels,
        )

    @cached_property
    def models(self) -> list[Any]:
        import_compressai()
        return [self._load(file) for file in self.checkpoints]

    @cached_property
    def channels(self) -> int:
        """The number of bands that the first convolution takes."""
        first = getattr(self.models[0], "g_a", self.models[0])
        return int(next(each for each in first.parameters() if each.dim() == 4).shape[1])

    @cached_property
    def _stamps(self) -> list[bytes]:
        """The stream's version, and the start of each checkpoint's SHA-256."""
        digests = (bytes.fromhex(str(hash_files([file]))) for file in self.checkpoints)
        return [(bytes([_STREAM_VERSION]) + digest)[:_STAMP_SIZE] for digest in digests]

    def _load(self, file: Path) -> Any:
        state, make = _read_state(file), self._model_maker()
        try:
            model = _loaded(make, state)
        except (KeyError, RuntimeError) as error:
            cause = " ".join(str(error).split())[:200]
            raise CodecError(f"{file} does not fit the model: {cause}") from error
        model.eval().requires_grad_(False).update(force=True)
        return model.to(self.device)

    def _model_maker(self) -> Any:
        if not isinstance(self.model, str):
            return self.model
        if self.source:
            known = vars(import_file(self.source))
        else:
            known = importlib.import_module("compressai.registry").MODELS
        if self.model not in known:
            raise unknown("model", self.model, (name for name in known if name[0] != "_"))
        return known[self.model]

    def _scaling(self, layout: Layout, ranges: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """For each band, the sample that the model sees as 0, and how far above it 1 lies."""
        is_deep = (layout.bit_depth or 16) > 8
        if self.normalise == "depth" or (self.normalise == "auto" and not is_deep):
            ranges = np.repeat(layout.limits, layout.bands)
        low, high = ranges.astype(np.float32).reshape(2, -1, 1, 1)
        return low, np.maximum(high - low, 1)

    def _padded(self, bands: np.ndarray) -> "Tensor":
        import torch

        multiple = max(getattr(self.models[0], "downsampling_factor", 64), 1)
        padding = [(0, 0), *((0, -size % multiple) for size in bands.shape[1:])]
        return torch.tensor(np.pad(bands, padding, "edge")[None], dtype=torch.float32).to(
            self.device
        )


@cache
def import_compressai() -> None:
    """CompressAI's training transforms import torchvision and torch-geometric, which coding never
    uses. Where those are missing or broken, the transforms are left out."""
    try:
        for name in "torchvision", "torch_geometric":
            importlib.import_module(name)
    except (ImportError, RuntimeError):
        for name in "compressai.registry.transforms", "compressai.transforms.point":
            sys.modules[name] = MagicMock(__all__=[])
    importlib.import_module("compressai")


def _read_state(file: Path) -> dict[str, "Tensor"]:
    """The weights of a checkpoint, as CompressAI's scripts or a plain `torch.save` write them."""
    import torch

    try:
        stored = torch.load(file, map_location="cpu", weights_only=True)
    except (pickle.UnpicklingError, RuntimeError, EOFError, IndexError, KeyError) as error:
        raise CodecError(
            f"{file} is not a checkpoint that holds only tensors, which is all that is loaded; "
            "write one with torch.save(model.state_dict(), FILE)"
        ) from error
    for key in "state_dict", "model_state_dict", "model", "network":
        stored = stored.get(key, stored) if isinstance(stored, dict) else stored
    if not isinstance(stored, dict):
        raise CodecError(f"{file} holds no state dict")
    # This drops the prefix of DataParallel, and renames the keys of earlier versions.
    state: dict[str, Tensor] = importlib.import_module("compressai.zoo").load_state_dict(stored)
    return state


def _loaded(make: Any, state: dict[str, "Tensor"]) -> Any:
    """The stock architectures take three bands; their outer layers follow the checkpoint."""

    def load(model: "nn.Module", state: dict[str, "Tensor"], strict: bool = True) -> object:
        for name, parameter in model.named_parameters():
            if name.startswith(("g_a.0.", "g_s.")) and name in state:
                parameter.data = state[name].to(parameter.dtype)
        return make.load_state_dict(model, state, strict)

    if hasattr(make, "from_state_dict"):
        return type(make.__name__, (make,), {"load_state_dict": load}).from_state_dict(state)  # type: ignore[attr-defined]
    model = make()
    model.load_state_dict(state)
    return model


def _groups(bands: int, channels: int) -> list[np.ndarray]:
    return [np.arange(at, at + channels).clip(max=bands - 1) for at in range(0, bands, channels)]


def _without_strings(nested: Any, strings: list[bytes]) -> Any:
    """The same lists with 0 for each string. The strings go to the end of `strings`."""
    if isinstance(nested, bytes):
        strings.append(nested)
        return 0
    return [_without_strings(each, strings) for each in nested]


def _with_strings(skeleton: Any, strings: Any) -> Any:
    return next(strings) if skeleton == 0 else [_with_strings(each, strings) for each in skeleton]
