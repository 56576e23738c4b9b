"""A codec as text: `name`, `name:key=value,key=value` or `file.py:Class[:key=value,...]`."""

import re
from dataclasses import dataclass, replace
from pathlib import Path

from harness_codecs.contract import CodecError

_FILE = re.compile(r"(?P<file>[^=]+?\.py)(?::(?P<name>\w*)(?:[:,](?P<options>.*))?)?", re.DOTALL)
# A comma starts a new option only before `key=`, so that values may hold commas.
_NEXT_OPTION = re.compile(r",\s*(?=[A-Za-z_][\w-]*=)")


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
        file = Path(match["file"]).expanduser()
        return cls(match["name"], _parse_options(match["options"] or ""), file)

    def __str__(self) -> str:
        options = ",".join(f"{key}={value}" for key, value in self.options.items())
        return ":".join(str(part) for part in (self.file, self.name, options) if part)

    def absolute(self, folder: Path) -> "Spec":
        """The same codec from any working folder: paths that exist in `folder` made absolute."""
        options = {
            key: str(file) if (file := _existing_file(folder, value)) else value
            for key, value in self.options.items()
        }
        return replace(self, options=options, file=self.file and folder.absolute() / self.file)

    def option_files(self) -> dict[str, Path]:
        files = {key: _existing_file(Path(), value) for key, value in self.options.items()}
        return {key: file for key, file in files.items() if file}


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
