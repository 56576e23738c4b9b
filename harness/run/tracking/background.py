"""A process that gets MLflow ready while the cases run, and then sends their results.

Importing MLflow takes seconds. The pool leaves it a core meanwhile, and it has the lowest priority,
so that the cases' timings show little of it.
"""

import gc
import json
import os
import select
import subprocess
import sys
import tempfile
import time
from collections.abc import Iterable, Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager, suppress
from dataclasses import dataclass, field
from importlib import import_module
from importlib.metadata import version
from pathlib import Path

from platformdirs import user_cache_path

from harness.isolation.child import end_with_parent
from harness.isolation.process import python_path
from harness.run.tracking import Tracker, TrackingError
from harness.run.tracking.client import connect
from harness.run.tracking.database import Database
from harness.run.tracking.runs import ResultRun
from harness_files.writing import write_atomically
from harness_leaderboard.spool import Spool

_PATIENCE = 10  # seconds. On a busy machine, work at the lowest priority could take minutes


@dataclass
class BackgroundTracker(Tracker):
    process: subprocess.Popen[str] | None = None
    started: float = field(default_factory=time.monotonic)

    def is_loading(self) -> bool:
        is_early = time.monotonic() < self.started + _PATIENCE
        return bool(is_early and self.process and not _is_ready(self.process, 0))

    def deliver(self, runs: list[ResultRun], files: list[Path], anchor: str | None) -> str:
        # The other process would read a long run's rows into memory.
        is_long = any(isinstance(run.result.rows, Spool) for run in runs)
        if self.process and not is_long and _is_ready(self.process, _PATIENCE):
            answer, _ = self.process.communicate(json.dumps([[*map(str, files)], anchor]))
            for line in answer.splitlines()[-1:] if self.process.returncode == 0 else ():
                experiment, error = json.loads(line)
                if error:
                    raise TrackingError(error)
                return str(experiment)
        return super().deliver(runs, files, anchor)


def _is_ready(process: subprocess.Popen[str], patience: float) -> bool:
    assert process.stdout
    return bool(select.select([process.stdout], [], [], patience)[0])


@contextmanager
def tracker_in_background(out: Path) -> Iterator[BackgroundTracker]:
    lifeline, held = os.pipe()
    with os.fdopen(lifeline), os.fdopen(held, "w"), tempfile.TemporaryDirectory() as folder:
        command = [sys.executable, "-P", "-m", __name__, str(out), folder, str(lifeline)]
        pipe, environment = subprocess.PIPE, os.environ | {"PYTHONPATH": python_path()}
        with subprocess.Popen(
            command,
            stdin=pipe,
            stdout=pipe,
            stderr=subprocess.DEVNULL,
            env=environment,
            text=True,
            pass_fds=[lifeline],
            start_new_session=True,
        ) as process:
            try:
                yield BackgroundTracker(out, process=process)
            finally:
                process.kill()


def _serve(out: Path, folder: Path, requests: Iterable[str]) -> None:
    """It writes to the run's store only when asked, so until then it may safely be killed."""
    gc.disable()  # it lives briefly, and collecting would take a fifth of that time
    tracker, blank = Tracker(out), Database(folder / "blank.db")

    def get_ready() -> None:
        os.nice(19)  # of this thread alone, on Linux
        import_module("harness_leaderboard.figures")
        _make_blank(blank)

    with ThreadPoolExecutor(1) as thread:
        thread.submit(get_ready).result()
    print("ready", flush=True)
    for request in requests:
        files, anchor = json.loads(request)
        try:
            tracker.start_from(blank)
            tracker.send(map(Path, files), anchor)
            print(json.dumps([tracker.experiment, None]))
        except TrackingError as error:
            print(json.dumps([None, str(error)]))


def _make_blank(blank: Database) -> None:
    """MLflow takes seconds to make a database, so the user's cache keeps one for each version."""
    kept = user_cache_path("rs-codec-harness") / f"mlflow-{version('mlflow')}.db"
    with suppress(OSError):
        blank.file.write_bytes(kept.read_bytes())
    connect(blank.uri).search_experiments()
    with suppress(OSError):
        if not kept.exists():
            kept.parent.mkdir(parents=True, exist_ok=True)
            write_atomically(kept, blank.file.read_bytes())


if __name__ == "__main__":
    end_with_parent(int(sys.argv[3]))
    _serve(Path(sys.argv[1]), Path(sys.argv[2]), sys.stdin)
    sys.stdout.flush()
    os._exit(0)  # the run is waiting, and unloading MLflow would take most of a second
