"""Results as a DataFrame of rows, and back again."""

import json
import logging
import os
from collections.abc import Iterable, Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Any, TypeAlias

from pydantic import ValidationError

from harness.errors import UsageError
from harness.run.benchmark import recorded_options
from harness.run.conditions import Conditions
from harness.run.measure.protocol import protocol_record
from harness_leaderboard import Result, read_results
from harness_leaderboard.results import CodecRecord, DatasetRecord, Row, SceneRecord, first_fault
from harness_leaderboard.runs import merged

if TYPE_CHECKING:
    import pandas as pd

Rows: TypeAlias = Any
"""What `evaluate` returned, an output folder or result file, or a list of these."""

_RECORDS = "harness"
_NEEDED = "codec", "scene", "status", "bps"
_LISTS = "band_rmse", "profile", "unmeasured"  # no ranking needs them, and CSV makes them text

_log = logging.getLogger(__name__)


def to_frame(results: Sequence[Result]) -> "pd.DataFrame":
    """The rest of each result goes in `attrs`, as text, which pandas copies and saves cheaply."""
    import pandas as pd

    frame = pd.DataFrame([row.model_dump() for result in results for row in result.rows])
    records = [result.model_dump(mode="json", exclude={"rows"}) for result in results]
    frame.attrs[_RECORDS] = json.dumps(records)
    return frame


def to_results(rows: Rows) -> list[Result]:
    """As between result files, runs add up, and the later of two at one setting is kept."""
    parts = rows if isinstance(rows, list | tuple) else [rows]
    paths = [Path(part).expanduser() for part in parts if isinstance(part, str | os.PathLike)]
    found = read_results(paths)
    for part in parts:
        if not isinstance(part, str | os.PathLike):
            found += [part] if isinstance(part, Result) else _of_frame(part)
    if not found:
        raise UsageError("there are no rows")
    runs = ((result, f"an earlier run of {result.codec.spec}") for result in found)
    return merged(runs, lambda result: result.conditions)


def _of_frame(frame: "pd.DataFrame") -> list[Result]:
    if not hasattr(frame, "columns"):
        raise UsageError(f"give the rows of harness.evaluate or a path, not {type(frame).__name__}")
    if lacking := [name for name in _NEEDED if name not in frame.columns]:
        raise UsageError(f"the rows lack {', '.join(lacking)}; keep all the columns of `evaluate`")
    try:
        rows = [_row(record) for record in frame.to_dict("records")]
        return _results(rows, json.loads(frame.attrs.get(_RECORDS, "[]")))
    except ValidationError as error:
        raise UsageError(
            f"these rows are not those of one run ({first_fault(error)}); give several runs as"
            " a list, as in [rows, more_rows]"
        ) from error


def _row(record: dict[Any, Any]) -> Row:
    import pandas as pd

    cells = {str(key): value for key, value in record.items() if key not in _LISTS}
    known = {key: value for key, value in cells.items() if pd.isna(value) is not True}
    words = {key: str(known[key]) for key in ("codec", "scene", "stream_hash") if key in known}
    return Row.model_validate(known | words)


def _results(rows: list[Row], records: list[dict[str, Any]]) -> list[Result]:
    """The frame may have lost scenes, and its codecs may have been given other names."""
    if not rows:
        return []
    runs = [Result.model_validate(record | {"rows": []}) for record in records] or [_unknown(rows)]
    first, names = runs[0], {row.scene for row in rows}
    scenes, how = [scene for scene in first.dataset.scenes if scene.name in names], first.protocol
    if len(scenes) < len(first.dataset.scenes):
        how = protocol_record(scenes, Conditions(**recorded_options(first)))
    dataset = first.dataset.model_copy(update={"scenes": scenes})
    shared = dict(first) | {"dataset": dataset, "protocol": how}
    codecs, results = {run.codec.spec: run.codec for run in runs}, []
    for spec in dict.fromkeys(row.codec for row in rows):
        own = [row for row in rows if row.codec == spec]
        codec = codecs.get(spec) or _codec(spec, own)
        results.append(Result.model_validate(shared | {"codec": codec, "rows": own}))
    return results


def _codec(spec: str, rows: Iterable[Row]) -> CodecRecord:
    is_filter = any(row.status == "ok" and row.bps is None for row in rows)
    return CodecRecord(spec=spec, name=spec, code_hash="", filter_only=is_filter)


def _unknown(rows: list[Row]) -> Result:
    """A stand-in for the records that joining frames, or saving one as CSV, leaves behind."""
    _log.warning(
        "These rows no longer say how they were measured, so they are taken to be of one dataset,"
        " bit depth and track. Give several runs as a list, and not joined, to have that checked."
    )
    unknown = {"bands": 1, "height": 0, "width": 0, "dtype": "", "bit_depth": None, "peak": 0}
    scenes = [
        SceneRecord.model_validate(unknown | {"name": name, "content_hash": name})
        for name in dict.fromkeys(row.scene for row in rows)
    ]
    return Result(
        created="1970-01-01",
        command=[],
        codec=_codec("", []),
        dataset=DatasetRecord(name="rows", scenes=scenes),
        protocol=protocol_record(scenes, Conditions()),
        provenance={},
        rows=[],
    )
