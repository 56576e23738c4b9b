"""The one entry to an evaluation, for the command, Python, the gate and `choose`."""

import logging
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, replace
from pathlib import Path

from harness.errors import UsageError
from harness.isolation.portable import PortableCodec
from harness.run.conditions import Conditions
from harness.run.measure.protocol import require_knob
from harness.run.measure.survey import Inputs
from harness.run.pool import open_pool
from harness.run.runner import LoadedCodec, Runner, Setup
from harness_leaderboard import Result
from harness_leaderboard.ranking.boards import DEFAULT_ANCHOR
from harness_leaderboard.ranking.link import too_few_hits

_log = logging.getLogger(__name__)

USUAL_ANCHOR = "*"
"""The default anchor if it is among the codecs, or else the first of them that has a rate."""


@dataclass(frozen=True)
class Evaluation:
    """Some codecs on one dataset."""

    codecs: Sequence[PortableCodec]
    conditions: Conditions
    anchor: str | PortableCodec | None = None
    """The label of one of the codecs, or another codec. It runs last, at any further rates that it
    needs to overlap the others."""

    def __post_init__(self) -> None:
        labels = USUAL_ANCHOR, *(codec.label for codec in self.codecs)
        if isinstance(anchor := self.anchor, str) and anchor not in labels:
            raise UsageError(f"the anchor {anchor} must be one of the codecs; add --codec {anchor}")


@dataclass(frozen=True)
class Findings:
    results: list[Result]
    """In the order of the codecs."""
    anchor: Result | None
    files: dict[Path, Result]
    reused: int
    """How many cases came from the cache."""


@contextmanager
def open_runner(setup: Setup) -> Iterator[Runner]:
    """For a search, which picks each setting in the light of the last."""
    with open_pool(setup.workers, setup.scheduler, setup.device) as pool:
        yield Runner(pool, setup)


@contextmanager
def evaluating(
    evaluations: Sequence[Evaluation],
    setup: Setup,
    on_result: Callable[[Result], None] = lambda result: None,
) -> Iterator[Iterator[Findings]]:
    """Entering opens every dataset and loads every codec, so that bad input stops a run before any
    work. Each evaluation then runs when its findings are asked for."""
    with open_runner(setup) as runner:
        plans = [(Inputs.of(each.conditions), *_load(runner, each)) for each in evaluations]
        yield (_run(runner, *plan, on_result) for plan in plans)


def _load(runner: Runner, evaluation: Evaluation) -> tuple[list[LoadedCodec], LoadedCodec | None]:
    """The codecs, and the anchor."""
    conditions, anchor = evaluation.conditions, evaluation.anchor
    loaded = (runner.load(codec, conditions) for codec in evaluation.codecs)
    distinct = {(codec.label, codec.job.codec.pickled): codec for codec in loaded}.values()
    codecs = [codec for codec in distinct if codec.points]
    if lossy := ", ".join(codec.label for codec in distinct if not codec.points):
        if not codecs:
            raise UsageError(f"there is no lossless setting in {lossy}")
        _log.warning("left out, for want of a lossless setting: %s", lossy)
    require_knob(conditions, {codec.label: codec.description for codec in codecs})
    if isinstance(anchor, str):
        label = DEFAULT_ANCHOR if anchor == USUAL_ANCHOR else anchor
        return codecs, min(codecs, key=lambda c: (c.label != label, not c.description.has_rate))
    # Qualities mean nothing to another codec, so it then runs at the default rates.
    return codecs, runner.load(anchor, replace(conditions, quality=None)) if anchor else None


def _run(
    runner: Runner,
    inputs: Inputs,
    codecs: list[LoadedCodec],
    anchor: LoadedCodec | None,
    on_result: Callable[[Result], None],
) -> Findings:
    results, files, reused_before = {}, {}, runner.reused
    for codec, result in runner.run(inputs, codecs, anchor):
        results[codec] = result
        if store := runner.setup.store:
            files[store.save(result)] = result
        on_result(result)
    of_anchor, reused = results[anchor] if anchor else None, runner.reused - reused_before
    if warning := too_few_hits(results.values()):
        _log.warning("%s", warning)
    return Findings([results[each] for each in codecs], of_anchor, files, reused)
