"""A stage as text: `name`, `name:key=value,key=value` or `file.py:Class[:key=value,...]`.
A chain is stages with `+` between them."""

import re
from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass, replace
from pathlib import Path

from harness_codecs.core.contract import CodecError

_FILE = re.compile(r"(?P<file>[^=]+?\.py)(?::(?P<name>\w*)(?:[:,](?P<options>.*))?)?", re.DOTALL)
# A comma starts a new option only before `key=`, so that values may hold commas.
_NEXT_OPTION = re.compile(r",\s*(?=[A-Za-z_][\w-]*=)")
_NAMED_STAGE = re.compile(r"\s*(?P<name>[\w.-]+)\s*(?:$|\+|:\s*[\w-]+=)")
_FILE_STAGE = re.compile(r"\s*(?P<file>[^=]+?\.py)(?:$|:)")


@dataclass(frozen=True)
class Spec:
    name: str
    options: dict[str, str]
    file: Path | None = None

    @classmethod
    def parse(cls, text: str) -> "Spec":
        text = text.strip()
        if not (match := _FILE.fullmatch(text)):
            name, _, options = text.partition(":")
            return cls(name, _parse_options(options))
        if not match["name"]:
            raise CodecError(f"name the class too, as in {match['file']}:MyCodec")
        try:
            file = Path(match["file"]).expanduser()
        except (RuntimeError, ValueError) as error:
            raise CodecError(f"cannot find the home folder in {match['file']!r}") from error
        return cls(match["name"], _parse_options(match["options"] or ""), file)

    def __str__(self) -> str:
        options = ",".join(f"{key}={value}" for key, value in self.options.items())
        return ":".join(str(part) for part in (self.file, self.name, options) if part)

    def absolute(self, folder: Path) -> "Spec":
        """The same codec from any working folder: paths that exist in `folder` made absolute."""
        options = {key: _absolute(folder, value) for key, value in self.options.items()}
        return replace(self, options=options, file=self.file and folder.absolute() / self.file)

    def files(self) -> list[Path]:
        """Those that it names: its source file, and the values of its options."""
        return [file for file in (self.file, *self.option_files().values()) if file]

    def option_files(self) -> dict[str, Path]:
        files = {key: _existing_file(Path(), value) for key, value in self.options.items()}
        return {key: file for key, file in files.items() if file}


def parse_chain(text: str, installed: Collection[str], folder: Path = Path()) -> list[Spec]:
    return [Spec.parse(stage) for stage in split_chain(text, installed, folder)]


def split_chain(text: str, installed: Collection[str], folder: Path = Path()) -> list[str]:
    """The stages of `a+b+c`, with installed names spelt as they are registered. A `+` that belongs
    to a path or to an option's value stays there."""
    stages, start = [], 0
    for plus in re.finditer(r"\+", text):
        stage, rest = text[start : plus.start()], text[plus.end() :]
        if _ends_stage(stage, rest, installed, folder):
            stages.append(stage)
            start = plus.end()
    if stages and not all(stage.strip() for stage in (*stages, text[start:])):
        raise CodecError(f"the chain {text!r} has an empty stage; write it as a+b")
    return [_respelt(stage, installed) for stage in (*stages, text[start:])]


def registered_name(name: str, installed: Collection[str]) -> str | None:
    """The installed name that this is, in any letter case."""
    matches = [each for each in sorted(installed) if each.casefold() == name.casefold()]
    return name if name in matches else next(iter(matches), None)


def chain_name(stages: Sequence[Spec]) -> str:
    return "+".join(stage.name for stage in stages)


def chain_options(stages: Sequence[Spec], options: Sequence[Mapping[str, str]]) -> dict[str, str]:
    """The options of each stage as one table. In a chain, a key is `stage.option`."""
    names = [stage.name for stage in stages]
    table: dict[str, str] = {}
    for index, (name, own) in enumerate(zip(names, options, strict=True)):
        prefix = f"{name}.{index + 1}." if names.count(name) > 1 else f"{name}."
        table |= {prefix + key if names[1:] else key: value for key, value in own.items()}
    return table


def _ends_stage(stage: str, rest: str, installed: Collection[str], folder: Path) -> bool:
    if "=" in stage:  # a value runs on, unless a stage that exists comes next
        value = _NEXT_OPTION.split(stage)[-1].partition("=")[2]
        if _existing_file(folder, f"{value}+{_NEXT_OPTION.split(rest)[0]}".strip()):
            return False
        named, file = _NAMED_STAGE.match(rest), _FILE_STAGE.match(rest)
        is_file = file and file[0].endswith(":") and _existing_file(folder, file["file"])
        return bool(is_file or (named and registered_name(named["name"], installed)))
    if _FILE_STAGE.match(stage) or not (file := _FILE_STAGE.match(f"{stage}+{rest}")):
        return True
    is_name = registered_name(stage.strip(), installed) is not None
    return is_name and not _existing_file(folder, file["file"])


def _respelt(stage: str, installed: Collection[str]) -> str:
    typed = stage.partition(":")[0].strip()
    return stage.replace(typed, registered_name(typed, installed) or typed, 1)


def _absolute(folder: Path, value: str) -> str:
    """A file, or several with commas between, by full paths. Any other value stays as it is."""
    for parts in [value], value.split(","):
        if all(files := [_existing_file(folder, part.strip()) for part in parts]):
            return ",".join(map(str, files))
    return value


def _existing_file(folder: Path, value: str) -> Path | None:
    """A bare word is never a path: `loss=ssim` means the same beside a file named `ssim`."""
    try:
        path = folder.absolute() / Path(value).expanduser()
        return path if re.search(r"[./]", value) and path.is_file() else None
    except (OSError, RuntimeError, ValueError):
        return None


def _parse_options(text: str) -> dict[str, str]:
    options: dict[str, str] = {}
    for item in _NEXT_OPTION.split(text) if text else ():
        key, equals, value = item.partition("=")
        key = key.strip().replace("-", "_")
        if not equals or not key.isidentifier():
            raise CodecError(f"cannot read the option {item!r}; write it as key=value")
        if key in options:
            raise CodecError(f"the option {key!r} is given twice")
        options[key] = value.strip()
    return options
