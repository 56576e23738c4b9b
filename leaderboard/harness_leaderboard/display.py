"""The words by which a paper calls codecs, datasets and the conditions of a run."""

from collections import Counter
from collections.abc import Iterable
from statistics import fmean

from harness_leaderboard.results import CodecRecord, DatasetRecord, ProtocolRecord, Result

DATASETS = {
    "aviris": "AVIRIS",
    "bsds": "BSDS",
    "emit": "EMIT",
    "enmap": "EnMAP",
    "hyperspectral": "Hyperspectral",
    "hyspecnet11k": "HySpecNet-11k",
    "iss": "ISS",
    "kodak": "Kodak",
    "landsat8": "Landsat 8",
    "panchromatic": "Four panchromatic sensors",
    "photos": "Photographs",
    "pleiades": "Pléiades",
    "pleiades-noisy": "Noisy Pléiades",
    "prisma": "PRISMA",
    "sar": "SAR",
    "sar-sim": "Simulated SAR",
    "sentinel1": "Sentinel-1",
    "sentinel2": "Sentinel-2",
    "sentinel2-l1b": "Sentinel-2 L1B",
}


def dataset_name(name: str) -> str:
    return DATASETS.get(name, name)


def codec_names(codecs: Iterable[CodecRecord]) -> dict[str, str]:
    """A name for each spec of one board. Options are shown where they tell two codecs apart."""
    by_spec = {codec.spec: codec for codec in codecs}
    names = {spec: _title(codec) for spec, codec in by_spec.items()}
    for longer in _with_options, lambda codec: codec.spec:
        uses = Counter(names.values())
        names |= {spec: longer(by_spec[spec]) for spec, name in names.items() if uses[name] > 1}
    return names


def describe(result: Result, *, brief: bool = False, titled: bool = False) -> str:
    """The conditions in a few words, such as "aviris (test), per-band, 512-pixel tiles"."""
    dataset = result.dataset
    name = dataset_name(dataset.name) if titled else dataset.name
    name = f"{name} ({dataset.split})" if dataset.split else name
    return ", ".join([name, *describe_conditions(result, brief=brief)])


def describe_conditions(result: Result, *, brief: bool) -> list[str]:
    """What `describe` says after the dataset's name. `brief` leaves out the default track."""
    protocol = result.protocol
    words: list[str] = [] if brief and protocol.track == "whole-scene" else [protocol.track]
    if protocol.tile:
        words.append(f"{protocol.tile}-pixel tiles")
    words += describe_downlink(protocol)
    if result.dataset.simulated:
        words.append("simulated data")
    return words


def describe_downlink(protocol: ProtocolRecord) -> list[str]:
    """A few words for the strips and for the link, where there are any."""
    words = [f"{protocol.strip}-line strips"] if protocol.strip else []
    if (channel := protocol.channel) is None:
        return words
    if channel.bit_errors or not channel.packet_loss:
        words.append(f"bit error rate {channel.bit_errors:g}")
    if channel.packet_loss:
        fate = "known to be lost" if channel.known_losses else "lost"
        words.append(
            f"{100 * channel.packet_loss:g} % of {channel.packet_size}-byte packets {fate}"
        )
    return words


def stored_size_in_words(dataset: DatasetRecord) -> str:
    """A sentence on what a user's own files take now, if that is known of them all."""
    sizes = [scene.stored_bps or 0 for scene in dataset.scenes]
    if dataset.split or dataset.simulated or not sizes or not all(sizes):
        return ""
    return f"As they are stored now, with any overviews, the files take {fmean(sizes):.4f} bps."


def _title(codec: CodecRecord) -> str:
    return codec.facts.title or codec.spec


def _with_options(codec: CodecRecord) -> str:
    options = ", ".join(f"{key}={value}" for key, value in codec.options.items())
    return f"{_title(codec)} ({options})" if options else _title(codec)
