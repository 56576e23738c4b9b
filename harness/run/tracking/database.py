"""An SQLite store, and the paths of its artifacts, which MLflow has no call to change."""

import sqlite3
from collections.abc import Sequence
from contextlib import closing
from dataclasses import dataclass
from pathlib import Path
from typing import Any, Self
from urllib.parse import unquote

from harness_files.writing import write_atomically

_SCHEME = "sqlite:///"
_ARTIFACTS = "mlflow-artifacts"


@dataclass(frozen=True)
class Database:
    file: Path

    @classmethod
    def at(cls, uri: str) -> Self | None:
        if not uri.startswith(_SCHEME):
            return None
        return cls(Path(unquote(uri.removeprefix(_SCHEME).partition("?")[0])))

    @property
    def uri(self) -> str:
        return _SCHEME + str(self.file.absolute()).replace("%", "%25").replace("?", "%3F")

    @property
    def artifacts(self) -> Path:
        """Beside the database, so that the two move together, whoever writes to them."""
        return self.file.absolute().with_name(_ARTIFACTS)

    def copy_from(self, blank: "Database") -> None:
        """The default experiment's artifacts would otherwise go to where the blank was made."""
        write_atomically(self.file, blank.file.read_bytes())
        self._run("UPDATE experiments SET artifact_location = ?", self.artifacts.as_uri())

    def follow_move(self, client: Any, experiments: Sequence[str]) -> None:
        """MLflow stores full paths, which are wrong once the folder has moved."""
        here = self.artifacts.as_uri()
        for experiment in filter(None, map(client.get_experiment_by_name, experiments)):
            location = experiment.artifact_location
            is_ours = location.startswith("file:") and location.endswith(f"/{_ARTIFACTS}")
            if location == here or not is_ours:
                continue
            for run in (folder.name for folder in self.artifacts.glob("*")):
                moved = f"{here}/{run}/artifacts"
                self._run("UPDATE runs SET artifact_uri = ? WHERE run_uuid = ?", moved, run)
            change = "UPDATE experiments SET artifact_location = ? WHERE experiment_id = ?"
            self._run(change, here, experiment.experiment_id)

    def _run(self, statement: str, *values: object) -> None:
        with closing(sqlite3.connect(self.file, timeout=30)) as connection, connection:
            connection.execute(statement, values)
