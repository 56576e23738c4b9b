"""The gate's two procedures. Neither reads the cache: it vouches only for what it has just run."""

from collections.abc import Generator, Iterator
from contextlib import suppress
from dataclasses import dataclass, field, replace
from pathlib import Path

import numpy as np

from harness.errors import UsageError
from harness.gate import reproduction
from harness.gate.conformance import run_checks
from harness.gate.policy import Policy, judge, judge_requirement
from harness.gate.regression import Baseline
from harness.gate.verdict import Verdict
from harness.isolation.pair import Pair
from harness.isolation.portable import PortableCodec
from harness.isolation.process import CodecFault, Limits
from harness.run.conditions import Conditions, overridden
from harness.run.evaluate import Evaluation, Findings, evaluating
from harness.run.requirements import read_requirements
from harness.run.runner import Setup
from harness.toml import read_toml
from harness_codecs import Layout
from harness_datasets.adapter import dataset_name
from harness_leaderboard import read_result

# Each dataset, and a small image of its kind.
_SAMPLES = {
    "aviris": Layout((5, 16, 16), np.dtype(np.uint16), 16),
    "photos": Layout((3, 16, 16), np.dtype(np.uint8), 8),
    "sar-sim": Layout((1, 16, 16), np.dtype(np.complex64), None),
}


@dataclass(frozen=True)
class GateRun:
    setup: Setup
    files: list[Path] = field(default_factory=list)  # the result files that it wrote
    conforming: set[str] = field(default_factory=set)  # the specs that have passed the checks

    def of_codec(
        self,
        spec: str,
        policy_file: Path | None,
        given: Conditions,
        baseline_path: Path | None = None,
        may_lack_baseline: bool = False,
    ) -> Iterator[Verdict]:
        """`given` and the baseline are from the command line, and go before the policy."""
        policy = read_toml(policy_file, Policy) if policy_file else Policy()
        folder = policy_file.absolute().parent if policy_file else Path()
        codec, baseline = PortableCodec.to(spec, self.setup.device), None
        if path := baseline_path or (policy.baseline and folder / policy.baseline):
            baseline = Baseline.read(path, codec.label, may_lack_baseline)
        elif needing := policy.limits.model_fields_set & {"max_regression", "max_slowdown"}:
            raise UsageError(f'{min(needing)} needs baseline = "RESULT.json", or --baseline')
        anchor = PortableCodec.to(policy.anchor, folder=folder)
        if not (policy_file or given.dataset or given.data):
            policy = policy.model_copy(update=_default_data(codec, self.setup.limits))
        conditions = _conditions(policy, folder, given)
        requirements, conditions = read_requirements(policy.require, conditions)
        if found := (yield from self._measure(Evaluation([codec], conditions, anchor), self.setup)):
            [result] = found.results
            self.files.extend(found.files)
            yield from judge(policy.limits, result, found.anchor or result, baseline)
            yield from (judge_requirement(each, result) for each in requirements)

    def of_result(self, file: Path, spec: str | None, given: Conditions) -> Iterator[Verdict]:
        """`given` holds the options that name files or code, which a result file never may."""
        claimed = read_result(file)
        if not claimed.rows:
            raise UsageError(f"{file} has no rows")
        codec = PortableCodec.to(spec or reproduction.codec_of(claimed), self.setup.device)
        evaluation = Evaluation([codec], reproduction.conditions_of(claimed, given))
        if found := (yield from self._measure(evaluation, replace(self.setup, store=None))):
            yield from reproduction.reproduce(claimed, found.results[0])

    def _measure(
        self, evaluation: Evaluation, setup: Setup
    ) -> Generator[Verdict, None, Findings | None]:
        """The checks' verdicts, and then the findings if the codec has passed them."""
        [codec], has_failed = evaluation.codecs, False
        with evaluating([evaluation], replace(setup, uses_cache=False)) as run:
            for verdict in (
                () if codec.label in self.conforming else run_checks(codec, setup.limits)
            ):
                has_failed |= verdict.has_failed
                yield verdict
            if has_failed:
                yield Verdict("evaluation", "skipped", "the codec must pass the checks first")
                return None
            self.conforming.add(codec.label)
            return next(run)


def _default_data(codec: PortableCodec, limits: Limits) -> dict[str, str]:
    """The first dataset with an embedded sample that the codec takes."""
    with Pair(codec, limits) as pair:
        knob = pair.encoder.describe().quality
        with suppress(CodecFault):  # the checks will say what is wrong
            pair.start()
        takes = (name for name, layout in _SAMPLES.items() if not pair.refuses(layout, knob))
        name = next(takes, "aviris")
    return {"dataset": name} | ({} if name == "aviris" else {"split": "sample"})


def _conditions(policy: Policy, folder: Path, given: Conditions) -> Conditions:
    """Paths on the command line start from the working folder, not from the policy's."""
    own = Conditions(dataset=policy.dataset, folder=folder, **policy.options)
    if given.dataset or given.data:  # the policy's other files go with its own scenes
        own = replace(own, data=None, split=None, reference=None, labels=None)
    if name := given.dataset:
        own = replace(own, dataset=dataset_name(name) or Path(name).expanduser().absolute())
    changes = given.from_anywhere()
    changes["metric"] = [*(own.metric or ()), *changes.get("metric", ())]
    return replace(own, **overridden({}, changes))
