"""A list of scenes that are yet to be read."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field

from harness_datasets.simulation.noise import Noise
from harness_datasets.source import Source


@dataclass(frozen=True)
class Dataset:
    """Named scenes that are yet to be read."""

    name: str
    split: str | None
    """None for users' own imagery."""
    card: str = field(repr=False)
    simulated: bool
    sources: Sequence[Source] = field(repr=False)
    notice: str | None = None
    """One line that the user should see, such as that the sample stands in for the test split, or
    which files were passed over."""
    noise: Noise | None = None
    """The simulated noise in its scenes."""
    warnings: tuple[str, ...] = ()
    """Sentences on the dataset as a whole. Each scene has its own as well."""
    sites: Mapping[str, str] = field(default_factory=dict, repr=False, hash=False)
    """The site of each scene that is one date of a time series, by the scene's name."""
