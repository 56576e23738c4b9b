"""Every codec's answer to one set of requirements. The searches run side by side."""

import logging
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
from harness.run.requirements import MEAN_BPS, NETWORK_COSTS, read_requirements
from harness.run.runner import Progress, Runner, Setup
from harness.run.survey import Survey
from harness.tools.choose.allowance import Allowance
from harness.tools.choose.brief import PSNR, Brief
from harness.tools.choose.candidates import suited_codecs
from harness.tools.choose.choice import Choice
from harness.tools.choose.chooser import choices_of
from harness_leaderboard.columns import declared_metric
from harness_metrics import Metric

_log = logging.getLogger(__name__)


@dataclass(frozen=True)
class Review:
    brief: Brief
    choices: list[Choice]
    """The best first, and last the codecs that cannot meet the requirements."""

    @property
    def survey(self) -> Survey:
        return self.brief.survey

    @property
    def metrics(self) -> dict[str, Metric]:
        return self.brief.metrics

    def records(self) -> list[dict[str, Any]]:
        return [choice.record(self.brief.figures) for choice in self.choices]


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
    own = [*declarations(inputs.metrics), *NETWORK_COSTS.values(), MEAN_BPS]
    metrics = {each.name: declared_metric(each.name, [], own) for each in (*requirements, PSNR)}
    brief = Brief(survey, requirements, metrics, Allowance.of(requirements, survey))
    choices = _choices([*{codec.label: codec for codec in codecs}.values()], brief, setup, progress)
    return Review(brief, sorted(choices, key=brief.order))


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
    codecs: Sequence[PortableCodec], brief: Brief, setup: Setup, progress: Progress
) -> list[Choice]:
    """Each search under way has workers of its own, since a worker that goes from codec to codec
    must load each anew."""
    workers = setup.workers or default_workers(setup.device)
    at_once = len(codecs) if setup.scheduler else min(workers, len(codecs))
    survey, idle = brief.survey, SimpleQueue[Runner]()

    def choose(portable: PortableCodec) -> list[Choice]:
        runner = idle.get()
        try:
            found = list(choices_of(runner, portable, brief))
            for choice in found:
                if choice.meets and survey.conditions.keep:
                    codec = runner.load(choice.portable, survey.conditions)
                    runner.rows(codec, survey, [choice.point])
            return found
        finally:
            idle.put(runner)

    # The pools close first, which ends the searches if this thread is interrupted.
    with ThreadPoolExecutor(at_once) as searches, ExitStack() as pools:
        for index in range(at_once):
            share = None if setup.scheduler else len(range(index, workers, at_once))
            idle.put(pools.enter_context(open_runner(replace(setup, workers=share))))
        choices = []
        progress(0, len(codecs))
        started = [searches.submit(choose, codec) for codec in codecs]
        for done, search in enumerate(as_completed(started), 1):
            choices += search.result()
            progress(done, len(codecs))
        return choices
