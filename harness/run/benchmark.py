"""A benchmark as a TOML file: every codec on every dataset. See docs/running.md."""

from dataclasses import dataclass
from pathlib import Path
from typing import Self

from pydantic import Field, field_validator, model_validator

from harness.isolation.portable import PortableCodec
from harness.run.request import Request
from harness.toml import Table, Versioned, read_toml

SETTINGS = "rates", "ratios", "quality"  # one of these overrides all three


class Conditions(Table):
    """The options of `harness eval` that say what is measured, by the same names."""

    split: str | None = None
    data: str | None = None
    reference: str | None = None
    noise: str | None = None
    targets: str | None = None
    rates: list[float] | None = None
    ratios: list[float] | None = None
    quality: list[float] | None = None
    per_band: bool = False
    strip: int | None = None
    bit_errors: float | None = None
    packet_loss: float | None = None
    packet_size: int | None = None
    trials: int | None = None
    seed: int | None = None
    metric: list[str] | str | None = None
    labels: str | None = None
    ndvi_bands: list[int] | str | None = None
    keep: str | None = None
    tile: int | None = None
    bit_depth: int | None = None
    fill: float | None = None
    peak: float | None = None
    variable: str | None = None
    axes: str | None = None
    bands: list[int] | str | None = None
    band_names: list[str] | str | None = None
    drop_bits: int | None = None
    every_file: bool = False

    def request(self, dataset: str, folder: Path | None) -> Request:
        return Request.given(vars(self) | {"dataset": dataset}, folder)

    def overridden_by(self, other: "Conditions") -> "Conditions":
        given = other.model_dump(include=set(Conditions.model_fields), exclude_unset=True)
        if given.keys() & SETTINGS:
            given = dict.fromkeys(SETTINGS) | given
        return self.model_copy(update=given)


class _Dataset(Conditions):
    name: str
    codecs: list[str] | None = Field(default=None, min_length=1)


class _Benchmark(Conditions, Versioned):
    codecs: list[str] = Field(min_length=1)
    datasets: list[_Dataset] = Field(min_length=1)

    @field_validator("datasets", mode="before")
    @classmethod
    def _names_stand_for_tables(cls, datasets: object) -> object:
        if not isinstance(datasets, list):
            return datasets
        return [{"name": each} if isinstance(each, str) else each for each in datasets]

    @model_validator(mode="after")
    def _makes_requests(self) -> Self:
        for dataset in self.datasets:
            self.overridden_by(dataset).request(dataset.name, None)
        return self


@dataclass(frozen=True)
class Evaluation:
    """Some codecs on one dataset."""

    codecs: list[PortableCodec]
    request: Request


def read_benchmark(file: Path, device: str) -> list[Evaluation]:
    benchmark, folder = read_toml(file, _Benchmark), file.absolute().parent
    return [
        Evaluation(
            [PortableCodec.to(spec, device, folder) for spec in dataset.codecs or benchmark.codecs],
            benchmark.overridden_by(dataset).request(dataset.name, folder),
        )
        for dataset in benchmark.datasets
    ]
