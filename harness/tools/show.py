"""Code one scene with some codecs, and keep what comes back for a figure."""

import logging
from collections.abc import Mapping, Sequence
from dataclasses import replace
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import TYPE_CHECKING

import numpy as np

from harness.errors import UsageError
from harness.isolation.portable import PortableCodec
from harness.isolation.process import CodecFault
from harness.run.conditions import Conditions
from harness.run.evaluate import open_runner
from harness.run.measure.case import Case
from harness.run.measure.survey import Inputs
from harness.run.runner import LoadedCodec, Runner, Setup
from harness.run.survey import Survey
from harness_datasets import Dataset, Source
from harness_datasets.errors import listing
from harness_leaderboard import Result
from harness_leaderboard.selection import Selection

if TYPE_CHECKING:
    from matplotlib.figure import Figure

    from harness_leaderboard.visual import View

USUAL_RATE = 0.5

_log = logging.getLogger(__name__)


def compare_visually(
    codecs: Sequence[PortableCodec],
    conditions: Conditions,
    scene: str | None,
    view: "View",
    names: Mapping[str, str],
    setup: Setup,
) -> "Figure":
    """The reconstructions are kept in the cache, so that another view of them codes nothing."""
    from harness_leaderboard.visual import Original, Reconstruction, draw_comparison

    if not codecs:
        raise UsageError("give at least one codec")
    if not (conditions.rates or conditions.ratios or conditions.quality or conditions.lossless):
        conditions = conditions.at(rates=[USUAL_RATE])
    with TemporaryDirectory(prefix="harness-") as scratch, open_runner(setup) as runner:
        inputs = Inputs.of(replace(conditions, keep=Path(setup.cache or scratch, "shown")))
        source = _source(inputs.dataset, scene)
        inputs = replace(inputs, dataset=replace(inputs.dataset, sources=[source]))
        image, survey = source.read(), runner.survey(inputs)
        view.check(survey.records[0], len(codecs) + 1 + (image.reference is not None))
        loaded = [runner.load(codec, conditions) for codec in codecs]
        results, pixels = zip(*(_coded(runner, each, survey) for each in loaded), strict=True)
    (selection := Selection(names=names)).groups(results)  # which refuses an unknown name
    titles = selection.codec_names(results)
    decoded = [
        Reconstruction(titles[result.codec.spec], result.rows[0], own)
        for result, own in zip(results, pixels, strict=True)
    ]
    arrays = image.pixels, image.reference, image.scored
    original = Original(survey.records[0], *arrays, inputs.dataset.simulated)
    return draw_comparison(original, decoded, view)


def _source(dataset: Dataset, name: str | None) -> Source:
    first = dataset.sources[0]
    if name is None:
        if len(dataset.sources) > 1:
            _log.info("The scene is %s; --scene picks another.", first.name)
        return first
    found = [source for source in dataset.sources if source.name.casefold() == name.casefold()]
    if not found:
        names = listing((source.name for source in dataset.sources), 24)
        raise UsageError(f"{dataset.name} has no scene {name}; choose from {names}")
    return min(found, key=lambda source: source.name != name)


def _coded(runner: Runner, codec: LoadedCodec, survey: Survey) -> tuple[Result, np.ndarray]:
    if len(codec.points) != 1:
        raise UsageError(f"{codec.label} must run at one setting, not at {len(codec.points)}")
    [row] = runner.rows(codec, survey, codec.points)
    if row.status != "ok":
        raise CodecFault(f"{codec.label} on {row.scene}: {row.reason}", row.status != "failed")
    [source], inputs = survey.inputs.dataset.sources, survey.inputs
    what = inputs.subject(source), survey.records[0], codec.points[0]
    case = Case(codec.label, codec.description, codec.key(), *what, None, inputs.keep_folder)
    return runner.result(codec, survey, [row]), np.load(f"{case.kept}.npy")
