"""The gate's two procedures. Neither reads the cache: it vouches only for what it has just run."""

from collections.abc import Generator, Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

import numpy as np

from harness.errors import UsageError
from harness.gate import reproduction
from harness.gate.conformance import run_checks
from harness.gate.policy import Policy, judge, judge_requirement
from harness.gate.verdict import Verdict
from harness.isolation.pair import Pair
from harness.isolation.portable import PortableCodec
from harness.isolation.process import CodecFault, Limits
from harness.run.pool import open_pool
from harness.run.request import Request
from harness.run.requirements import read_requirements
from harness.run.runner import Runner
from harness.run.store import Store
from harness.toml import read_toml
from harness_codecs import Layout
from harness_datasets.adapter import dataset_name
from harness_leaderboard import Result, read_result

# Each dataset, and a small image of its kind.
_SAMPLES = {
    "aviris": Layout((5, 16, 16), np.dtype(np.uint16), 16),
    "photos": Layout((3, 16, 16), np.dtype(np.uint8), 8),
    "sar-sim": Layout((1, 16, 16), np.dtype(np.complex64), None),
}


@dataclass(frozen=True)
class GateRun:
    store: Store
    limits: Limits
    workers: int | None
    device: str
    files: list[Path] = field(default_factory=list)  # the result files that it wrote
    conforming: set[str] = field(default_factory=set)  # the specs that have passed the checks

    def of_codec(
        self,
        spec: str,
        policy_file: Path | None,
        given: dict[str, Any],
        rates: Sequence[float] | None,
    ) -> Iterator[Verdict]:
        """`given` and `rates` are from the command line, and go before the policy's."""
        policy = read_toml(policy_file, Policy) if policy_file else Policy()
        folder = policy_file.absolute().parent if policy_file else Path()
        baseline = read_result(folder / policy.baseline) if policy.baseline else None
        codec = PortableCodec.to(spec, self.device)
        anchor = PortableCodec.to(policy.anchor, folder=folder)
        if not (policy_file or given["dataset"] or given["data"]):
            policy = policy.model_copy(update=_default_data(codec, self.limits))
        request = _request(policy, folder, given, rates)
        requirements, request = read_requirements(policy.require, request)
        # Qualities mean nothing to another codec, so the anchor then runs at the default rates.
        anchor_request = replace(request, sweep=replace(request.sweep, qualities=None))
        with open_pool(self.workers, None, self.device) as pool:
            runner = Runner(pool, limits=self.limits)
            plan = runner.plan([codec], request)
            [loaded_anchor] = runner.plan([anchor], anchor_request).codecs
            if not (yield from _conforms(codec, self.limits)):
                return
            results = list(runner.run(plan, loaded_anchor))
        self.files.extend(dict.fromkeys(map(self.store.save, results)))
        yield from judge(policy.limits, results[0], results[1], baseline)
        yield from (judge_requirement(each, results[0]) for each in requirements)

    def of_result(
        self,
        file: Path,
        spec: str | None,
        given: dict[str, Any],
    ) -> Iterator[Verdict]:
        """`given` holds the options that name files or code, which a result file never may."""
        claimed = read_result(file)
        if not claimed.rows:
            raise UsageError(f"{file} has no rows")
        codec = PortableCodec.to(spec or reproduction.codec_of(claimed), self.device)
        request = reproduction.request_of(claimed, **given)
        with open_pool(self.workers, None, self.device) as pool:
            runner = Runner(pool, limits=self.limits)
            plan = runner.plan([codec], request)
            if not (codec.label in self.conforming or (yield from _conforms(codec, self.limits))):
                return
            self.conforming.add(codec.label)
            measured: Result = next(runner.run(plan))
        yield from reproduction.reproduce(claimed, measured)


def _default_data(codec: PortableCodec, limits: Limits) -> dict[str, str]:
    """The first dataset with an embedded sample that the codec takes."""
    with Pair(codec, limits) as pair:
        knob = pair.encoder.describe().quality
        with suppress(CodecFault):  # the checks will say what is wrong
            pair.start()
        takes = (name for name, layout in _SAMPLES.items() if not pair.refuses(layout, knob))
        name = next(takes, "aviris")
    return {"dataset": name} | ({} if name == "aviris" else {"split": "sample"})


def _conforms(codec: PortableCodec, limits: Limits) -> Generator[Verdict, None, bool]:
    conforms = True
    for verdict in run_checks(codec, limits):
        conforms &= not verdict.has_failed
        yield verdict
    if not conforms:
        yield Verdict("evaluation", "skipped", "the codec must pass the checks first")
    return conforms


def _request(
    policy: Policy, folder: Path, given: dict[str, Any], rates: Sequence[float] | None
) -> Request:
    request = policy.request(policy.dataset, folder)
    if given["dataset"] or given["data"]:
        dataset, data = given["dataset"] or policy.dataset, _from_here(given["data"])
        if given["dataset"] and not dataset_name(dataset):
            dataset = _from_here(dataset)
        request = replace(
            request, dataset=dataset, data=data, split=None, reference=None, labels=None
        )
    paths = {
        key: _from_here(given[key]) for key in ("reference", "labels", "keep") if given.get(key)
    }
    metrics = [str(_from_here(m)) if ".py:" in m else m for m in given.get("metric") or ()]
    request = replace(request, metrics=(*request.metrics, *metrics), **paths)
    if rates:
        request = replace(
            request, sweep=replace(request.sweep, rates=rates, ratios=None, qualities=None)
        )
    return replace(request, split=given["split"] or request.split)


def _from_here(path: str | None) -> Any:
    """Paths on the command line start from the working folder, not from the policy's."""
    return path and Path(path).expanduser().absolute()
