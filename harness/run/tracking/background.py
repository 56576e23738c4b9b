"""A process that gets MLflow ready while the cases run, and then sends their results.

Loading MLflow takes seconds. It has the lowest priority, so it uses the moments when a core is
idle, and the cases' timings show little of it.
"""

import gc
import multiprocessing
import os
import tempfile
from collections.abc import Collection, Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager, suppress
from importlib import import_module
from importlib.metadata import version
from multiprocessing.connection import Connection
from pathlib import Path

import psutil
from platformdirs import user_cache_path

from harness.run.tracking import Tracker, TrackingError
from harness.run.tracking.client import connect
from harness.run.tracking.database import Database
from harness_files.writing import write_atomically

_STARVED_PERCENT = 20  # of a core
_MOST_BYTES = 2**23  # of a result file. The other process would read a long run's rows into memory


class BackgroundTracker(Tracker):
    def __init__(self, out: Path, process: psutil.Process, connection: Connection) -> None:
        super().__init__(out)
        self._process, self._connection = process, connection

    def send(self, files: Collection[Path], anchor: str | None = None) -> None:
        with suppress(EOFError, OSError, psutil.Error):
            if all(file.stat().st_size < _MOST_BYTES for file in files) and self._gets_ready():
                self._connection.send(([*files], anchor))
                if isinstance(answer := self._connection.recv(), TrackingError):
                    raise answer
                self.page = answer
                return
        super().send(files, anchor)

    def _gets_ready(self) -> bool:
        """On a busy machine, work at the lowest priority could take minutes."""
        self._process.cpu_percent()
        while not self._connection.poll(1):
            if self._process.cpu_percent() < _STARVED_PERCENT:
                return False
        return bool(self._connection.recv())


@contextmanager
def tracker_in_background(out: Path) -> Iterator[Tracker]:
    """It forks, so enter it before any thread starts."""
    ours, theirs = multiprocessing.Pipe()
    with ours, tempfile.TemporaryDirectory() as folder:
        if not (pid := os.fork()):
            try:
                ours.close()
                _serve(Tracker(out), Database(Path(folder, "blank.db")), theirs)
            finally:
                os._exit(0)
        theirs.close()
        process = psutil.Process(pid)
        try:
            yield BackgroundTracker(out, process, ours)
        finally:
            process.kill()
            process.wait()


def _serve(tracker: Tracker, blank: Database, connection: Connection) -> None:
    """It writes to the run's store only when asked, so until then it may safely be killed."""
    gc.disable()  # it lives briefly, and collecting would take a fifth of that time
    for stream in range(3):
        os.dup2(os.open(os.devnull, os.O_RDWR), stream)
    thread = ThreadPoolExecutor(1)
    ready = thread.submit(_get_ready, blank)
    ready.add_done_callback(lambda _: connection.send(not ready.exception()))
    files, anchor = connection.recv()  # or an EOFError, as soon as the run is killed
    try:
        tracker.start_from(blank)
        tracker.send(files, anchor)
        connection.send(tracker.page)
    except TrackingError as error:
        connection.send(error)


def _get_ready(blank: Database) -> None:
    """MLflow takes seconds to make a database, so the user's cache keeps one for each version."""
    os.nice(19)  # of this thread alone, on Linux
    import_module("harness_leaderboard.figures")
    kept = user_cache_path("rs-codec-harness") / f"mlflow-{version('mlflow')}.db"
    with suppress(OSError):
        blank.file.write_bytes(kept.read_bytes())
    connect(blank.uri).search_experiments()
    with suppress(OSError):
        if not kept.exists():
            kept.parent.mkdir(parents=True, exist_ok=True)
            write_atomically(kept, blank.file.read_bytes())
