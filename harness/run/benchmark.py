"""The conditions as keys of a TOML file, and a benchmark: every codec on every dataset."""

from pathlib import Path
from typing import Any, Self

from pydantic import Field, create_model, field_validator, model_validator

from harness.isolation.portable import PortableCodec
from harness.run.conditions import LINK, OPTIONS, Conditions, overridden
from harness.run.evaluate import Evaluation
from harness.toml import Table, Versioned, read_toml
from harness_leaderboard import Result

_TYPES: dict[str, Any] = {
    name: (option.in_toml or Conditions.__annotations__[name], None)
    for name, option in OPTIONS.items()
}
_Keys: Any = create_model("_Keys", __base__=Table, **_TYPES)


class ConditionsTable(_Keys):  # type: ignore[misc]
    @property
    def options(self) -> dict[str, Any]:
        return {name: getattr(self, name) for name in self.model_fields_set & OPTIONS.keys()}


class _Dataset(ConditionsTable):
    name: str
    codecs: list[str] | None = Field(default=None, min_length=1)


class _Benchmark(ConditionsTable, Versioned):
    codecs: list[str] = Field(default_factory=list)
    datasets: list[_Dataset] = Field(min_length=1)

    def conditions(self, dataset: _Dataset, folder: Path | None) -> Conditions:
        options = overridden(self.options, dataset.options)
        return Conditions(dataset=dataset.name, folder=folder, **options)

    @field_validator("datasets", mode="before")
    @classmethod
    def _names_stand_for_tables(cls, datasets: object) -> object:
        if not isinstance(datasets, list):
            return datasets
        return [{"name": each} if isinstance(each, str) else each for each in datasets]

    @model_validator(mode="after")
    def _makes_conditions(self) -> Self:
        for dataset in self.datasets:
            if not (dataset.codecs or self.codecs):
                raise ValueError(f"{dataset.name} has no codecs; list them for it, or at the top")
            self.conditions(dataset, None)
        return self


def read_benchmark(file: Path, device: str) -> list[Evaluation]:
    benchmark, folder = read_toml(file, _Benchmark), file.absolute().parent
    return [
        Evaluation(
            [PortableCodec.to(spec, device, folder) for spec in dataset.codecs or benchmark.codecs],
            benchmark.conditions(dataset, folder),
        )
        for dataset in benchmark.datasets
    ]


def recorded_options(result: Result) -> dict[str, Any]:
    """The options that a result file states. It may be a stranger's, so none names a file."""
    protocol, stated = result.protocol, result.dataset.options
    options = ConditionsTable.model_validate(stated, strict=False).options
    return {
        **{n: v for n, v in options.items() if not OPTIONS[n].is_path and n != "metric"},
        **dict.fromkeys(LINK),
        **(protocol.channel.options if protocol.channel else {}),
        "split": result.dataset.split,
        "per_band": protocol.track == "per-band",
        "strip": protocol.strip,
    }
