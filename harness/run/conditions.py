"""The options of an evaluation, declared once.

The commands' options, the keys of TOML files, the recorded command line, the fingerprint and the
cache key all derive from `Conditions`. Help must be instant, so this imports nothing slow.
"""

import math
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field, fields, replace
from pathlib import Path
from typing import TYPE_CHECKING, Any, Literal, TypeAlias

from harness.errors import UsageError
from harness.option_values import flag, numbers, require_positive, require_whole

if TYPE_CHECKING:
    from harness.run.noise import InstrumentNoise
    from harness_datasets import Dataset, ReadOptions
    from harness_leaderboard.results import ChannelRecord

Role = Literal["setting", "coding", "scoring", "finding", "reading", "output"]
"""A `setting` picks points on a curve. `coding` and `scoring` change what a point means, so they
enter the fingerprint and the cache key. `finding` and `reading` act through the scenes' content."""
Place: TypeAlias = Any
"""A path. From Python, imagery may also be an array."""

MAX_RATE, MOST_TRIALS = 128, 1000
_LISTS = "rates", "ratios", "quality"
SETTINGS = *_LISTS, "lossless"  # one of these overrides them all
LINK = "bit_errors", "packet_loss", "packet_size", "known_losses", "trials", "seed"
_IN_PROTOCOL = "per_band", "strip", *LINK
_IN_SCENES = "peak", "targets", "metric", "labels", "ndvi_bands"
_NOT_DATASET_OPTIONS = *SETTINGS, *_IN_PROTOCOL, "split", "data", "reference", "labels", "metric"


@dataclass(frozen=True)
class Option:
    role: Role
    metavar: str | None
    """None for a switch, which takes no value."""
    help: str
    in_toml: Any = None
    """Its type in a TOML file, if that is not the field's."""
    repeats: bool = False
    is_path: bool = False


def option(role: Role, metavar: str | None, help: str, **more: Any) -> Any:
    declared = Option(role, metavar, help, **more)
    return field(default=None if metavar else False, metadata={Option: declared})


def _path(role: Role, metavar: str, help: str) -> Any:
    return option(role, metavar, help, in_toml=str, is_path=True)


def _setting(help: str) -> Any:
    return option("setting", "LIST", help, in_toml=list[float], repeats=True)


