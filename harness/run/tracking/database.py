"""An SQLite store, opened without MLflow: what it holds, and where its artifacts are."""

import sqlite3
from collections.abc import Mapping, Sequence
from contextlib import closing
from dataclasses import dataclass
from pathlib import Path
from typing import Any, Self
from urllib.parse import unquote

from harness_files.writing import write_atomically

_SCHEME = "sqlite:///"
_ARTIFACTS = "mlflow-artifacts"
_ACTIVE = "lifecycle_stage = 'active'"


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

    def experiment(self, name: str) -> str | None:
        """Its ID, unless it is missing or deleted."""
        query = f"SELECT experiment_id FROM experiments WHERE name = ? AND {_ACTIVE}"
        return next((str(identity) for (identity,) in self._run(query, name)), None)

    def has_run(self, tags: Mapping[str, str]) -> bool:
        """Whether a run that is not deleted has all of these tags."""
        query = (
            "SELECT run_uuid FROM tags JOIN runs USING (run_uuid)"
            f" WHERE key = ? AND value = ? AND {_ACTIVE}"
        )
        return bool(set.intersection(*(set(self._run(query, *tag)) for tag in tags.items())))

    def follow_move(self, experiments: Sequence[str]) -> None:
        """MLflow stores the artifacts' full path, and has no call to change it."""
        here = self.artifacts.as_uri()
        query = "SELECT experiment_id, artifact_location FROM experiments WHERE name = ?"
        for identity, location in (row for name in experiments for row in self._run(query, name)):
            is_ours = location.startswith("file:") and location.endswith(f"/{_ARTIFACTS}")
            if location == here or not is_ours:
                continue
            for (run,) in self._run("SELECT run_uuid FROM runs WHERE experiment_id = ?", identity):
                if (self.artifacts / run).is_dir():
                    moved = f"{here}/{run}/artifacts"
                    self._run("UPDATE runs SET artifact_uri = ? WHERE run_uuid = ?", moved, run)
            change = "UPDATE experiments SET artifact_location = ? WHERE experiment_id = ?"
            self._run(change, here, identity)

    def _run(self, statement: str, *values: object) -> list[Any]:
        """A database that MLflow has not set up yet has no rows."""
        if not self.file.is_file():
            return []
        with closing(sqlite3.connect(self.file, timeout=30)) as connection, connection:
            if not connection.execute("SELECT 1 FROM sqlite_master WHERE name = 'tags'").fetchall():
                return []
            return connection.execute(statement, values).fetchall()
