"""A codec in a form that another process, with another working folder, can build."""

import pickle
import sys
from dataclasses import dataclass, field, replace
from importlib.metadata import packages_distributions
from pathlib import Path

from harness.errors import UsageError
from harness_codecs import Codec, CodecError, Filter
from harness_codecs.core.chain import Chain, stages_of
from harness_codecs.core.registry import build_chain, canonical_spec, parse
from harness_codecs.core.spec import Spec, chain_name, chain_options

AnyCodec = str | Codec | Filter | type[Codec] | type[Filter]


@dataclass(frozen=True)
class PortableCodec:
    label: str
    stages: tuple[Spec, ...]
    pickled: bytes | None = None
    device: str = "cpu"
    options: dict[str, str] = field(default_factory=dict)  # as they were typed

    @property
    def name(self) -> str:
        return chain_name(self.stages)

    @classmethod
    def to(cls, codec: AnyCodec, device: str = "cpu", folder: Path = Path()) -> "PortableCodec":
        """Refer to a spec, whose paths start from `folder`, or to an object of this process."""
        if isinstance(codec, str):
            typed = parse(codec, folder)
            options = chain_options(typed, [stage.options for stage in typed])
            stages = tuple(stage.absolute(folder) for stage in typed)
            return cls(canonical_spec(codec, folder), stages, None, device, options)
        codec = codec() if isinstance(codec, type) else codec
        if not isinstance(codec, Codec | Filter):
            raise UsageError(
                f"a codec is a spec or a harness_codecs.Codec or Filter, not {codec!r}"
            )
        name = "+".join(type(stage).__name__ for stage in stages_of(codec))
        return cls(name, (Spec(name, {}),), _pickled(codec), device)

    def with_options(self, options: str) -> "PortableCodec | None":
        """None if it is no spec of a single stage, or has set one of these options itself."""
        stage, added = self.stages[0], Spec.parse(f":{options}").options
        if self.pickled or self.stages[1:] or not added or added.keys() & stage.options:
            return None
        label = f"{self.label}{',' if stage.options else ':'}{options}"
        stage = replace(stage, options=stage.options | added)
        return replace(self, label=label, stages=(stage,), options=self.options | added)

    def build(self) -> Codec:
        built = pickle.loads(self.pickled) if self.pickled else build_chain(self.stages)
        codec = Chain([built]) if isinstance(built, Filter) else built
        if self.device != "cpu":
            codec.device = checked_device(self.device)
        return codec


def _pickled(codec: Codec | Filter) -> bytes:
    """By value, unless installed: a notebook's, script's or test's classes cannot be imported."""
    import cloudpickle

    installed = {"harness_codecs", *packages_distributions()}
    names = {type(stage).__module__ for stage in stages_of(codec)} & sys.modules.keys()
    local = [sys.modules[name] for name in names if name.partition(".")[0] not in installed]
    for module in local:
        cloudpickle.register_pickle_by_value(module)
    try:
        return bytes(cloudpickle.dumps(codec))
    except Exception as error:
        raise UsageError(
            f"cannot send {type(codec).__name__} to another process ({error}); "
            "save it in a file and give file.py:Class"
        ) from error
    finally:
        for module in local:
            cloudpickle.unregister_pickle_by_value(module)


def checked_device(device: str) -> str:
    import torch

    try:
        torch.zeros(1, device=device)
    except (RuntimeError, AssertionError) as error:
        cause = str(error).partition("\n")[0][:120]
        raise CodecError(f"the device {device!r} cannot be used ({cause}); use cpu") from error
    return device
