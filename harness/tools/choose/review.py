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
from harness.isolation.process import Limits
from harness.machine import default_workers
from harness.run.chosen_metrics import declarations
from harness.run.pool import open_pool
from harness.run.request import Request
from harness.run.requirements import NETWORK_COSTS, Requirement, read_requirements
from harness.run.runner import LoadedCodec, Progress, Runner
from harness.run.store import Store
from harness.run.survey import OpenRequest, Survey
from harness.run.worker import Unreadable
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


@dataclass(frozen=True)
class Reviewer:
    store: Store | None
    limits: Limits
    workers: int | None = None
    scheduler: str | None = None
    device: str = "cpu"
    progress: Progress = lambda done, total: None

    def review(
        self, codecs: Sequence[PortableCodec], request: Request, required: Iterable[str]
    ) -> Review:
        requirements, request = read_requirements(required, request)
        if not requirements:
            raise UsageError("give at least one requirement, as in --require 'psnr>=50'")
        opened = OpenRequest.of(request)
        with open_pool(self.workers, self.scheduler) as pool:
            survey = Runner(pool).survey(opened)
        _require_readable(survey)
        if not codecs:
            specs = suited_codecs(survey.records, requirements)
            _log.info("Trying %s; --codec names others", ", ".join(specs))
            codecs = [PortableCodec.to(spec, self.device) for spec in specs]
        metrics = {each.name: _declaration(each.name, opened) for each in requirements}
        review = Review(survey, requirements, metrics, [])
        choices = self._choices(list({codec.label: codec for codec in codecs}.values()), review)
        return replace(review, choices=sorted(choices, key=lambda c: (c.bps or math.inf, c.codec)))

    def reconstruction(self, review: Review, choice: Choice) -> np.ndarray:
        """The worst scene, decoded by one more round trip; on a noisy link, its worst trial."""
        survey = review.survey.of_scenes({choice.worst_scene})
        with (
            open_pool(self.workers, self.scheduler) as pool,
            tempfile.TemporaryDirectory(dir=self.store.folder if self.store else None) as folder,
        ):
            runner = Runner(pool, limits=self.limits)
            loaded = runner.load(choice.portable, survey.opened.request)
            [row] = runner.rows(loaded, survey.kept_in(folder), [choice.target])
            if row.status != "ok":
                raise UsageError(f"{choice.codec} failed when it was run again: {row.reason}")
            pattern = "*/*-worst-trial.npy" if row.damage else "*/*.npy"
            return np.asarray(np.load(next(Path(folder).glob(pattern))))

    def _choices(self, codecs: Sequence[PortableCodec], review: Review) -> list[Choice]:
        """Each search under way has workers of its own, since a worker that goes from codec to
        codec must load each anew."""
        workers = self.workers or default_workers(self.device)
        at_once = len(codecs) if self.scheduler else min(workers, len(codecs))
        idle = SimpleQueue[Runner]()

        def choose(codec: PortableCodec) -> Choice:
            runner = idle.get()
            try:
                return _choose(runner, runner.load(codec, review.survey.opened.request), review)
            finally:
                idle.put(runner)

        # The pools close first, which ends the searches if this thread is interrupted.
        with ThreadPoolExecutor(at_once) as searches, ExitStack() as pools:
            for index in range(at_once):
                share = None if self.scheduler else len(range(index, workers, at_once))
                pool = pools.enter_context(open_pool(share, self.scheduler))
                idle.put(Runner(pool, self.store, self.limits))
            choices = []
            self.progress(0, len(codecs))
            for search in as_completed([searches.submit(choose, codec) for codec in codecs]):
                choices.append(search.result())
                self.progress(len(choices), len(codecs))
            return choices


def _choose(runner: Runner, codec: LoadedCodec, review: Review) -> Choice:
    survey = review.survey
    chooser = Chooser(runner, codec, survey.kept_in(None), review.requirements, review.metrics)
    choice = chooser.choose()
    if choice.meets and survey.opened.request.keep:
        runner.rows(codec, survey, [choice.target])
    return choice


def _declaration(name: str, opened: OpenRequest) -> Metric:
    return NETWORK_COSTS.get(name) or declared_metric(name, [], declarations(opened.metrics))


def _require_readable(survey: Survey) -> None:
    for _, scene in survey.scenes:
        if isinstance(scene, Unreadable):
            raise UsageError(f"every scene must be measured, but {scene.reason}")
