"""What to evaluate on, as the user said it."""

from collections.abc import Iterable, Mapping
from dataclasses import asdict, dataclass, field
from pathlib import Path
from typing import Any

from harness.errors import UsageError
from harness.option_values import numbers
from harness.run.channel import channel_of
from harness.run.chosen_metrics import choose_metrics
from harness.run.protocol import Sweep
from harness.run.sar_targets import AUTO, SarTargetRule, read_sar_targets
from harness.run.science import Science, science_by_scene
from harness_datasets import Dataset, ReadOptions, open_dataset
from harness_datasets.adapter import dataset_name
from harness_datasets.memory import Imagery, is_in_memory


@dataclass(frozen=True)
class Request:
    dataset: Imagery
    split: str | None = None
    data: str | Path | None = None
    options: ReadOptions = field(default_factory=ReadOptions)
    sweep: Sweep = field(default_factory=Sweep)
    folder: Path | None = None  # where relative paths start, if not in the working folder
    reference: Imagery | None = None
    noise: str | None = None
    targets: str | Path | SarTargetRule | None = None
    metrics: tuple[str, ...] = ()
    labels: Imagery | None = None
    ndvi_bands: tuple[int, ...] | None = None
    keep: str | Path | None = None

    @classmethod
    def given(cls, options: Mapping[str, Any], folder: Path | None = None) -> "Request":
        """From the options of `harness eval`, by their names in Python. Other keys are ignored."""
        metric = options.get("metric")
        plain = "split", "data", "reference", "noise", "targets", "labels", "keep"
        return cls(
            options["dataset"],
            options=ReadOptions.given(options),
            sweep=Sweep(
                numbers(options.get("rates"), "--rates"),
                numbers(options.get("quality"), "--quality"),
                bool(options.get("per_band")),
                options.get("peak"),
                numbers(options.get("ratios"), "--ratios"),
                options.get("strip"),
                channel_of(options),
            ),
            folder=folder,
            metrics=(metric,) if isinstance(metric, str) else tuple(metric or ()),
            ndvi_bands=_two_bands(options.get("ndvi_bands")),
            **{key: options.get(key) for key in plain},
        )

    def open(self) -> Dataset:
        dataset = self.dataset
        if self.folder and isinstance(dataset, str) and not dataset_name(dataset):
            dataset = self._placed(dataset)
        return open_dataset(
            dataset,
            split=self.split,
            data=self._placed(self.data),
            options=self.options,
            reference=self._placed(self.reference),
            noise=self.noise,
        )

    def sar_targets(self, dataset: Dataset) -> SarTargetRule:
        """Where the SAR metrics are taken. All that the `sar` adapter reads is SAR."""
        targets = self.targets or (AUTO if dataset.name == "sar" else None)
        if isinstance(targets, SarTargetRule):
            return targets
        return read_sar_targets(AUTO if targets == AUTO else self._placed(targets), dataset.sources)

    def science(self, dataset: Dataset) -> dict[str, Science]:
        """What to measure for the chosen metrics, by the name of the whole scene."""
        metrics = choose_metrics(self.metrics, self.folder or Path())
        labels = self._placed(self.labels)
        return science_by_scene(dataset, metrics, labels, self.ndvi_bands, self.options.bands)

    @property
    def keep_folder(self) -> Path | None:
        return Path(self._placed(self.keep)).expanduser().absolute() if self.keep else None

    def given_options(self, dataset: Dataset) -> dict[str, str]:
        """The options that bear on reading and scoring, as the command line spells them."""
        options = asdict(self.options) | {"peak": self.sweep.peak, "noise": dataset.noise}
        options["targets"] = None if isinstance(self.targets, SarTargetRule) else self.targets
        options["ndvi_bands"] = self.ndvi_bands
        return {
            key: _text(value)
            for key, value in options.items()
            if value is not None and value is not False
        }

    def command(self, codec: str, dataset: Dataset) -> list[str]:
        """The command line that gives one codec's result again."""
        sweep = self.sweep
        options = {
            "codec": codec,
            "dataset": dataset_name(self.dataset) or _place(self.dataset),
            "split": dataset.split,
            "data": self.data,
            "reference": _place(self.reference),
            "labels": _place(self.labels),
            "rates": sweep.rates,
            "ratios": sweep.ratios,
            "quality": sweep.qualities,
            "strip": sweep.strip,
            **(sweep.channel.options if sweep.channel else {}),
            **self.given_options(dataset),
        }
        flags = {"every_file": options.pop("every_file", None), "per_band": sweep.per_band}
        words = ["harness", "eval"]
        for key, value in (*options.items(), *(("metric", each) for each in self.metrics)):
            if value is not None:
                words += [_option(key), _text(value)]
        return words + [_option(key) for key, is_set in flags.items() if is_set]

    def _placed(self, path: Any) -> Any:
        """A path that was typed in a file starts from that file's folder."""
        is_typed = self.folder and isinstance(path, str | Path)
        return (self.folder or Path()) / Path(path).expanduser() if is_typed else path


def _two_bands(given: Iterable[int] | str | None) -> tuple[int, ...] | None:
    if given is None:
        return None
    words = [str(each).strip() for each in (given.split(",") if isinstance(given, str) else given)]
    bands = tuple(int(word) if word.isdecimal() else 0 for word in words)
    if len(bands) != 2 or 0 in bands or bands[0] == bands[1]:
        raise UsageError("--ndvi-bands takes the red and the near-infrared band, from 1, as in 3,4")
    return bands


def _option(key: str) -> str:
    return f"--{key.replace('_', '-')}"


def _place(imagery: Imagery) -> object:
    return "ARRAY" if imagery is not None and is_in_memory(imagery) else imagery


def _text(value: object) -> str:
    if isinstance(value, tuple | list):
        return ",".join(map(_text, value))
    return str(value).removesuffix(".0") if isinstance(value, float) else str(value)
