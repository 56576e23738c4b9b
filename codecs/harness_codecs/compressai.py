"""Models of the CompressAI library as codecs. docs/plugins.md shows how."""

import ast
import importlib
import json
import pickle
from collections.abc import Mapping, Sequence
from contextlib import ExitStack, suppress
from dataclasses import replace
from functools import cache, cached_property
from importlib.util import find_spec
from pathlib import Path
from types import MappingProxyType
from typing import TYPE_CHECKING, Any, Literal

import numpy as np

from harness_codecs.core import compressai_transforms, framing
from harness_codecs.core.contract import (
    About,
    Codec,
    CodecError,
    Layout,
    Networks,
    Quality,
    Unsupported,
    home_of,
)
from harness_codecs.core.identity import hash_files
from harness_codecs.core.registry import import_file, unknown

if TYPE_CHECKING:
    from torch import Tensor, nn

__all__ = ["CompressAI"]

Normalisation = Literal["auto", "depth", "range"]
Numbers = float | Sequence[float] | str

INSTALL = "pip install einops pytorch-msssim tqdm && pip install --no-deps compressai"
_STAMP_SIZE = 2
_FIXED_RATE, _VARIABLE_RATE = 1, 2  # the stream's versions. The second has a byte for its level

compressai_transforms.leave_out_if_missing()


class CompressAI(Codec):
    """A model of the CompressAI library, with a checkpoint for each rate.

    `model` is the name of one of its architectures, or of a class in the file `source`.
    `weights` lists the checkpoints from the lowest rate up, and `--quality` picks one by its
    number, from 1. A variable-rate checkpoint has a number for each of its levels. Any other
    option, such as `M=192`, goes to the model's constructor.

    - The stream carries each band's least and greatest sample, and the result is clipped to them.
    - 8-bit images are divided by 255, and each band of a deeper image is stretched between those
      two samples. `normalise=depth` divides every image by the range of its bit depth, and
      `normalise=range` stretches every image. `scale` divides by a fixed number instead, and
      `mean` and `std` standardise; each is one number, or one for each band.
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
    scale: Numbers | None = None
    mean: Numbers | None = None
    std: Numbers | None = None
    arguments: Mapping[str, Any] = MappingProxyType({})
    """For the model's constructor."""

    def __init__(
        self,
        model: str | None = None,
        weights: str | None = None,
        source: Path | None = None,
        normalise: Normalisation | None = None,
        scale: str | None = None,
        mean: str | None = None,
        std: str | None = None,
        **arguments: Any,
    ) -> None:
        self.source, self.normalise = source, normalise or self.normalise
        self.arguments = {**self.arguments, **{k: _literal(v) for k, v in arguments.items()}}
        self._given = _given_scaling(scale or self.scale, mean or self.mean, std or self.std)
        if self._given and self.normalise != "auto":
            raise CodecError("give either normalise, or scale, or mean and std")
        if self._given:  # which are in the file's own units
            self.accepts = replace(self.accepts, floats=True)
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

    @cached_property
    def quality(self) -> Quality | None:  # type: ignore[override]
        return Quality(worst=1, best=len(self._rates), step=1) if self._rates[1:] else None

    def encode(self, pixels: np.ndarray, layout: Layout, quality: float) -> bytes:
        index, level = self._rates[round(quality) - 1 if self.quality else 0]
        model, settings = self.models[index], _set_level(self.models[index], level)
        if not (is_number := np.isfinite(pixels)).all():
            pixels = np.where(is_number, pixels, pixels[is_number].min(initial=0))
        ranges = np.stack([pixels.min((1, 2)), pixels.max((1, 2))])
        low, width = self._scaling(layout, ranges)
        strings: list[bytes] = []
        for bands in _groups(layout.bands, self.channels):
            x = self._padded((pixels[bands] - low[bands]) / width[bands])
            coded = model.compress(x, **settings)
            skeleton = [_without_strings(coded["strings"], strings), coded["shape"]]
        header = ranges.astype(layout.dtype.newbyteorder("<")).tobytes()
        structure = json.dumps(skeleton, separators=(",", ":")).encode()
        version = [_FIXED_RATE] if level is None else [_VARIABLE_RATE, level]
        return bytes(version) + self._stamps[index] + header + framing.join([structure, *strings])

    def decode(self, data: bytes, layout: Layout) -> np.ndarray:
        level = data[1] if data[1:] and data[0] == _VARIABLE_RATE else None
        is_known = level is not None or data.startswith(bytes([_FIXED_RATE]))
        data = data[1 if level is None else 2 :]
        if not is_known or (stamp := data[:_STAMP_SIZE]) not in self._stamps:
            raise CodecError("the stream is damaged, or was made with another checkpoint")
        model, stored = self.models[self._stamps.index(stamp)], layout.dtype.newbyteorder("<")
        ranges = np.frombuffer(data, stored, 2 * layout.bands, _STAMP_SIZE).reshape(2, -1, 1, 1)
        data = data[_STAMP_SIZE + ranges.nbytes :]
        groups, (structure, rest) = _groups(layout.bands, self.channels), framing.split(data, 2)
        skeleton, shape = json.loads(structure)
        strings = iter(framing.split(rest, len(groups) * json.dumps(skeleton).count("0")))
        total, settings = np.zeros(layout.shape, np.float32), _set_level(model, level)
        for bands in groups:
            x = self._decompressed(model, _with_strings(skeleton, strings), shape, **settings)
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
        """The start of each checkpoint's SHA-256."""
        return [bytes.fromhex(str(hash_files([file])))[:_STAMP_SIZE] for file in self.checkpoints]

    @cached_property
    def _rates(self) -> list[tuple[int, int | None]]:
        """Each checkpoint's index, with each level of its gain if it has one."""
        return [
            (index, level)
            for index, model in enumerate(self.models)
            for level in (range(len(model.Gain)) if _is_variable(model) else [None])
        ]

    def _decompressed(self, model: Any, *coded: Any, **settings: int) -> "Tensor":
        """CompressAI clamps its synthesis to 0..1, which given scalings need not keep within."""
        unclamped: list[Tensor] = []
        with ExitStack() as stack:
            if self._given and hasattr(model, "g_s"):
                keep = model.g_s.register_forward_hook(lambda *call: unclamped.append(call[2] + 0))
                stack.enter_context(keep)
            x: Tensor = model.decompress(*coded, **settings)["x_hat"]
        return next((each for each in unclamped if each.clamp(0, 1).equal(x)), x)

    def _load(self, file: Path) -> Any:
        state, make = _read_state(file), self._model_maker()
        try:
            model = _loaded(make, state, self.arguments)
        except (KeyError, RuntimeError, TypeError, AssertionError) as error:
            cause = " ".join(str(error).split())[:200]
            hint = "its constructor's arguments go among the options, as in M=192"
            raise CodecError(f"{file} does not fit the model ({hint}): {cause}") from error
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
        if self._given:
            if (count := self._given[0].size) not in (1, layout.bands):
                raise Unsupported(f"the scaling is for {count} bands, not {layout.bands}")
            low, width = (np.resize(each, (layout.bands, 1, 1)) for each in self._given)
            return low, width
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
    """Without its training transforms, where their libraries are missing or broken."""
    try:
        for name in compressai_transforms.LIBRARIES:
            importlib.import_module(name)
    except (ImportError, RuntimeError):
        compressai_transforms.leave_out()
    importlib.import_module("compressai")


