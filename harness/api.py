"""The harness from Python."""

import inspect
from collections.abc import Iterable, Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Any

from harness.errors import UsageError
from harness.gate.conformance import run_checks
from harness.isolation.portable import AnyCodec, PortableCodec
from harness.isolation.process import Limits
from harness.notebook.answers import plot, rank, table
from harness.notebook.progress import notebook_progress
from harness.notebook.rows import to_frame
from harness.notebook.trip import round_trip
from harness.run.pool import open_pool
from harness.run.request import Request
from harness.run.runner import Runner
from harness.run.store import Store
from harness.run.tracking import Tracker
from harness.tools.choose.review import Reviewer
from harness_datasets.memory import Imagery

if TYPE_CHECKING:
    import pandas as pd

__all__ = ["check", "choose", "evaluate", "plot", "rank", "round_trip", "table"]


def evaluate(
    codec: AnyCodec | Sequence[AnyCodec],
    dataset: Imagery,
    rates: Iterable[float] | None = None,
    *,
    ratios: Iterable[float] | None = None,
    quality: Iterable[float] | None = None,
    per_band: bool = False,
    strip: int | None = None,
    bit_errors: float | None = None,
    packet_loss: float | None = None,
    packet_size: int | None = None,
    trials: int | None = None,
    seed: int | None = None,
    metric: Iterable[str] | str | None = None,
    labels: Imagery | None = None,
    ndvi_bands: Iterable[int] | str | None = None,
    keep: str | Path | None = None,
    split: str | None = None,
    data: str | Path | None = None,
    reference: Imagery | None = None,
    noise: str | None = None,
    targets: str | Path | None = None,
    tile: int | None = None,
    bit_depth: int | None = None,
    fill: float | None = None,
    peak: float | None = None,
    variable: str | None = None,
    axes: str | None = None,
    bands: Iterable[int] | str | None = None,
    every_file: bool = False,
    workers: int | None = None,
    scheduler: str | None = None,
    timeout: float | None = None,
    memory: float | None = None,
    device: str = "cpu",
    out: str | Path | None = None,
    track: bool = True,
) -> "pd.DataFrame":
    """The rows of `harness eval --json`; the keywords are that command's options.

    `codec` is a spec, a Codec, a Filter or a list of them. `dataset` is a name, a path, an
    array, a tensor, an xarray object, or a list or dict of scenes. An array is (bands, height,
    width) unless `axes` says otherwise. Nothing is written or tracked unless `out` names a folder.
    """
    refs = _portable(codec, device)
    request = Request.given(locals())
    store = None if out is None else Store(Path(out))
    results, files = [], []
    with open_pool(workers, scheduler, device) as pool:
        limits, progress = Limits.given(timeout, memory), notebook_progress()
        runner = Runner(pool, store, limits, progress=progress, holds_rows=True)
        for result in runner.run(runner.plan(refs, request)):
            results.append(result)
            if store:
                files.append(store.save(result))
    if store and track:
        Tracker(store.folder).try_to_send(files)
    return to_frame(results)


def choose(
    dataset: Imagery,
    require: Iterable[str] | str,
    codec: AnyCodec | Sequence[AnyCodec] = (),
    *,
    report: str | Path | None = None,
    **options: Any,
) -> "pd.DataFrame":
    """The answers of `harness choose --json`, best first: a row for each codec.

    `require` holds bounds such as "psnr>=50". `options` are the keywords of `evaluate`.
    """
    import pandas as pd

    for unknown in options.keys() - (inspect.signature(evaluate).parameters.keys() - {"quality"}):
        raise TypeError(f"choose() got an unexpected keyword argument {unknown!r}")
    get, device = options.get, options.get("device", "cpu")
    store = None if get("out") is None else Store(Path(options["out"]))
    limits = Limits.given(get("timeout"), get("memory"))
    reviewer = Reviewer(store, limits, get("workers"), get("scheduler"), device)
    review = reviewer.review(
        _portable(codec, device),
        Request.given(options | {"dataset": dataset}),
        [require] if isinstance(require, str) else require,
    )
    if report:
        from harness.tools.choose.report import write_report

        write_report(review, reviewer, Path(report))
    return pd.DataFrame(review.records())


def check(codec: AnyCodec, *, timeout: float | None = None) -> None:
    """Run the conformance suite, and raise AssertionError with what to fix if a check fails."""
    verdicts = run_checks(PortableCodec.to(codec), Limits.given(timeout, None))
    if failures := [f"{each.name}: {each.detail}" for each in verdicts if each.has_failed]:
        raise AssertionError("\n".join(failures))


def _portable(codec: AnyCodec | Sequence[AnyCodec], device: str) -> list[PortableCodec]:
    codecs = [codec] if isinstance(codec, str) or not isinstance(codec, Sequence) else codec
    refs = [PortableCodec.to(each, device) for each in codecs]
    if len({ref.label for ref in refs}) < len(set(map(str, refs))):
        raise UsageError("two of the codecs have one name; evaluate them one at a time")
    return refs
