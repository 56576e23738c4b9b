"""The harness from Python."""

import inspect
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, Any

from harness.destination import require_writable_file
from harness.errors import UsageError
from harness.gate.conformance import run_checks
from harness.isolation.portable import AnyCodec, PortableCodec
from harness.isolation.process import Limits
from harness.notebook.answers import plot, rank, table
from harness.notebook.progress import notebook_progress
from harness.notebook.rows import to_frame
from harness.notebook.trip import round_trip
from harness.run.conditions import Conditions
from harness.run.evaluate import Evaluation, evaluating
from harness.run.runner import Setup
from harness.run.store import Store
from harness.run.tracking import Tracker
from harness.tools.choose.review import review_codecs
from harness.tools.show import compare_visually
from harness_codecs.core.registry import canonical_spec
from harness_datasets.memory import Imagery

if TYPE_CHECKING:
    import pandas as pd
    from matplotlib.figure import Figure

__all__ = ["check", "choose", "evaluate", "plot", "rank", "round_trip", "show", "table"]


def evaluate(
    codec: AnyCodec | Sequence[AnyCodec],
    dataset: Imagery,
    rates: Iterable[float] | None = None,
    *,
    ratios: Iterable[float] | None = None,
    quality: Iterable[float] | None = None,
    lossless: bool = False,
    per_band: bool = False,
    strip: int | None = None,
    bit_errors: float | None = None,
    packet_loss: float | None = None,
    packet_size: int | None = None,
    known_losses: bool = False,
    trials: int | None = None,
    seed: int | None = None,
    metric: Iterable[str] | str | None = None,
    labels: Imagery | None = None,
    ndvi_bands: Iterable[int] | str | None = None,
    noise_model: str | None = None,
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
    band_names: Iterable[str] | str | None = None,
    drop_bits: int | None = None,
    time: str | None = None,
    every_file: bool = False,
    anchor: str | None = None,
    workers: int | None = None,
    scheduler: str | None = None,
    timeout: float | None = None,
    memory: float | None = None,
    device: str = "cpu",
    out: str | Path | None = None,
    track: bool = True,
) -> "pd.DataFrame":
    """Measure codecs on a dataset, as `harness eval` does.

    Args:
        codec: A spec such as `"jpeg:optimise=true"`, a `Codec` or `Filter`, or a list of them.
        dataset: A dataset's name, a path, an array, a tensor, an xarray object, or a list or dict
            of scenes. An array is (bands, height, width) unless `axes` says otherwise.
        rates: Target rates in bits per sample. The default is five, from 0.1 to 2.
        ratios: Target compression ratios, each the bit depth over the rate.
        quality: The codec's own quality settings, in place of targets.
        lossless: Run each codec at its lossless setting. Those with none are named and left out.
        per_band: Code each band as an image of its own.
        strip: Code independent strips of this many lines.
        bit_errors: The share of bits that a simulated link flips.
        packet_loss: The share of packets that the link loses.
        packet_size: The bytes in a packet, 1024 by default.
        known_losses: Give the decoder each stream only up to its first lost packet.
        trials: How many times each stream goes through the link, 10 by default.
        seed: The seed of the link's errors.
        metric: Science metrics, or your own as `"file.py:function"`.
        labels: Maps of classes or anomalies, each of (height, width), for those metrics.
        ndvi_bands: The red and the near-infrared band, counted from 1.
        noise_model: The instrument's noise, as in `"a=3,b=0.05"`, which adds `noise_ratio`.
        keep: A folder in which to save each stream and reconstruction.
        split: The split of a named dataset, such as `"test"` or `"sample"`.
        data: Your own files, to be read with the named dataset's adapter.
        reference: Clean images to score against, each in the shape of its scene.
        noise: The simulated noise of `pleiades-noisy`, as in `"a=2,b=0.2,seed=1"`.
        targets: A TOML file of SAR regions and reflectors, or `"auto"`.
        tile: Cut the scenes into squares of this side.
        bit_depth: The significant bits of a sample, which set the peak of PSNR.
        fill: The value that marks missing samples.
        peak: The peak of PSNR and SSIM for floats and complex samples.
        variable: The array to read from a file that holds several.
        axes: An array's axis order, such as `"hwb"` for height, width and bands.
        bands: The bands to keep, counted from 1, as a list or as text such as `"1-7,9"`.
        band_names: What a file's bands are, in its order, such as `"B04,B03,B02"`.
        drop_bits: How many low bits to drop from each sample. They must be 0.
        time: `"scenes"` makes each date of a time series a scene, and `"bands"` stacks the dates.
        every_file: Take each image file as a scene, without stacking band files.
        anchor: One of the codecs, by its spec. It also runs at any further rates that it needs to
            overlap the others in PSNR, and MLflow gets their gains over it.
        workers: How many cases run at a time. The default is one for each core.
        scheduler: The address of a Dask scheduler.
        timeout: The seconds that one case may take.
        memory: The megabytes that each codec process may use.
        device: Where learned codecs run: `"cpu"` or `"cuda"`.
        out: The output folder. Without it, nothing is written or tracked.
        track: Whether results that are written are also sent to MLflow.

    Returns:
        A row for each codec, scene and setting, with the columns of a result file's rows.
    """
    conditions, setup = Conditions.among(locals(), dataset), _setup(locals())
    codecs = _portable(codec, device)
    if anchor and anchor not in (each.label for each in codecs):
        anchor = canonical_spec(anchor)
    setup = replace(setup, progress=notebook_progress(), holds_rows=True)
    with evaluating([Evaluation(codecs, conditions, anchor)], setup) as run:
        [found] = run
    if setup.store and track:
        Tracker(setup.store.folder).try_to_send(found.files, anchor)
    return to_frame(found.results)


