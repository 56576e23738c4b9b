"""Every codec's answer to one set of requirements. The searches run side by side."""

import logging
import math
import tempfile
from collections.abc import Iterable, Sequence
from concurrent.futures import ThreadPoolExecutor, as_completed
from contextlib import ExitStack
from dataclasses import dataclass, replace
from pathlib import Path
from queue import SimpleQueue
from typing import Any

import numpy as np

from harness.errors import UsageError
from harness.isolation.portable import PortableCodec
from harness.machine import default_workers
from harness.run.conditions import Conditions
from harness.run.evaluate import open_runner
from harness.run.measure.chosen_metrics import declarations
from harness.run.measure.survey import Inputs, Unreadable
from harness.run.requirements import NETWORK_COSTS, Requirement, read_requirements
from harness.run.runner import Progress, Runner, Setup
from harness.run.survey import Survey
from harness.tools.choose.candidates import suited_codecs
from harness.tools.choose.choice import Choice, Chooser
from harness_leaderboard.columns import declared_metric
from harness_metrics import Metric

_log = logging.getLogger(__name__)


@dataclass(frozen=True)
class Review:
    survey: Survey
    requirements: list[Requirement]
    metrics: dict[str, Metric]
    """The declaration of each figure that is required."""
    choices: list[Choice]
    """The lowest rate first, and last the codecs that cannot meet the requirements."""

    def records(self) -> list[dict[str, Any]]:
        return [choice.record(self.requirements) for choice in self.choices]


def review_codecs(
    codecs: Sequence[PortableCodec],
    conditions: Conditions,
    required: Iterable[str],
    setup: Setup,
    progress: Progress = lambda done, total: None,
) -> Review:
    requirements, conditions = read_requirements(required, conditions)
    if not requirements:
        raise UsageError("give at least one requirement, as in --require 'psnr>=50'")
    inputs = Inputs.of(conditions)
    with open_runner(replace(setup, store=None)) as runner:
        survey = runner.survey(inputs)
    for _, scene in survey.scenes:
        if isinstance(scene, Unreadable):
            raise UsageError(f"every scene must be measured, but {scene.reason}")
    if not codecs:
        specs = suited_codecs(survey.records, requirements)
        _log.info("Trying %s; --codec names others", ", ".join(specs))
        codecs = [PortableCodec.to(spec, setup.device) for spec in specs]
    own = declarations(inputs.metrics)
    metrics = {
        r.name: NETWORK_COSTS.get(r.name) or declared_metric(r.name, [], own) for r in requirements
    }
    review = Review(survey, requirements, metrics, [])
    choices = _choices(
        [*{codec.label: codec for codec in codecs}.values()], review, setup, progress
    )
    return replace(review, choices=sorted(choices, key=lambda c: (c.bps or math.inf, c.codec)))


def reconstruction(review: Review, choice: Choice, setup: Setup) -> np.ndarray:
    """The worst scene, decoded by one more round trip; on a noisy link, its worst trial."""
    survey = review.survey.of_scenes({choice.worst_scene})
    with (
        open_runner(replace(setup, store=None)) as runner,
        tempfile.TemporaryDirectory(dir=setup.store.folder if setup.store else None) as folder,
    ):
        loaded = runner.load(choice.portable, survey.conditions)
        [row] = runner.rows(loaded, survey.kept_in(folder), [choice.point])
        if row.status != "ok":
            raise UsageError(f"{choice.codec} failed when it was run again: {row.reason}")
        pattern = "*/*-worst-trial.npy" if row.damage else "*/*.npy"
        return np.asarray(np.load(next(Path(folder).glob(pattern))))


def _choices(
    codecs: Sequence[PortableCodec], review: Review, setup: Setup, progress: Progress
) -> list[Choice]:
    """Each search under way has workers of its own, since a worker that goes from codec to codec
    must load each anew."""
    workers = setup.workers or default_workers(setup.device)
    at_once = len(codecs) if setup.scheduler else min(workers, len(codecs))
    survey, idle = review.survey, SimpleQueue[Runner]()

    def choose(portable: PortableCodec) -> Choice:
        runner = idle.get()
        try:
            codec, asked = runner.load(portable, survey.conditions), review.requirements
            choice = Chooser(runner, codec, survey.kept_in(None), asked, review.metrics).choose()
            if choice.meets and survey.conditions.keep:
                runner.rows(codec, survey, [choice.point])
            return choice
        finally:
            idle.put(runner)

    # The pools close first, which ends the searches if this thread is interrupted.
    with ThreadPoolExecutor(at_once) as searches, ExitStack() as pools:
        for index in range(at_once):
            share = None if setup.scheduler else len(range(index, workers, at_once))
            idle.put(pools.enter_context(open_runner(replace(setup, workers=share))))
        choices = []
        progress(0, len(codecs))
        for search in as_completed([searches.submit(choose, codec) for codec in codecs]):
            choices.append(search.result())
            progress(len(choices), len(codecs))
        return choices
