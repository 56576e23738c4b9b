"""A result file from streams and decoded images that were made elsewhere, such as by hardware."""

import hashlib
import math
import re
from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass
from datetime import UTC, datetime
from importlib.metadata import version
from pathlib import Path
from typing import Any

from harness.errors import UsageError
from harness.isolation.pair import broken_bound
from harness.option_values import require_positive
from harness.run.assumptions import some_of
from harness.run.conditions import Conditions
from harness.run.evaluate import open_runner
from harness.run.measure.chosen_metrics import declarations
from harness.run.measure.protocol import digest, protocol_record, size_columns
from harness.run.measure.scores import beside_original, largest_change, score
from harness.run.measure.survey import Inputs, Subject, Unreadable
from harness.run.provenance import machine
from harness.run.runner import Progress, Setup
from harness.tools.score import read_decoded
from harness_codecs import About
from harness_codecs.core.registry import is_installed
from harness_leaderboard.results import CodecRecord, Result, Row, SceneRecord

_CARD = "Coded elsewhere. The harness measured the files that it was given, and did not run it."
_SIDE_FILES = ".hdr", ".xml", ".ovr", ".msk", ".tfw", ".pgw", ".wld", ".prj"


@dataclass(frozen=True)
class Delivery:
    """What another encoder and decoder made of a dataset, at one setting."""

    name: str
    decoded: Path
    streams: Path
    rate: float | None = None
    error_limit: float | None = None

    def __post_init__(self) -> None:
        if not re.fullmatch(r"\w[\w .-]{0,63}", self.name):
            raise UsageError("--streams needs a --name of letters, digits and dashes, such as fpga")
        if is_installed(self.name.lower()):
            raise UsageError(f"{self.name} is an installed codec; try --name {self.name}-fpga")
        require_positive("--rate", self.rate)
        if self.error_limit is not None and (self.rate or not 0 <= self.error_limit < math.inf):
            raise UsageError("--error-limit is 0 or more, and takes the place of --rate")

    def words(self) -> list[str]:
        settings = {"--rate": self.rate, "--error-limit": self.error_limit}
        words = [str(self.decoded), "--streams", str(self.streams), "--name", self.name]
        return words + [w for k, v in settings.items() if v is not None for w in (k, f"{v:.12g}")]


def score_delivery(delivery: Delivery, conditions: Conditions, progress: Progress) -> Result:
    inputs = Inputs.of(conditions)
    names = [source.name for source in inputs.dataset.sources]
    decoded, streams = _matched(delivery.decoded, names), _matched(delivery.streams, names)
    with open_runner(Setup(workers=1)) as runner:
        survey = runner.survey(inputs)
    rows: list[Row] = []
    for source, record in survey.scenes:
        if isinstance(record, Unreadable):
            raise UsageError(f"every scene must be measured, but {record.reason}")
        columns = _size(streams[source.name], record, delivery.rate)
        columns |= _quality(decoded[source.name], inputs.subject(source), record, delivery)
        setting = {"target_bps": delivery.rate, "quality": delivery.error_limit}
        rows.append(
            Row.model_validate({"codec": delivery.name, "scene": source.name} | setting | columns)
        )
        progress(len(rows), len(survey.scenes))
    _, _, _, _, _, place, *options = conditions.command(delivery.name, inputs.dataset)
    return Result(
        created=datetime.now(UTC).isoformat(timespec="milliseconds"),
        command=["harness", "score", place, *delivery.words(), *options],
        codec=CodecRecord(
            spec=delivery.name,
            name=delivery.name,
            about=About(delivery.name),
            card=_CARD,
            code_hash=digest("elsewhere", delivery.name),
            run_elsewhere=True,
        ),
        dataset=survey.dataset_record(),
        protocol=protocol_record(survey.records, conditions),
        provenance={
            "rs-codec-harness": version("rs-codec-harness"),
            "measuring_code": machine("cpu")["measuring_code"],
        },
        metrics=declarations(inputs.metrics),
        rows=rows,
    ).holding(survey.records, rows)


def _matched(place: Path, scenes: Sequence[str]) -> dict[str, Path]:
    """For each scene, the file or folder that has its name, with any ending."""
    if not place.exists():
        raise UsageError(f"there is no {place}")
    if place.is_file() and len(scenes) == 1:
        return {scenes[0]: place}
    found = defaultdict(list)
    for path in sorted(place.rglob("*")):
        if path.suffix.lower() not in _SIDE_FILES:
            relative = path.relative_to(place)
            for name in {relative.as_posix(), relative.with_suffix("").as_posix()}:
                found[name].append(path)
    if lacking := [scene for scene in scenes if scene not in found]:
        raise UsageError(
            f"{place} has no file for {some_of(lacking)}; name each after its scene, "
            f"as in {lacking[0]}.bin or {lacking[0]}.tif"
        )
    for scene in scenes:
        if found[scene][1:]:
            listed = some_of([path.name for path in found[scene]])
            raise UsageError(f"{place} has several files for {scene}: {listed}; keep one")
    return {scene: found[scene][0] for scene in scenes}


def _size(stream: Path, scene: SceneRecord, target: float | None) -> dict[str, Any]:
    """A folder holds a scene's stream in parts, such as its strips."""
    parts = sorted(filter(Path.is_file, stream.rglob("*"))) if stream.is_dir() else [stream]
    hashed, size = hashlib.sha256(), 0
    for part in parts:
        try:
            hashed.update(data := part.read_bytes())
        except OSError as error:
            raise UsageError(f"cannot read {part}: {error.strerror}") from error
        size += len(data)
    if not size:
        raise UsageError(f"the stream {stream} is empty")
    return size_columns(size, scene, target) | {"stream_hash": hashed.hexdigest()[:16]}


def _quality(
    file: Path, subject: Subject, record: SceneRecord, delivery: Delivery
) -> dict[str, Any]:
    scene, limit = subject.source.read(), delivery.error_limit
    pixels = read_decoded(file, scene, subject.conditions.read_options)
    if limit is not None and (error := largest_change(scene, pixels)) > limit:
        return {"status": "failed", "reason": str(broken_bound(limit, error))}
    science = subject.science.on(subject.source, scene, record.peak)
    columns = beside_original(score(science, record.sar, pixels).columns(), record.science)
    return columns | {"status": "ok", "error_bound": limit}
