"""Reading result files: one codec on one dataset, as plain versioned JSON. See docs/results.md."""

import json
import lzma
from collections.abc import Iterable
from pathlib import Path

from pydantic import ValidationError

from harness_files.reading import read_at_most
from harness_leaderboard.records import (
    FORMAT,
    VERSION,
    ChannelRecord,
    CodecRecord,
    DatasetRecord,
    Number,
    ProtocolRecord,
    Record,
    Result,
    ResultError,
    Row,
    SarRecord,
    SceneRecord,
    ScienceRecord,
)
from harness_leaderboard.runs import merged

__all__ = [
    "ChannelRecord",
    "CodecRecord",
    "DatasetRecord",
    "Number",
    "ProtocolRecord",
    "Record",
    "Result",
    "ResultError",
    "Row",
    "SarRecord",
    "SceneRecord",
    "ScienceRecord",
    "read_result",
    "read_results",
]

MAX_BYTES = 2**31  # about two million rows

_PACKED = Path(__file__).with_name("packed_results")  # only a wheel has it
PUBLISHED = _PACKED if _PACKED.is_dir() else Path(__file__).parents[1] / "results"


def read_result(path: str | Path) -> Result:
    """Read one result file, or raise a ResultError that names it and the fault."""
    document = read_json(Path(path))
    if isinstance(document, dict) and {"name", "results"} <= document.keys():
        raise ResultError(f"{path} looks like a CompressAI file: give it as --quote DATASET=FILE")
    if not isinstance(document, dict) or document.get("format") != FORMAT:
        raise ResultError(f'{path} is not a result file: it lacks "format": "{FORMAT}"')
    version = document.get("version")
    if isinstance(version, int) and version > VERSION:
        raise ResultError(
            f"{path} is a result file of version {version}, and this release reads version"
            f" {VERSION}. Upgrade rs-codec-harness."
        )
    try:
        return Result.model_validate(document)
    except ValidationError as error:
        raise ResultError(f"{path} is damaged: {first_fault(error)}") from error


def read_results(paths: Iterable[str | Path]) -> list[Result]:
    """Read result files, output folders and folders of result files. Unless a folder has that
    name, `"published"` stands for the results that come with the package.

    Of several results for one codec and fingerprint, the newest is kept, and older ones of
    the same code and weights add their other settings to it. Runs at error bounds are kept apart.
    """
    files = {file.resolve(): file for path in paths for file in result_files(Path(path))}
    runs = ((read_result(file), str(file)) for file in files.values())
    return merged(runs, lambda result: result.protocol.fingerprint)


def result_files(path: Path) -> list[Path]:
    """The result files that a path stands for."""
    if path == Path("published") and not path.is_dir():
        path = PUBLISHED
    if path == _PACKED:
        return sorted(path.glob("*.json.xz"))
    if not path.exists():
        raise ResultError(f"{path} does not exist. `harness eval` writes result files.")
    if not path.is_dir():
        return [path]
    folder = path / "results" if (path / "results").is_dir() else path
    files = sorted(file for file in folder.glob("*.json") if not file.name.startswith("."))
    if not files:
        raise ResultError(f"{path} holds no result files. `harness eval` writes them.")
    return files


def read_json(path: Path) -> object:
    try:
        content = read_at_most(path, MAX_BYTES)
        document = json.loads(lzma.decompress(content) if path.parent == _PACKED else content)
        json.dumps(document, ensure_ascii=False).encode()  # half a surrogate pair is not text
        return document
    except OSError as error:
        raise ResultError(f"{path} cannot be read: {error.strerror}") from error
    except (ValueError, RecursionError) as error:
        raise ResultError(f"{path} is damaged or is not JSON: {error}") from error


def first_fault(error: ValidationError) -> str:
    fault = error.errors()[0]
    place = ".".join(map(str, fault["loc"]))
    message = fault["msg"].removeprefix("Value error, ")
    return f"{place}: {message}" if place else message
