"""The records of a result file: one codec on one dataset. See docs/results.md."""

import hashlib
import math
import operator
from collections.abc import Iterator, Sequence
from dataclasses import replace
from datetime import UTC, datetime
from itertools import chain
from pathlib import Path
from statistics import fmean
from typing import Annotated, Any, Final, Literal, Self

from pydantic import (
    AfterValidator,
    BaseModel,
    ConfigDict,
    Field,
    StringConstraints,
    field_validator,
    model_validator,
)

from harness_codecs import About
from harness_codecs.core.about import about_built_in
from harness_files.names import as_text
from harness_files.writing import write_atomically
from harness_leaderboard.json_stream import Line, json_pieces
from harness_leaderboard.spool import MOST_HELD
from harness_leaderboard.submitted import Submission
from harness_metrics import Metric
from harness_metrics.targets import Reflector, Region, SarTargets

FORMAT: Final = "rs-codec-harness/result"
VERSION: Final = 1
_FLOAT_BITS = {"float16": 16, "float32": 32, "float64": 64, "complex64": 64}


class ResultError(ValueError):
    """A result file cannot be read, or the results cannot give what was asked of them."""


def _finite_or_none(value: Any) -> Any:
    return None if isinstance(value, float) and not math.isfinite(value) else value


Number = Annotated[float | None, AfterValidator(_finite_or_none)]
Amount = Annotated[float, Field(ge=0, allow_inf_nan=False)]
Text = Annotated[str, AfterValidator(as_text)]
"""It may hold the name of a file."""
# A bare file name, so that a submitted result cannot have other files copied into a site.
PreviewName = Annotated[str, StringConstraints(pattern=r"^[0-9A-Za-z_-]+\.png$")]


class Record(BaseModel):
    model_config = ConfigDict(frozen=True)


class CodecRecord(Record):
    spec: Text
    name: Text
    options: dict[str, Text] = {}
    card: str = ""
    code_hash: str
    weights_hash: str | None = None
    cost: dict[str, Amount] | None = None
    filter_only: bool = False
    """No stream is made, so the rows have no rate and the result has no rank."""
    run_elsewhere: bool = Field(default=False, exclude_if=lambda elsewhere: not elsewhere)
    """`harness score` measured files that it had made."""
    about: About | None = Field(default=None, exclude_if=lambda about: about is None)
    submission: Submission | None = Field(default=None, exclude_if=operator.not_)

    @property
    def facts(self) -> About:
        """`about`, under the name that it was submitted with. Where the file has none, a built-in
        codec says it of its own weights."""
        if self.submission:
            return replace(self.about or About(self.name), title=self.submission.name)
        if self.about or ".py:" in self.spec:
            return self.about or About(self.name)
        own = about_built_in(self.name)
        return replace(own, grown_from=None) if self.options else own


class SarRecord(Record):
    """Where a SAR scene is measured, and what its speckled input measures there."""

    given: bool
    """The targets come from a side file, not from the rule."""
    regions: tuple[Region, ...]
    reflectors: tuple[Reflector, ...]
    figures: dict[str, Number]
    profile: list[Number]

    @property
    def targets(self) -> SarTargets:
        return SarTargets(self.regions, self.reflectors)


class ScienceRecord(Record):
    """The figures that the metrics chosen with `--metric` give on a scene's original."""

    original: dict[str, Number]
    unmeasured: dict[str, Text] = {}
    """Why a metric cannot be taken on this scene."""
    ndvi_bands: tuple[int, ...] | None = None
    ndvi_scaling: tuple[float, ...] | None = None
    """The scales and then the offsets of those bands, which the scene's hash does not cover."""
    bands_given: bool = False
    labels_hash: str | None = None
    """Of the user's own labels."""


class SceneRecord(Record):
    name: Text
    content_hash: str
    reference_hash: str | None = None
    bands: int
    height: int
    width: int
    dtype: str
    bit_depth: int | None
    peak: float = Field(allow_inf_nan=False)
    fill: Number = None
    wavelengths: list[Amount] | None = Field(default=None, exclude_if=operator.not_)
    """Of the bands, in nanometres."""
    stored_bps: Amount | None = Field(default=None, exclude_if=operator.not_)
    """What its file or variable takes on disk."""
    site: Text | None = Field(default=None, exclude_if=operator.not_)
    """Of one date of a time series."""
    preview: PreviewName | None = None
    sar: SarRecord | None = None
    science: ScienceRecord | None = None
    warnings: list[Text] = []
    """What the reader guessed, or could not honour."""

    @property
    def given_targets(self) -> SarTargets | None:
        """The targets from a side file. Found ones follow from the pixels, so only these can
        make the conditions of two results differ."""
        return self.sar.targets if self.sar and self.sar.given else None

    @property
    def given_science(self) -> dict[str, object]:
        """The user's own labels and NDVI bands, which are part of the conditions too."""
        if not (science := self.science):
            return {}
        given = {"labels": science.labels_hash, "ndvi": science.bands_given and science.ndvi_bands}
        return {key: value for key, value in given.items() if value}

    @property
    def is_wide(self) -> bool:
        """Floats, 32-bit integers or complex samples, which most codecs do not take as they are."""
        return self.dtype not in ("uint8", "int8", "uint16", "int16")

    @property
    def bits(self) -> int:
        """Of a sample before compression: its bit depth, or else the width of its type."""
        return self.bit_depth or _FLOAT_BITS.get(self.dtype, 32)


