"""The contract of a dataset plug-in, and its discovery."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from importlib.metadata import entry_points

from harness_datasets.catalogue.splits import RemoteFile
from harness_datasets.errors import DatasetError, listing
from harness_datasets.finding import Assemble, by_general_rules, is_on_disk
from harness_datasets.options import ReadOptions
from harness_datasets.product import Opener, Product
from harness_datasets.samples import Sensor
from harness_datasets.simulation.noise import Noise
from harness_datasets.source import Source, file_sources

_GROUP = "harness.datasets"
_MOST_NAMES = 30


@dataclass(frozen=True)
class Adapter:
    """What is known of one sensor. Register an instance under `harness.datasets`."""

    card: str
    """Markdown: a one-sentence summary on the first line, then source, credit and caveats."""
    sensor: Sensor = field(default_factory=Sensor)
    files: Sequence[RemoteFile] = ()
    """The `test` and `train` splits."""
    sample: Callable[[], Sequence[Product]] | None = None
    """Scenes that need no download. They are the `sample` split, and the last scenes of `test`."""
    assemble: Assemble = by_general_rules
    """Makes scenes of the image files found under `--data`, leaving out the side files."""
    simulated: bool = False
    sources: Callable[[Product, ReadOptions, Sensor], Sequence[Source]] = file_sources
    """Makes the sources of one product. Replace it to give its scenes a reference."""
    generated: Mapping[str, Callable[[ReadOptions], Sequence[Source]]] = field(
        default_factory=dict, hash=False
    )
    """Splits that are computed, not read: the sources of each, by its name."""
    noise: Noise | None = None
    """Instrument noise to add to every scene, whose clean samples become its reference."""
    subsets: Mapping[str, Sequence[str]] = field(default_factory=dict, hash=False)
    """Splits that are a part of `test`: the names of the scenes of each, by its name."""
    opener: Opener | None = None
    """Makes one image of a product's files, for products that have no opener of their own."""

    @property
    def splits(self) -> list[str]:
        """The names of the splits. The default comes first."""
        names = {file.split for file in self.files} | ({"sample"} if self.sample else set())
        names |= {*self.generated, *self.subsets}
        return sorted(names, key=lambda name: (name != "test", name))

    def files_of(self, split: str) -> list[RemoteFile]:
        if split in self.subsets:
            return [file for file in self.files_of("test") if file.scene in self.subsets[split]]
        return [file for file in self.files if file.split == split]


def adapter_names() -> list[str]:
    return sorted(entry_points(group=_GROUP).names)


def adapter_listing() -> str:
    """The installed datasets' names, for a message."""
    return listing(adapter_names(), _MOST_NAMES)


def dataset_name(text: object) -> str | None:
    """The installed dataset that is meant, in any letter case, or None for a user's own imagery.

    Only the exact name wins over a path: if a folder `Kodak` exists, `Kodak` means that folder.
    """
    if not isinstance(text, str):
        return None
    name = _in_any_case(text)
    return None if name not in (None, text) and is_on_disk(text) else name


def _in_any_case(text: str) -> str | None:
    matches = [name for name in adapter_names() if name.casefold() == text.casefold()]
    return text if text in matches else next(iter(matches), None)


def load_adapter(name: str) -> Adapter:
    points, name = entry_points(group=_GROUP), _in_any_case(name) or name
    if name not in points.names:
        raise DatasetError(f"unknown dataset {name!r}", f"choose from {adapter_listing()}")
    try:
        adapter = points[name].load()
    except Exception as error:  # a plug-in's import can fail in any way
        raise DatasetError(f"dataset {name!r} failed to load: {error}", "reinstall it") from error
    if not isinstance(adapter, Adapter):
        raise DatasetError(
            f"dataset {name!r}: {points[name].value} is not a harness_datasets.Adapter"
        )
    return adapter


def available_datasets() -> dict[str, str]:
    """Each installed dataset's name and one-line summary, or why it cannot be loaded."""
    summaries = {}
    for name in adapter_names():
        try:
            summaries[name] = load_adapter(name).card.strip().partition("\n")[0]
        except DatasetError as error:
            summaries[name] = str(error)
    return summaries
