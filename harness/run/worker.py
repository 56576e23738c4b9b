"""What a worker does, be it a thread here or on a Dask machine: it reads its own scenes, and
keeps one pair of codec processes from case to case."""

import threading
from concurrent.futures import CancelledError
from dataclasses import dataclass
from typing import Any

from harness.isolation import cost
from harness.isolation.description import Description
from harness.isolation.portable import PortableCodec
from harness.isolation.process import Limits
from harness.run.cache import Outcome
from harness.run.measure.case import Bench, Case
from harness.run.provenance import machine
from harness_leaderboard.results import Row


@dataclass(frozen=True)
class Job:
    """One codec in one run."""

    run: str
    codec: PortableCodec
    limits: Limits


_lock = threading.Lock()
_benches: dict[int, tuple[Job, Bench]] = {}  # by thread
_ended_runs: set[str] = set()


def describe(job: Job) -> tuple[Description, dict[str, str]]:
    return _bench_for(job).pair.encoder.describe(), machine(job.codec.device)


def count(job: Job) -> Outcome[dict[str, Any]]:
    reply = _bench_for(job).pair.encoder.load(cost.count)
    return Outcome(reply.value, reply.loaded_files)


def run_case(job: Job, case: Case) -> Outcome[Row]:
    return Outcome(*_bench_for(job).measure(case))


def end_run(run: str) -> None:
    """Stop every process of a run, busy or not, and let it start no more."""
    with _lock:
        _ended_runs.add(run)
        ended = [_benches.pop(key) for key, (job, _) in list(_benches.items()) if job.run == run]
    for _, bench in ended:
        bench.close()


def _bench_for(job: Job) -> Bench:
    thread = threading.get_ident()
    with _lock:
        if job.run in _ended_runs:
            raise CancelledError
        last_job, last = _benches.get(thread, (None, None))
        if last and last_job == job:
            return last
        _benches[thread] = job, (bench := Bench(job.codec, job.limits))
    if last:
        last.close()
    return bench