class DatasetRecord(Record):
    name: Text
    split: str | None = None
    card: Text = ""
    simulated: bool = False
    options: dict[str, Text] = {}
    skipped_tiles: int = 0
    warnings: list[Text] = []
    """Those that are about the scenes together, such as mixed bit depths."""
    scenes: Sequence[SceneRecord]

    @property
    def mean_bits(self) -> float:
        return fmean(scene.bits for scene in self.scenes) if self.scenes else 0


class ChannelRecord(Record):
    """A noisy link. The fields are named as its options are."""

    bit_errors: Amount = 0.0
    packet_loss: Amount = 0.0
    packet_size: int = 1024
    known_losses: bool = Field(default=False, exclude_if=operator.not_)
    trials: int = 10
    seed: int = 0

    @property
    def options(self) -> dict[str, float]:
        """The options that reproduce this link."""
        if self.packet_loss:
            return self.model_dump(exclude=None if self.bit_errors else {"bit_errors"})
        return self.model_dump(exclude={"packet_loss", "packet_size", "known_losses"})

    @property
    def is_noisy(self) -> bool:
        return bool(self.bit_errors or self.packet_loss)

    @property
    def hides_damage(self) -> bool:
        """Some damage reaches the decoder, which is not told of it."""
        return bool(self.bit_errors or (self.packet_loss and not self.known_losses))


class ProtocolRecord(Record):
    version: int
    track: Literal["whole-scene", "per-band"]
    tile: int | None = None
    # Left out of the repr, which names a board's page; the fingerprint covers them.
    strip: int | None = Field(default=None, repr=False)
    channel: ChannelRecord | None = Field(default=None, repr=False)
    fingerprint: str


class Row(Record):
    """One scene at one setting. Keys beyond those named here are further metrics."""

    model_config = ConfigDict(extra="allow")
    __pydantic_extra__: dict[str, Annotated[Any, AfterValidator(_finite_or_none)]] = Field(
        init=False
    )

    codec: Text
    scene: Text
    status: Literal["ok", "failed", "unsupported"]
    reason: Text | None = None
    target_bps: Number = None
    target_ratio: Number = None
    quality: Number = None
    extra_rate: bool = False
    """`eval` added this target, so that the anchor's qualities cover the other codecs'."""
    missed: bool = False
    seen_in_training: bool = False
    lossless: bool = False
    error_bound: Amount | None = None
    bytes: int | None = Field(default=None, ge=0)
    header_bytes: int | None = Field(default=None, ge=0)
    bps: Amount | None = None
    bpp: Amount | None = None
    ratio: Amount | None = None
    strips: int | None = Field(default=None, ge=0)
    largest_strip_bytes: int | None = Field(default=None, ge=0)
    strips_hit: int | None = Field(default=None, ge=0)
    strips_detected: int | None = Field(default=None, ge=0)
    strips_silent: int | None = Field(default=None, ge=0)
    damage: Literal["none", "detected", "silent"] | None = None
    lost: Amount | None = None
    psnr: Number = None
    ssim: Number = None
    ssim_db: Number = None
    ms_ssim: Number = None
    spectral_angle: Number = None
    max_error: Number = None
    mae: Number = None
    snr: Number = None
    band_rmse: list[Number] | None = None
    profile: list[Number] | None = None
    unmeasured: dict[str, Text] | None = None
    encode_s: Number = None
    encode_once_s: Number = None
    decode_s: Number = None
    encode_cpu_s: Number = None
    decode_cpu_s: Number = None
    encode_mb: Number = None
    decode_mb: Number = None
    stream_hash: str | None = None
    preview: PreviewName | None = None

    @property
    def setting(self) -> tuple[float | None, float | None]:
        """What the codec was asked for: a target rate, a value of its knob, or neither."""
        return self.target_bps, self.quality

    def number(self, name: str) -> float | None:
        """The figure in a column, built in or not; None if it has none."""
        value = getattr(self, name) if name in _ROW_FIELDS else self.__pydantic_extra__.get(name)
        return value if isinstance(value, float | int) else None


