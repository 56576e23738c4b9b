"""The MLflow mirror of result files and training runs. The files are the record; if MLflow
fails, that is a warning."""

import fcntl
import logging
import os
import shlex
from collections.abc import Collection, Iterator, Mapping, Sequence
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from harness.errors import UsageError
from harness.run.tracking.client import (
    MetricPoint,
    TrackingError,
    connect,
    log,
    open_experiment,
    reporting,
    without_password,
)
from harness.run.tracking.database import Database
from harness.run.tracking.runs import RANKING_VIEW, RESULT_TAG, VIEW_TAGS, result_runs

__all__ = ["Tracker", "TrackingError", "download_results"]

EXPERIMENT = "rs-codec-harness"
TRAINING_EXPERIMENT = "rs-codec-harness training"
_EXPERIMENTS = EXPERIMENT, TRAINING_EXPERIMENT
_LOCAL_UI = "http://127.0.0.1:5000"

_logger = logging.getLogger(__name__)


@dataclass
class Tracker:
    """Writes to MLFLOW_TRACKING_URI if it is set, or else to a database in the output folder."""

    out: Path
    page: str = ""
    """Where the UI shows what was last sent."""

    @property
    def uri(self) -> str:
        return os.environ.get("MLFLOW_TRACKING_URI") or Database(self.out / "mlflow.db").uri

    @property
    def how_to_view(self) -> str:
        uri = without_password(self.uri)
        if uri.startswith("http"):
            return uri.rstrip("/") + self.page
        return f"mlflow ui --backend-store-uri {shlex.quote(uri)}  # open {_LOCAL_UI}{self.page}"

    def try_to_send(self, files: Collection[Path], anchor: str | None = None) -> bool:
        try:
            self.send(files, anchor)
        except TrackingError as error:
            later = shlex.join(["harness", "track", "--out", str(self.out)])
            _logger.warning("%s\nThe results are saved; send them later with `%s`", error, later)
            return False
        return True

    def send(self, files: Collection[Path], anchor: str | None = None) -> None:
        """Mirror each result file as one run, with its gain among those that are sent with it."""
        runs = result_runs(files, anchor)
        with self._client() as client:
            experiment = open_experiment(client, self.uri, EXPERIMENT, VIEW_TAGS)
            for run in runs:
                run.send(client, experiment)
        self.page = f"{_runs_page(experiment)}&viewStateShareKey={RANKING_VIEW}"

    def start_from(self, blank: Database) -> None:
        """If its database is yet to be made, copy this one, which is quicker."""
        if database := Database.at(self.uri):
            with self._locked():
                if not database.file.exists():
                    database.copy_from(blank)

    def start_training(self, name: str, parameters: Mapping[str, object]) -> str:
        with self._client() as client:
            experiment = open_experiment(client, self.uri, TRAINING_EXPERIMENT, {})
            run: str = client.create_run(experiment, run_name=name).info.run_id
            log(client, run, parameters, ())
        self.page = _runs_page(experiment)
        return run

    def log_training(self, run: str, points: Sequence[MetricPoint]) -> None:
        with self._client() as client:
            log(client, run, {}, points)

    def end_training(self, run: str, weights: Path | None) -> None:
        with self._client() as client:
            if weights:
                client.log_artifact(run, str(weights))
            client.set_terminated(run, "FINISHED" if weights else "KILLED")

    @contextmanager
    def _locked(self) -> Iterator[None]:
        """One writer at a time: runs that share a database would race to create it."""
        database = Database.at(self.uri)
        folder = database.file.parent if database else self.out
        with reporting(self.uri):
            folder.mkdir(parents=True, exist_ok=True)
            with (folder / ".mlflow.lock").open("w") as lock:
                fcntl.flock(lock, fcntl.LOCK_EX)
                yield

    @contextmanager
    def _client(self) -> Iterator[Any]:
        with self._locked():
            client = connect(self.uri)
            if database := Database.at(self.uri):
                database.follow_move(client, _EXPERIMENTS)
            yield client


def download_results(uri: str, folder: Path) -> Path:
    """Fill `folder`, as an output folder, with the result files that an MLflow store holds."""
    if database := Database.at(uri):
        if not database.file.is_file():
            raise UsageError(f"no such MLflow database: {database.file}")
        with suppress(TrackingError), reporting(uri):  # it may be somebody else's, and read-only
            database.follow_move(connect(uri), _EXPERIMENTS)
    with reporting(uri):
        client = connect(uri)
        experiment = client.get_experiment_by_name(EXPERIMENT)
        runs = list(_whole_runs(client, experiment.experiment_id)) if experiment else []
        folder.mkdir(parents=True, exist_ok=True)
        for run in reversed(runs):  # oldest first: a newer file of the same name replaces it
            client.download_artifacts(run.info.run_id, "results", str(folder))
    if not runs:
        raise UsageError(f"{without_password(uri)} holds no results of `harness eval`")
    return folder


def _whole_runs(client: Any, experiment: str) -> Iterator[Any]:
    token = None
    while True:
        page = client.search_runs([experiment], f"tags.`{RESULT_TAG}` != ''", page_token=token)
        yield from page
        if not (token := page.token):
            return


def _runs_page(experiment: str) -> str:
    return f"/#/experiments/{experiment}/runs?workflowType=machine_learning"
