"""A codec in a form that another process, with another working folder, can build."""

import hashlib
import pickle
import sys
from dataclasses import dataclass
from functools import cache
from importlib.metadata import packages_distributions, version
from pathlib import Path

import harness_codecs
from harness.errors import UsageError
from harness_codecs import Accepts, Codec, CodecError, Quality
from harness_codecs.identity import hash_files, imported_names, source_files
from harness_codecs.registry import build
from harness_codecs.spec import Spec

# The libraries behind the built-in codecs and the metrics, by import name.
_LIBRARIES = {
    "numpy": "numpy",
    "torch": "torch",
    "constriction": "constriction",
    "safetensors": "safetensors",
    "pydantic": "pydantic",
    "PIL": "pillow",
    "imagecodecs": "imagecodecs",
    "glymur": "glymur",
    "cv2": "opencv-python-headless",
    "rasterio": "rasterio",
    "harness_codecs": "rs-codec-harness",
}


@dataclass(frozen=True)
class CodecRef:
    label: str
    spec: Spec
    pickled: bytes | None = None
    device: str = "cpu"

    @classmethod
    def to(
        cls, codec: str | Codec | type[Codec], device: str = "cpu", folder: Path = Path()
    ) -> "CodecRef":
        """Refer to a spec, whose paths start from `folder`, or to an object of this process."""
        if isinstance(codec, str):
            return cls(codec.strip(), Spec.parse(codec).absolute(folder), None, device)
        codec = codec() if isinstance(codec, type) else codec
        if not isinstance(codec, Codec):
            raise UsageError(f"a codec is a spec or a harness_codecs.Codec, not {codec!r}")
        name = type(codec).__name__
        return cls(name, Spec(name, {}), _pickled(codec), device)

    def build(self) -> Codec:
        codec: Codec = pickle.loads(self.pickled) if self.pickled else build(self.spec)
        if self.device != "cpu":
            codec.device = _checked_device(self.device)
        return codec


@dataclass(frozen=True)
class Description:
    """All that the harness knows of a codec, whose code it never runs in its own process."""

    card: str
    code_hash: str
    weights_hash: str | None
    options: dict[str, str]  # with files as their hashes
    libraries: dict[str, str]
    quality: Quality | None
    accepts: Accepts
    training_scenes: frozenset[str]

    @property
    def identity(self) -> list[object]:
        return [self.code_hash, self.weights_hash, self.options, self.libraries]


def describe(codec: Codec, ref: CodecRef) -> Description:
    if not isinstance(codec.quality, Quality | None) or not isinstance(codec.accepts, Accepts):
        raise CodecError("`quality` must be a Quality or None, and `accepts` an Accepts")
    sources, files = source_files(codec), ref.spec.option_files()
    code = f"{type(codec).__qualname__} {hash_files(sources)}".encode() + (ref.pickled or b"")
    return Description(
        card=codec.card(),
        code_hash=hashlib.sha256(code).hexdigest(),
        weights_hash=hash_files([*map(Path, codec.files()), *files.values()]),
        options=ref.spec.options | {key: str(hash_files([file])) for key, file in files.items()},
        libraries=_libraries(sources),
        quality=codec.quality,
        accepts=codec.accepts,
        training_scenes=frozenset(codec.training_scenes()),
    )


def _libraries(sources: list[Path]) -> dict[str, str]:
    ours = Path(harness_codecs.__file__).parent
    theirs = [file for file in sources if not file.is_relative_to(ours)]
    names = {name for file in theirs for name in imported_names(file)} - sys.stdlib_module_names
    others = [found for name in names - set(_LIBRARIES) for found in _distributions().get(name, ())]
    return {name: version(name) for name in sorted({*_LIBRARIES.values(), *others})}


_distributions = cache(packages_distributions)


def _pickled(codec: Codec) -> bytes:
    """By value, unless installed: a notebook's, script's or test's classes cannot be imported."""
    import cloudpickle

    module = sys.modules.get(type(codec).__module__)
    is_local = module and module.__name__.partition(".")[0] not in {*_LIBRARIES, *_distributions()}
    if is_local:
        cloudpickle.register_pickle_by_value(module)
    try:
        return bytes(cloudpickle.dumps(codec))
    except Exception as error:
        raise UsageError(
            f"cannot send {type(codec).__name__} to another process ({error}); "
            "save it in a file and give file.py:Class"
        ) from error
    finally:
        if is_local:
            cloudpickle.unregister_pickle_by_value(module)


def _checked_device(device: str) -> str:
    import torch

    try:
        torch.zeros(1, device=device)
    except (RuntimeError, AssertionError) as error:
        cause = str(error).partition("\n")[0][:120]
        raise CodecError(f"the device {device!r} cannot be used ({cause}); use cpu") from error
    return device
