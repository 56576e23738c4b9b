"""The metrics that `--metric` names: the science metrics, and functions in users' files."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass
from difflib import get_close_matches
from functools import cache
from pathlib import Path
from typing import Any

from harness.errors import UsageError
from harness_codecs.core.identity import hash_files
from harness_codecs.core.registry import import_file
from harness_leaderboard.columns import split_form
from harness_leaderboard.results import Row
from harness_metrics import Metric, available_metrics
from harness_metrics.registry import built_in_metrics, declaration_of, plug_in_declarations
from harness_metrics.science import SCIENCE_METRICS


@dataclass(frozen=True)
class ChosenMetric:
    name: str
    file: Path | None = None
    code_hash: str | None = None

    @property
    def function(self) -> Callable[..., Any]:
        return _from_file(self.file, self.name, self.code_hash)


def declarations(chosen: Iterable[ChosenMetric]) -> list[Metric]:
    """What the installed plug-ins and the user's functions declare, for a result file to carry."""
    own = (declaration_of(each.name, each.function) for each in chosen if each.file)
    return [*plug_in_declarations(), *filter(None, own)]


def choose_metrics(specs: Iterable[str], folder: Path) -> tuple[ChosenMetric, ...]:
    """The metrics that the specs name, less those that every row has anyway."""
    chosen: dict[str, ChosenMetric] = {}
    for spec in specs:
        metric = _own(spec, folder) if ".py:" in spec else ChosenMetric(metric_name(spec))
        if chosen.setdefault(metric.name, metric) != metric:
            raise UsageError(f"two files give a metric named {metric.name}; rename one")
    return tuple(each for each in chosen.values() if each.file or each.name in SCIENCE_METRICS)


def metric_name(typed: str, others: Iterable[str] = ()) -> str:
    """The installed metric, or the other name, that was typed in any letter case."""
    known = {name.lower(): name for name in (*built_in_metrics(), *available_metrics(), *others)}
    if (name := known.get(typed.strip().lower())) is not None:
        return name
    if typed.endswith(".py"):
        raise UsageError(f"name the metric's function too, as in {typed}:my_metric")
    close = [known[each] for each in get_close_matches(typed.lower(), known, 1)]
    hint = f"did you mean {close[0]}?" if close else "see `harness list metrics`"
    raise UsageError(f"unknown metric {typed!r}; {hint}")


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