def _literal(value: object) -> object:
    """An option's text as a number, a list or a truth value, if it is one."""
    with suppress(ValueError, SyntaxError):
        return ast.literal_eval(value.capitalize()) if isinstance(value, str) else value
    return value


def _given_scaling(*given: Numbers | None) -> list[np.ndarray]:
    """From `scale`, `mean` and `std`: what to subtract and to divide by, or nothing."""
    scale, mean, std = (each.split(",") if isinstance(each, str) else each for each in given)
    if scale is None and mean is None and std is None:
        return []
    with suppress(ValueError, TypeError):
        pair = (mean, std) if scale is None else (0, scale)
        low, width = np.broadcast_arrays(*(np.array(each, np.float32) for each in pair))
        is_mixed = scale is not None and (mean is not None or std is not None)
        if np.isfinite([low, width]).all() and (width > 0).all() and not is_mixed:
            return [low, width]
    raise CodecError(
        "give scale, or mean and std, as one number or one for each band; divisors are positive"
    )


def _is_variable(model: Any) -> bool:
    return hasattr(model, "Gain") and hasattr(model, "levels")


def _set_level(model: Any, level: int | None) -> dict[str, int]:
    """The keywords with which a variable-rate model codes at that level."""
    if level is not None and getattr(model, "vr_entbttlnck", False):
        model.update(force=True, scale=model.Gain[level].abs())
    return {} if level is None else {"s": level}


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


def _loaded(make: Any, state: dict[str, "Tensor"], arguments: Mapping[str, Any]) -> Any:
    """The stock architectures take three bands; their outer layers follow the checkpoint."""

    def load(model: "nn.Module", state: dict[str, "Tensor"], strict: bool = True) -> object:
        for name, parameter in model.named_parameters():
            if name.startswith(("g_a.0.", "g_s.")) and name in state:
                parameter.data = state[name].to(parameter.dtype)
        return make.load_state_dict(model, state, strict)

    if hasattr(make, "from_state_dict"):
        fitted: Any = type(make.__name__, (make,), {"load_state_dict": load})
        if not arguments:
            return fitted.from_state_dict(state)
        model = fitted(**arguments)
    else:
        model = make(**arguments)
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
