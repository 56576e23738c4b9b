"""The metrics that `--metric` names: those of science, of some bands and of users' files."""

import re
from collections.abc import Callable, Iterable
from dataclasses import dataclass, replace
from difflib import get_close_matches
from functools import cache
from pathlib import Path
from typing import Any

from harness.errors import UsageError
from harness_codecs.core.identity import hash_files
from harness_codecs.core.registry import import_file
from harness_datasets import DatasetError, ReadOptions
from harness_datasets.options import band_list
from harness_leaderboard.columns import split_form
from harness_leaderboard.results import Row
from harness_metrics import Metric, available_metrics
from harness_metrics.registry import built_in_metrics, declaration_of, plug_in_declarations
from harness_metrics.science import SCIENCE_METRICS

NOISE_RATIO = "noise_ratio"
OF_EACH_BAND = "psnr", "snr", "mae", "max_error", "ssim", "ssim_db", "ms_ssim", NOISE_RATIO
_WITH_BANDS = re.compile(r"\s*(\w+)\s*\[(.*)\]\s*")


@dataclass(frozen=True)
class ChosenMetric:
    name: str
    file: Path | None = None
    code_hash: str | None = None

    @property
    def is_of_error(self) -> bool:
        """It measures the error itself, so the original has no figure, and more bits help."""
        return split_bands(self.name)[0] in OF_EACH_BAND

    @property
    def function(self) -> Callable[..., Any]:
        return _from_file(self.file, self.name, self.code_hash)


def declarations(chosen: Iterable[ChosenMetric]) -> list[Metric]:
    """What the installed plug-ins and the user's functions declare, for a result file to carry."""
    return [*plug_in_declarations(), *filter(None, map(_declaration, chosen))]


def split_bands(name: str) -> tuple[str, tuple[int, ...]]:
    """`psnr[9-12]` as the metric and the bands' numbers. A plain name has no bands."""
    if not (found := _WITH_BANDS.fullmatch(name)):
        return name, ()
    try:
        return found[1], tuple(sorted(ReadOptions.given({"bands": found[2]}).bands or ()))
    except DatasetError:
        raise UsageError(
            f"{name!r} has no list of bands; name each once, counted from 1, as in psnr[1-7,9]"
        ) from None


def is_measured_on_request(name: str) -> bool:
    return name in (*SCIENCE_METRICS, NOISE_RATIO) or bool(split_bands(name)[1])


def choose_metrics(specs: Iterable[str], folder: Path) -> tuple[ChosenMetric, ...]:
    """The metrics that the specs name, less those that every row has anyway."""
    chosen: dict[str, ChosenMetric] = {}
    for spec in specs:
        metric = _own(spec, folder) if ".py:" in spec else ChosenMetric(metric_name(spec))
        if chosen.setdefault(metric.name, metric) != metric:
            raise UsageError(f"two files give a metric named {metric.name}; rename one")
    return tuple(each for each in chosen.values() if each.file or is_measured_on_request(each.name))


def metric_name(typed: str, others: Iterable[str] = ()) -> str:
    """The installed metric, or the other name, that was typed in any letter case."""
    metric, bands = split_bands(typed)
    if bands:
        if (metric := metric_name(metric, others)) not in OF_EACH_BAND:
            raise UsageError(f"{metric} has no value for each band; {', '.join(OF_EACH_BAND)} do")
        return f"{metric}[{band_list(bands)}]"
    known = {name.lower(): name for name in (*built_in_metrics(), *available_metrics(), *others)}
    if (name := known.get(typed.strip().lower())) is not None:
        return name
    if typed.endswith(".py"):
        raise UsageError(f"name the metric's function too, as in {typed}:my_metric")
    close = [known[each] for each in get_close_matches(typed.lower(), known, 1)]
    hint = f"did you mean {close[0]}?" if close else "see `harness list metrics`"
    raise UsageError(f"unknown metric {typed!r}; {hint}")


def _declaration(chosen: ChosenMetric) -> Metric | None:
    if chosen.file:
        return declaration_of(chosen.name, chosen.function)
    metric, bands = split_bands(chosen.name)
    if not bands:
        return None
    plain, named = built_in_metrics()[metric], f"band{'s' if bands[1:] else ''} {band_list(bands)}"
    summary = f"The figure for {named} is that of the worst of them." if bands[1:] else ""
    return replace(plain, name=chosen.name, label=f"{plain.label} in {named}", summary=summary)


def _own(spec: str, folder: Path) -> ChosenMetric:
    path, _, name = spec.rpartition(":")
    if not (file := (folder / Path(path).expanduser()).absolute()).is_file():
        raise UsageError(f"no such metric file: {file}")
    taken = {*Row.model_fields, *built_in_metrics(), *available_metrics()}
    if name in taken or split_form(name)[1]:
        raise UsageError(
            f"the name {name} is reserved for a column of the results; rename the function"
        )
    _from_file(file, name, code_hash := hash_files([file]))
    return ChosenMetric(name, file, code_hash)


@cache
def _from_file(file: Path, name: str, code_hash: str) -> Callable[..., Any]:
    """The hash is part of the key, so that an edited file is loaded again."""
    try:
        function: Callable[..., Any] | None = getattr(import_file(file), name, None)
    except Exception as error:  # a user's file can fail in any way
        raise UsageError(f"cannot import {file}: {type(error).__name__}: {error}") from error
    if not callable(function):
        raise UsageError(f"{file} has no function {name}")
    return function
