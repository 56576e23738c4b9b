"""MLflow's client, made quiet and quick to give up, and its errors made readable."""

import logging
import os
import re
import time
from collections.abc import Iterable, Iterator, Mapping
from contextlib import contextmanager
from typing import Any

from harness.errors import UsageError
from harness.run.tracking.database import Database

_DEFAULTS = {
    "MLFLOW_DISABLE_TELEMETRY": "true",
    "MLFLOW_LOGGING_LEVEL": "ERROR",
    "MLFLOW_ENABLE_ARTIFACTS_PROGRESS_BAR": "false",
    "MLFLOW_SUPPRESS_PRINTING_URL_TO_STDOUT": "true",  # which would break `--json`
    # MLflow's own defaults retry a dead server for minutes.
    "MLFLOW_HTTP_REQUEST_MAX_RETRIES": "1",
    "MLFLOW_HTTP_REQUEST_BACKOFF_FACTOR": "0",
    "MLFLOW_HTTP_REQUEST_TIMEOUT": "20",
}
# Without it, the UI takes an experiment for one of language models, and opens on its traces.
_KIND = {"mlflow.experimentKind": "custom_model_development"}
_LONGEST_CAUSE, LONGEST_VALUE = 1000, 5000

MetricPoint = tuple[str, float, int]  # key, value, step


class TrackingError(UsageError):
    """MLflow could not be reached, or refused."""


def connect(uri: str) -> Any:
    for name, value in _DEFAULTS.items():
        os.environ.setdefault(name, value)
    logging.getLogger("alembic").setLevel(logging.ERROR)
    from mlflow import MlflowClient

    return MlflowClient(uri)


def open_experiment(client: Any, uri: str, name: str, tags: Mapping[str, str]) -> str:
    """The experiment's ID. It is made if it is missing or deleted, and given any tag it lacks."""
    tags, found = {**_KIND, **tags}, client.get_experiment_by_name(name)
    if found and found.lifecycle_stage == "deleted":
        _free_name(client, found)
    elif found:
        for missing in tags.keys() - found.tags.keys():
            client.set_experiment_tag(found.experiment_id, missing, tags[missing])
        return str(found.experiment_id)
    # A server keeps its own artifacts; a database would put them in the working folder.
    database = Database.at(uri)
    return str(client.create_experiment(name, database and database.artifacts.as_uri(), tags))


def _free_name(client: Any, deleted: Any) -> None:
    """A deleted experiment keeps its name, and only an active one can be renamed."""
    identity = deleted.experiment_id
    client.restore_experiment(identity)
    client.rename_experiment(identity, f"{deleted.name} (deleted, {identity})")
    client.delete_experiment(identity)


def log(
    client: Any, run: str, parameters: Mapping[str, object], points: Iterable[MetricPoint]
) -> None:
    from mlflow.entities import Metric, Param

    now = round(1000 * time.time())
    client.log_batch(
        run,
        [Metric(as_key(key), value, now, step) for key, value, step in points],
        [Param(as_key(key), str(value)[:LONGEST_VALUE]) for key, value in parameters.items()],
    )


@contextmanager
def reporting(uri: str) -> Iterator[None]:
    try:
        yield
    except Exception as error:
        cause = without_password(str(error).partition("\n")[0])[:_LONGEST_CAUSE]
        raise TrackingError(f"MLflow at {without_password(uri)} failed: {cause}") from error


def as_key(name: str) -> str:
    return re.sub(r"[^\w./ -]", "_", name)


def without_password(text: str) -> str:
    return re.sub(r"(://[^/:@\s]+):[^/@\s]+@", r"\1:***@", text)