@dataclass(frozen=True, kw_only=True)
class Conditions:
    """What to evaluate on, and how. The options are in the order of the recorded command line."""

    dataset: Place = None
    folder: Path | None = None
    """Where relative paths start, if not in the working folder."""

    split: str | None = option(
        "finding", "NAME", "The dataset's split. Default: test if it is on disk, or else sample."
    )
    data: Place = _path(
        "finding", "PATH", "Your own file, folder or glob, read as the named dataset is."
    )
    reference: Place = _path("finding", "PATH", "Clean images to score against, matched by name.")
    labels: Place = _path(
        "scoring", "PATH", "Your own maps of classes or anomalies, matched by name."
    )
    rates: Sequence[float] | None = _setting(
        "Target rates in bits per sample. Default: 0.1,0.25,0.5,1,2."
    )
    ratios: Sequence[float] | None = _setting("Target compression ratios: bit depth over rate.")
    quality: Sequence[float] | None = _setting(
        "The codec's own quality settings, in place of rates."
    )
    lossless: bool = option(
        "setting", None, "Run each codec at its lossless setting, and name those that have none."
    )
    strip: int | None = option(
        "coding", "LINES", "Code independent strips of this many lines, each at the target rate."
    )
    bit_errors: float | None = option(
        "coding", "RATE", "The share of bits that a simulated link flips."
    )
    packet_loss: float | None = option(
        "coding", "RATE", "The share of packets that the link loses."
    )
    packet_size: int | None = option(
        "coding", "BYTES", "The size of a packet, for --packet-loss. Default: 1024."
    )
    known_losses: bool = option(
        "coding", None, "Give the decoder each stream only up to its first lost packet."
    )
    trials: int | None = option(
        "coding", "N", "How many times each stream goes through the link. Default: 10."
    )
    seed: int | None = option("coding", "N", "The seed of the link's errors. Default: 0.")
    bit_depth: int | None = option(
        "reading",
        "N",
        "The significant bits of a sample. Default: what the file declares, or else the sensor's "
        "or the data type's.",
    )
    fill: float | None = option(
        "reading", "V", "The value that marks missing samples, or nan for none."
    )
    tile: int | None = option("finding", "N", "Cut scenes into N x N tiles, read one at a time.")
    variable: str | None = option(
        "reading",
        "NAME",
        "The array to read from a file of several, a list of them to stack, or Sentinel-2's grid, "
        "as in 20m.",
    )
    axes: str | None = option(
        "reading",
        "ORDER",
        "An array's axis order, as in hwb: b is bands, h height, w width, q I/Q, t dates and n "
        "patches.",
    )
    bands: Sequence[int] | None = option(
        "reading",
        "LIST",
        "The bands to keep, counted from 1, as in 1-7,9.",
        in_toml=list[int] | str,
    )
    every_file: bool = option(
        "finding", None, "Take each image file as a scene: stack no band files, and skip no masks."
    )
    band_names: Sequence[str] | None = option(
        "reading",
        "LIST",
        "What a file's bands are, in order, as in B04,B03,B02.",
        in_toml=list[str] | str,
    )
    drop_bits: int | None = option(
        "reading", "N", "Drop the N lowest bits of each sample, which must be 0."
    )
    time: str | None = option(
        "reading", "scenes|bands", "Make each date of a time series a scene, or stack the dates."
    )
    peak: float | None = option(
        "scoring", "V", "The peak of PSNR for float or complex data. Default: the data's range."
    )
    noise: str | None = option(
        "finding", "a=A,b=B,seed=N", "The simulated noise of pleiades-noisy."
    )
    targets: Place = _path(
        "scoring",
        "FILE|auto",
        "A TOML file of the regions and reflectors for the SAR metrics, or auto to find them. "
        "Default: auto for SAR scenes.",
    )
    ndvi_bands: tuple[int, ...] | None = option(
        "scoring",
        "RED,NIR",
        "The two bands of ndvi_error, counted from 1. Default: found by wavelength.",
        in_toml=list[int] | str,
    )
    noise_model: str | None = option(
        "scoring",
        "a=A,b=B",
        "The instrument's noise, of variance a^2 + b x signal, for the metric noise_ratio. A and B "
        "may be lists by band.",
    )
    metric: Sequence[str] | None = option(
        "scoring",
        "NAME",
        "A further metric: ndvi_error, anomaly_auc, class_accuracy, file.py:function, or one by "
        "band, as in 'psnr[9-12]'. May be repeated.",
        in_toml=list[str] | str,
        repeats=True,
    )
    per_band: bool = option(
        "coding", None, "Code each band as an image of its own, at the target rate."
    )
    keep: Place = _path("output", "DIR", "Save each stream and reconstruction here.")

    @classmethod
    def among(cls, values: Mapping[str, Any], dataset: Any) -> "Conditions":
        return cls(dataset=dataset, **{name: values[name] for name in OPTIONS.keys() & values})

    def __post_init__(self) -> None:
        """Check the options, and give each one form, whether it came as text or as numbers."""
        metrics = [self.metric] if isinstance(self.metric, str) else self.metric or ()
        vars(self).update(
            vars(self.read_options),
            **{name: numbers(vars(self)[name], flag(name)) for name in _LISTS},
            metric=tuple(metrics) or None,
            ndvi_bands=_two_bands(self.ndvi_bands),
            noise_model=str(noise) if (noise := self.instrument_noise) else None,
            **{name: bool(vars(self)[name]) for name in OPTIONS if not OPTIONS[name].metavar},
        )
        self._check_settings()
        self._check_link()
        require_whole("--strip", self.strip, 1)
        require_positive("--peak", self.peak)
        if channel := self.channel:
            vars(self).update({name: getattr(Conditions, name) for name in LINK} | channel.options)

    @property
    def read_options(self) -> "ReadOptions":
        from harness_datasets import ReadOptions

        return ReadOptions.given(vars(self))

    @property
    def channel(self) -> "ChannelRecord | None":
        if not (link := {name: value for name, value in self.given().items() if name in LINK}):
            return None
        from harness_leaderboard.results import ChannelRecord

        return ChannelRecord(**link)

    @property
    def instrument_noise(self) -> "InstrumentNoise | None":
        if self.noise_model is None:
            return None
        from harness.run.noise import InstrumentNoise

        return InstrumentNoise.parse(str(self.noise_model))

    @property
    def more_bits_help(self) -> bool:
        """On a noisy link they need not, since they meet more errors."""
        return self.channel is None

    def given(self, *roles: Role) -> dict[str, Any]:
        """The options that are set: all of them, or those of these roles."""
        values = {n: vars(self)[n] for n in OPTIONS if not roles or OPTIONS[n].role in roles}
        return {
            name: each for name, each in values.items() if each is not None and each is not False
        }

    def at(self, **settings: Any) -> "Conditions":
        """With these settings in place of all of its own."""
        return replace(self, **overridden(dict.fromkeys(SETTINGS), settings))

    def path(self, name: str) -> Any:
        """A path that was typed in a file starts from that file's folder."""
        value = vars(self)[name]
        if self.folder and isinstance(value, str | Path):
            return self.folder / Path(value).expanduser()
        return value

    def from_anywhere(self, *roles: Role) -> dict[str, Any]:
        """`given` with absolute paths, to join the options of a file in another folder."""
        given = self.given(*roles)
        if self.metric and "metric" in given:
            given["metric"] = [_absolute(each) if ".py:" in each else each for each in self.metric]
        return {n: _absolute(v) if OPTIONS[n].is_path else v for n, v in given.items()}

    def open(self) -> "Dataset":
        from harness_datasets import open_dataset
        from harness_datasets.adapter import dataset_name

        return open_dataset(
            dataset_name(self.dataset) or self.path("dataset"),
            split=self.split,
            data=self.path("data"),
            options=self.read_options,
            reference=self.path("reference"),
            noise=self.noise,
        )

    def open_for_training(self, dataset: str) -> "Dataset":
        """Of a named dataset, only the train split is read."""
        from harness_datasets.adapter import dataset_name

        is_standard = self.data is None and dataset_name(dataset)
        return replace(self, dataset=dataset, split="train" if is_standard else None).open()

    def identity(self) -> list[object]:
        """What the fingerprint and the cache key hold besides the scenes.

        An option that is not set adds nothing, so that a new one leaves old fingerprints alone.
        """
        parts: list[object] = [self.per_band, self.tile]
        if (channel := self.channel) or self.strip:
            parts += [int(self.strip or 0), channel and channel.options]
        given = self.given("coding", "scoring").items()
        if further := {n: _text(v) for n, v in given if n not in (*_IN_PROTOCOL, *_IN_SCENES)}:
            parts.append(further)
        return parts

    def dataset_options(self, dataset: "Dataset") -> dict[str, str]:
        """The options that a result file records in no other place."""
        spelt = self._recorded(dataset).items()
        return {name: _text(value) for name, value in spelt if name not in _NOT_DATASET_OPTIONS}

    def command(self, codec: str, dataset: "Dataset") -> list[str]:
        """The command line that gives one codec's result again."""
        from harness_datasets.adapter import dataset_name
        from harness_datasets.options import band_list

        place = dataset_name(self.dataset) or _place(self.dataset)
        words, switches = ["harness", "eval", "--codec", codec, "--dataset", place], []
        for name, value in self._recorded(dataset).items():
            if not OPTIONS[name].metavar:
                switches.append(flag(name))
                continue
            spelt = band_list(value) if name == "bands" else value
            for each in value if name == "metric" else [spelt]:
                words += [flag(name), _place(each) if OPTIONS[name].is_path else _text(each)]
        return words + switches

    def _recorded(self, dataset: "Dataset") -> dict[str, Any]:
        """With the split and the noise that the dataset settled on."""
        # The gate gives the SAR targets of a result as an object, which no command line can name.
        targets = self.targets if isinstance(self.targets, str | Path) else None
        noise = str(dataset.noise) if dataset.noise else None
        given = replace(self, split=dataset.split, noise=noise, targets=targets).given()
        return {name: value for name, value in given.items() if OPTIONS[name].role != "output"}

    def _check_settings(self) -> None:
        if (self.rates is not None or self.ratios is not None) and self.quality is not None:
            raise UsageError("give target rates or qualities, not both")
        if self.lossless and any(vars(self)[name] is not None for name in _LISTS):
            raise UsageError("--lossless is a setting of its own; leave out rates and qualities")
        if () in (self.rates, self.ratios, self.quality):
            raise UsageError("give at least one rate or quality")
        for ratio in self.ratios or ():
            if not 1 <= ratio < math.inf:
                raise UsageError(f"a ratio must be 1 or more, as 4 is for 4:1, not {ratio:g}")
        for rate in self.rates or ():
            if not 0 < rate <= MAX_RATE:
                raise UsageError(f"a rate must be above zero and at most {MAX_RATE}, not {rate:g}")

    def _check_link(self) -> None:
        for name in "packet_size", "known_losses":
            if name in self.given() and self.packet_loss is None:
                raise UsageError(f"{flag(name)} goes with --packet-loss")
        shares = {n: v for n, v in self.given().items() if n in ("bit_errors", "packet_loss")}
        if not shares and (self.trials, self.seed) != (None, None):
            raise UsageError("--trials and --seed go with --bit-errors or --packet-loss")
        for name, share in shares.items():
            if not 0 <= share <= 1:
                raise UsageError(f"{flag(name)} is a share from 0 to 1, as in 1e-5, not {share:g}")
        require_whole("--packet-size", self.packet_size, 1, 2**31)
        require_whole("--trials", self.trials, 1, MOST_TRIALS)
        require_whole("--seed", self.seed, 0, 2**63)


OPTIONS: dict[str, Option] = {f.name: f.metadata[Option] for f in fields(Conditions) if f.metadata}


def overridden(options: Mapping[str, Any], by: Mapping[str, Any]) -> dict[str, Any]:
    cleared = dict.fromkeys(SETTINGS) if by.keys() & SETTINGS else {}
    return {**options, **cleared, **by}


def _two_bands(given: Iterable[int] | str | None) -> tuple[int, ...] | None:
    if given is None:
        return None
    words = [str(each).strip() for each in (given.split(",") if isinstance(given, str) else given)]
    bands = tuple(int(word) if word.isdecimal() else 0 for word in words)
    if len(bands) != 2 or 0 in bands or bands[0] == bands[1]:
        raise UsageError("--ndvi-bands takes the red and the near-infrared band, from 1, as in 3,4")
    return bands


def _absolute(path: str) -> str:
    return path and str(Path(path).expanduser().absolute())


def _place(imagery: object) -> str:
    from harness_datasets.memory import is_in_memory

    return "ARRAY" if is_in_memory(imagery) else str(imagery)


def _text(value: object) -> str:
    if isinstance(value, tuple | list):
        return ",".join(map(_text, value))
    return str(value).removesuffix(".0") if isinstance(value, float) else str(value)