def choose(
    dataset: Imagery,
    require: Iterable[str] | str,
    codec: AnyCodec | Sequence[AnyCodec] = (),
    *,
    report: str | Path | None = None,
    **options: Any,
) -> "pd.DataFrame":
    """Find each codec's lowest rate at which every scene meets the requirements.

    Args:
        dataset: The scenes, in any form that `evaluate` takes.
        require: Bounds such as `"psnr>=50"`.
        codec: The codecs to try. The default is a few that suit the scenes.
        report: An HTML file to write for a design review.
        **options: The keywords of `evaluate`, except `quality`, `lossless` and `anchor`.

    Returns:
        A row for each codec, best first, with the keys of `harness choose --json` as columns.
    """
    import pandas as pd

    keywords = inspect.signature(evaluate).parameters.keys() - {"quality", "lossless", "anchor"}
    for unknown in options.keys() - keywords:
        raise TypeError(f"choose() got an unexpected keyword argument {unknown!r}")
    if report_file := Path(report).expanduser() if report else None:
        require_writable_file(report_file, "--report", "review.html")
    conditions, setup = Conditions.among(options, dataset), _setup(options)
    required = [require] if isinstance(require, str) else require
    review = review_codecs(_portable(codec, setup.device), conditions, required, setup)
    if report_file:
        from harness.tools.choose.report import write_report

        write_report(review, setup, report_file)
    return pd.DataFrame(review.records())


def show(
    codec: AnyCodec | Sequence[AnyCodec],
    dataset: Imagery,
    rate: float | None = None,
    *,
    scene: str | None = None,
    zoom: Sequence[int] | None = None,
    pixel: Sequence[int] | None = None,
    width: float | None = None,
    names: Mapping[str, str] | None = None,
    **options: Any,
) -> "Figure":
    """Draw one scene beside each codec's reconstruction and its error.

    Args:
        codec: The codecs, as for `evaluate`.
        dataset: The scenes, in any form that `evaluate` takes.
        rate: The target rate in bits per sample. The default is 0.5.
        scene: The name of the scene. The default is the first.
        zoom: The left column, the top row and the side of a square to enlarge.
        pixel: The column and the row at which to add the spectrum.
        width: The figure's width in inches.
        names: What to call a codec, by its spec.
        **options: The keywords of `evaluate`. With `out`, that folder's cache is used.

    Returns:
        A matplotlib figure.
    """
    from harness_leaderboard.visual import View

    for unknown in options.keys() - (inspect.signature(evaluate).parameters.keys() - {"rates"}):
        raise TypeError(f"show() got an unexpected keyword argument {unknown!r}")
    conditions, setup = Conditions.among(options | {"rates": rate}, dataset), _setup(options)
    codecs, view = _portable(codec, setup.device), View(zoom, pixel, width)
    return compare_visually(codecs, conditions, scene, view, names or {}, setup)


def check(codec: AnyCodec, *, timeout: float | None = None) -> None:
    """Run the conformance suite on a codec or filter.

    Args:
        codec: A spec, or a `Codec` or `Filter`.
        timeout: The seconds that one round trip may take.

    Raises:
        AssertionError: A check failed. The message says what to fix.
    """
    verdicts = run_checks(PortableCodec.to(codec), Limits.given(timeout, None))
    if failures := [f"{each.name}: {each.detail}" for each in verdicts if each.has_failed]:
        raise AssertionError("\n".join(failures))


def _setup(options: Mapping[str, Any]) -> Setup:
    get = options.get
    store = None if (out := get("out")) is None else Store(Path(out).expanduser())
    limits = Limits.given(get("timeout"), get("memory"))
    return Setup(store, limits, get("workers"), get("scheduler"), get("device", "cpu"))


def _portable(codec: AnyCodec | Sequence[AnyCodec], device: str) -> list[PortableCodec]:
    codecs = [codec] if isinstance(codec, str) or not isinstance(codec, Sequence) else codec
    refs = [PortableCodec.to(each, device) for each in codecs]
    if len({ref.label for ref in refs}) < len(set(map(str, refs))):
        raise UsageError("two of the codecs have one name; evaluate them one at a time")
    return refs
