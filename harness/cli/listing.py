"""`harness list`."""

from collections.abc import Callable
from enum import StrEnum
from typing import Annotated

import typer

from harness.cli import options as shared
from harness.cli.console import print_json, print_table, stdout


class Kind(StrEnum):
    codecs = "codecs"
    datasets = "datasets"
    metrics = "metrics"


def listing(
    kind: Annotated[
        Kind | None, typer.Argument(case_sensitive=False, help="What to list. Default: all three.")
    ] = None,
    as_json: shared.Json = False,
) -> None:
    """List the installed codecs and filters, datasets and metrics."""
    from harness_codecs import available_codecs
    from harness_datasets import available_datasets
    from harness_metrics import available_metrics
    from harness_metrics.radiometric import SAR_METRICS
    from harness_metrics.registry import built_in_metrics
    from harness_metrics.science import SCIENCE_METRICS

    of_sar = {name: f"SAR only. {metric.summary}" for name, metric in SAR_METRICS.items()}
    chosen = {n: f"With --metric. {built_in_metrics()[n].summary}" for n in SCIENCE_METRICS}
    chosen["noise_ratio"] = f"With --noise-model. {built_in_metrics()['noise_ratio'].summary}"
    finders: dict[Kind, Callable[[], dict[str, str]]] = {
        Kind.codecs: available_codecs,
        Kind.datasets: available_datasets,
        Kind.metrics: lambda: available_metrics() | chosen | of_sar,
    }
    found = {each.value: finders[each]() for each in ([kind] if kind else Kind)}
    if as_json:
        print_json(
            {
                heading: [{"name": name, "summary": summary} for name, summary in entries.items()]
                for heading, entries in found.items()
            }
        )
        return
    for heading, entries in found.items():
        print_table([heading, ""], entries.items(), text_columns=2)
        stdout.print()