TIMES = "encode_s", "encode_once_s", "decode_s", "encode_cpu_s", "decode_cpu_s"
_ROW_FIELDS = frozenset(Row.model_fields)
_OF_SOME_RUNS = (
    *("target_ratio", "strips", "largest_strip_bytes", "encode_cpu_s", "decode_cpu_s"),
    *("strips_hit", "strips_detected", "strips_silent", "damage", "lost"),
)


def _as_written(row: Row) -> Line:
    absent = {key for key in _OF_SOME_RUNS if getattr(row, key) is None}
    return Line(row.model_dump(mode="json", exclude=absent))


class Result(Record):
    """The content of a result file: one codec on one dataset, with a row for each case."""

    format: Literal["rs-codec-harness/result"] = FORMAT
    version: Literal[1] = VERSION
    created: str
    command: list[Text]
    codec: CodecRecord
    dataset: DatasetRecord
    protocol: ProtocolRecord
    provenance: dict[str, str]
    metrics: list[Metric] = []
    """What the plug-in metrics declare, so that reading the file needs none of them."""
    rows: Sequence[Row]

    @field_validator("created")
    @classmethod
    def _is_a_date(cls, created: str) -> str:
        datetime.fromisoformat(created)
        return created

    @model_validator(mode="after")
    def _rows_are_whole_and_distinct(self) -> Self:
        seen = set()
        for row in self.rows:
            if (case := (row.scene, row.setting, row.target_ratio)) in seen:
                raise ValueError(f"the scene {row.scene} has two rows for one setting")
            if row.status == "ok" and row.bps is None and not self.codec.filter_only:
                raise ValueError(f"a row of the scene {row.scene} is ok but has no bps")
            seen.add(case)
        return self

    @property
    def created_at(self) -> datetime:
        moment = datetime.fromisoformat(self.created)
        return moment if moment.tzinfo else moment.replace(tzinfo=UTC)

    @property
    def conditions(self) -> tuple[object, ...]:
        """Equal for results that may be ranked together. It does not take the fingerprint on
        trust, since the rest of a file can be edited without it."""
        scenes = self.dataset.scenes
        contents = ((s.content_hash, s.reference_hash or "", s.peak) for s in scenes)
        given = [(s.content_hash, s.given_targets) for s in scenes if s.given_targets]
        labelled = [(s.content_hash, s.given_science) for s in scenes if s.given_science]
        rest = sorted(map(repr, [*given, *labelled]))
        if len(scenes) <= MOST_HELD:
            return self.protocol, *sorted(contents), *rest
        digests = (hashlib.sha256(repr(each).encode()).digest() for each in contents)
        return self.protocol, sum(map(int.from_bytes, digests)), *rest  # a sum ignores order

    def setting_of(
        self, row: Row, mean_bits: float | None = None
    ) -> tuple[float | None, float | None]:
        """A ratio is one setting for all scenes, though their bit depths may differ. It stands
        for the rate that it gives at their mean bit depth, which a caller may already know."""
        if not row.target_ratio:
            return row.setting
        return (mean_bits or self.dataset.mean_bits) / row.target_ratio, None

    @property
    def is_bounded(self) -> bool:
        """It was run at settings at which the codec promises a largest error."""
        return any(row.error_bound is not None for row in self.rows)

    def write(self, path: str | Path) -> None:
        """Write the file atomically, making its folder if need be."""
        Path(path).parent.mkdir(parents=True, exist_ok=True)
        write_atomically(Path(path), self._pieces())

    def to_json(self) -> str:
        """Strict JSON with a line for each row, which keeps files small and diffs readable."""
        return b"".join(self._pieces()).decode()

    def content_hash(self) -> str:
        """The SHA-256 of its compact JSON, without the time at which it was made."""
        digest = hashlib.sha256()
        document = self._document(iter(self.dataset.scenes), iter(self.rows))
        del document["created"]
        for piece in json_pieces(document, margin=b""):
            digest.update(piece)
        return digest.hexdigest()

    def holding(self, scenes: Sequence[SceneRecord], rows: Sequence[Row]) -> Self:
        """A copy with these scenes and rows. They are not checked or copied, so may be on disk."""
        dataset = self.dataset.model_copy(update={"scenes": scenes})
        return self.model_copy(update={"dataset": dataset, "rows": rows})

    def _pieces(self) -> Iterator[bytes]:
        scenes = (scene.model_dump(mode="json") for scene in self.dataset.scenes)
        return chain(json_pieces(self._document(scenes, map(_as_written, self.rows))), [b"\n"])

    def _document(self, scenes: Iterator[object], rows: Iterator[object]) -> dict[str, Any]:
        head = self.holding([], []).model_dump(mode="json")
        return head | {"dataset": head["dataset"] | {"scenes": scenes}, "rows": rows}
