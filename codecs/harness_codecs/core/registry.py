"""Find a codec or filter by entry point or by file, and build it with its options."""

import hashlib
import importlib.util
import inspect
import sys
from collections.abc import Iterable, Sequence
from difflib import get_close_matches
from functools import lru_cache
from importlib.metadata import EntryPoints, entry_points
from pathlib import Path
from types import ModuleType
from typing import Any

from harness_codecs.core import compressai_transforms
from harness_codecs.core.chain import Chain
from harness_codecs.core.contract import Codec, CodecError, Filter, Stage
from harness_codecs.core.spec import Spec, parse_chain, registered_name, split_chain

GROUP = "harness.codecs"
_GATHERING = inspect.Parameter.VAR_POSITIONAL, inspect.Parameter.VAR_KEYWORD


def available_codecs() -> dict[str, str]:
    """The name and one-line summary of every installed codec and filter."""
    summaries = {}
    for name in sorted(_installed().names):
        try:
            summaries[name] = (find_class(Spec(name, {})).__doc__ or "").strip().partition("\n")[0]
        except CodecError as error:
            summaries[name] = str(error)
    return summaries


def load_codec(spec: str) -> Any:
    """Build a codec or a filter, in this process.

    Args:
        spec: `name`, `name:key=value,...` or `file.py:Class`, or a chain of these, as in `a+b`.

    Returns:
        A `Codec` or a `Filter`. A chain is a `Codec`.
    """
    return build_chain(parse(spec))


def parse(spec: str, folder: Path = Path()) -> list[Spec]:
    return parse_chain(spec, _installed().names, folder)


def canonical_spec(spec: str, folder: Path = Path()) -> str:
    """The spec as results record it: as typed, but for the letter case of installed names."""
    return "+".join(split_chain(spec, _installed().names, folder)).strip()


def is_installed(spec: str) -> bool:
    """Whether the spec holds only installed names, with no file and no option."""
    return set(spec.split("+")) <= _installed().names


def build_chain(specs: Sequence[Spec]) -> Codec | Filter:
    stages = [build(spec) for spec in specs]
    return Chain(stages) if stages[1:] else stages[0]


def build(spec: Spec) -> Codec | Filter:
    kind = find_class(spec)
    options = _typed_options(kind, spec)
    try:
        return kind(**options)
    except CodecError:
        raise
    except Exception as error:
        raise CodecError(f"cannot create {spec.name}: {type(error).__name__}: {error}") from error


def unknown(what: str, name: str, known: Iterable[str]) -> CodecError:
    known = sorted(known)
    hint = "".join(f" (did you mean {match!r}?)" for match in get_close_matches(name, known, 1))
    choices = f"choose from {', '.join(known)}" if known else "there are none"
    return CodecError(f"unknown {what} {name!r}{hint}; {choices}")


def find_class(spec: Spec) -> type[Codec] | type[Filter]:
    try:
        kind = _from_file(spec.file, spec.name) if spec.file else _from_entry_point(spec.name)
    except CodecError:
        raise
    except Exception as error:
        source = spec.file or spec.name
        raise CodecError(f"cannot import {source}: {type(error).__name__}: {error}") from error
    if not (isinstance(kind, type) and issubclass(kind, Codec | Filter)):
        raise CodecError(f"{spec.name} is not a subclass of harness_codecs.Codec or Filter")
    return kind


def built_in_class(name: str) -> type[Stage] | None:
    ours = (each for each in _installed() if each.module.startswith("harness_codecs."))
    return next((each.load() for each in ours if each.name == name), None)


def _installed() -> EntryPoints:
    """Reading every package's entry points is slow, so it is done again only after an install."""
    folders = (Path(each) for each in sys.path if each and Path(each).exists())
    return _entry_points(*((folder, folder.stat().st_mtime_ns) for folder in folders))


@lru_cache(maxsize=1)
def _entry_points(*_state_of_path: object) -> EntryPoints:
    return entry_points(group=GROUP)


def _from_entry_point(name: str) -> object:
    installed = _installed()
    if not (registered := registered_name(name, installed.names)):
        raise unknown("codec", name, installed.names)
    if not installed[registered].module.startswith("harness_codecs."):
        compressai_transforms.leave_out_if_missing()
    return installed[registered].load()


def import_file(file: Path) -> ModuleType:
    if not file.is_file():
        raise CodecError(f"no such codec file: {file}")
    # Never the file's own name, which may be that of an imported module (`zlib.py`).
    module_name = f"_plugin_{hashlib.sha256(bytes(file.resolve())).hexdigest()[:12]}"
    module_spec = importlib.util.spec_from_file_location(module_name, file)
    assert module_spec is not None
    module = sys.modules[module_name] = importlib.util.module_from_spec(module_spec)
    if (folder := str(file.resolve().parent)) not in sys.path:
        sys.path.append(folder)
    compressai_transforms.leave_out_if_missing()
    # From the source itself: cached bytecode misses a same-size edit within one second.
    exec(compile(file.read_bytes(), file, "exec"), vars(module))
    return module


def _from_file(file: Path, name: str) -> object:
    module = import_file(file)
    if not hasattr(module, name):
        classes = [key for key, value in vars(module).items() if {Codec, Filter} & {*_bases(value)}]
        raise unknown(f"class in {file.name}:", name, classes)
    return getattr(module, name)


def _bases(value: object) -> tuple[type, ...]:
    return value.__mro__[1:] if isinstance(value, type) else ()


def _typed_options(kind: type[Stage], spec: Spec) -> dict[str, Any]:
    """Each option as the type that the constructor annotates, or that its default has."""
    try:
        parameters = inspect.signature(kind, eval_str=bool(spec.options)).parameters
    except NameError as error:
        raise CodecError(
            f"cannot read the types of {spec.name}'s options: {error}; "
            "import them outside `if TYPE_CHECKING`"
        ) from error
    takes_any = any(each.kind is each.VAR_KEYWORD for each in parameters.values())
    options: dict[str, Any] = {}
    for key, text in spec.options.items():
        if key in parameters:
            options[key] = convert_option(parameters[key], text, spec.name)
        elif takes_any:
            options[key] = text
        else:
            raise unknown(f"{spec.name} option", key, parameters)
    named = (each for each in parameters.values() if each.kind not in _GATHERING)
    if lacking := [p.name for p in named if p.default is p.empty and p.name not in options]:
        example = ",".join(f"{key}=..." for key in lacking)
        raise CodecError(f"{spec.name} needs {' and '.join(lacking)}, as in {spec.name}:{example}")
    return options


def convert_option(parameter: inspect.Parameter, text: str, codec: str) -> object:
    from pydantic import PydanticUserError, TypeAdapter, ValidationError

    wanted = parameter.annotation
    if wanted is parameter.empty:
        wanted = str if parameter.default in (parameter.empty, None) else type(parameter.default)
    try:
        return TypeAdapter(wanted).validate_python(text)
    except ValidationError as error:
        cause = error.errors()[0]["msg"]
        raise CodecError(f"{codec} option {parameter.name}={text!r}: {cause}") from error
    except PydanticUserError as error:
        raise CodecError(
            f"{codec} option {parameter.name}: text cannot be converted to {wanted}; "
            "annotate the option as str, and convert it in the constructor"
        ) from error
