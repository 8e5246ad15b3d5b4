"""Write runs straight into the results folder's own MLflow database.

MLflow's client spends several transactions on a run, and costs more than Ray does for a short
trial (benchmarks/tracking_cost.py). Here hundreds of runs share one transaction, and a run's id
follows from its key, so neither a crash nor a second writer can leave a part of a run or a twin.
"""

import hashlib
import os
import shutil
import sqlite3
import time
from collections.abc import Iterable, Iterator, Mapping
from contextlib import closing, contextmanager, suppress
from itertools import islice
from pathlib import Path

from pipeline.tracking.destination import ARTIFACTS, DATABASE
from pipeline.tracking.runs import (
    DESIGN_FILE,
    EXPERIMENT_TAG,
    FIGURES,
    PASSING_TAGS,
    SUMMARY_KEY,
    SYNC_TAG,
    DeletedExperimentError,
    Experiment,
    Run,
    StoredRun,
    user_name,
)

_RUNS_A_TRANSACTION = 500
_BUSY_SECONDS = 10
_METRIC = ("key", "value", "timestamp", "step", "is_nan", "run_uuid")
_COLUMNS = {
    "experiments": (
        *("name", "artifact_location", "lifecycle_stage", "creation_time", "last_update_time"),
    ),
    "experiment_tags": ("key", "value", "experiment_id"),
    "runs": (
        *("run_uuid", "name", "status", "start_time", "end_time", "artifact_uri", "experiment_id"),
        *("user_id", "source_type", "source_name", "entry_point_name", "source_version"),
        *("lifecycle_stage", "deleted_time"),
    ),
    "params": ("key", "value", "run_uuid"),
    "tags": ("key", "value", "run_uuid"),
    "metrics": _METRIC,
    "latest_metrics": _METRIC,
}


def has_known_tables(path: Path) -> bool:
    """Whether the tables have the columns written here, and need no others.

    Raises sqlite3.DatabaseError if the file is no MLflow database at all.
    """
    with closing(sqlite3.connect(path, timeout=_BUSY_SECONDS)) as database:
        if not database.execute("PRAGMA table_info(alembic_version)").fetchall():
            raise sqlite3.DatabaseError("it holds none of MLflow's tables")
        for table, written in _COLUMNS.items():
            columns = database.execute(f"PRAGMA table_info({table})").fetchall()
            needed = {c[1] for c in columns if c[3] and c[4] is None} - {"experiment_id"}
            if not needed <= set(written) <= {column[1] for column in columns}:
                return False
    return True


def relocate(folder: Path) -> None:
    """Point artifacts at the folder's present place: MLflow stores absolute paths only."""
    root = (folder / ARTIFACTS).as_uri()
    with closing(sqlite3.connect(folder / DATABASE, timeout=_BUSY_SECONDS)) as database, database:
        moved = database.execute(
            "SELECT experiment_id, artifact_location FROM experiments WHERE artifact_location != ?"
            " AND (experiment_id = 0 OR experiment_id IN"
            " (SELECT experiment_id FROM experiment_tags WHERE key = ?))",
            (root, EXPERIMENT_TAG),
        ).fetchall()
        for experiment, old in moved:
            database.execute(
                "UPDATE runs SET artifact_uri = :root || substr(artifact_uri, length(:old) + 1)"
                " WHERE experiment_id = :id AND substr(artifact_uri, 1, length(:old)) = :old",
                {"root": root, "old": old, "id": experiment},
            )
            database.execute(
                "UPDATE experiments SET artifact_location = ? WHERE experiment_id = ?",
                (root, experiment),
            )


class DatabaseExperiment(Experiment):
    """With `repair`, a deleted experiment is restored and lost artifacts count as missing runs."""

    def __init__(self, folder: Path, name: str, tags: Mapping[str, str], repair: bool) -> None:
        self._artifacts, self._name, self._repair = folder / ARTIFACTS, name, repair
        self._database = sqlite3.connect(
            folder / DATABASE, timeout=_BUSY_SECONDS, isolation_level=None
        )
        try:
            self._database.execute("PRAGMA cache_size = -131072")
            self._id = self._find() or self._create(tags)
            if repair and self._is_deleted():
                self._restore()
            if self._is_deleted():
                raise DeletedExperimentError(name)
        except BaseException:
            self.close()
            raise

    def write(self, runs: Iterable[Run]) -> None:
        known, remaining = self.known, iter(runs)
        while batch := list(islice(remaining, _RUNS_A_TRANSACTION)):
            ids = [
                known[run.key].run_id if run.key in known else self._new_id(run) for run in batch
            ]
            for run_id, run in zip(ids, batch, strict=True):
                self._place_artifacts(run_id, run)
            with self._transaction():
                if self._is_deleted():
                    raise DeletedExperimentError(self._name)
                for run_id, run in zip(ids, batch, strict=True):
                    self._write(run_id, run)
            known |= {run.key: StoredRun(i, run.stamp) for i, run in zip(ids, batch, strict=True)}

    def remove(self, keys: Iterable[str]) -> None:
        known, now = self.known, int(time.time() * 1000)
        runs = {key: known[key].removed() for key in keys}
        with self._transaction():
            self._insert("tags", [(SYNC_TAG, f"{k} {r.stamp}", r.run_id) for k, r in runs.items()])
            self._database.executemany(
                "UPDATE runs SET lifecycle_stage = 'deleted', deleted_time = ? WHERE run_uuid = ?",
                [(now, run.run_id) for run in runs.values()],
            )
        known |= runs
        for run in runs.values():  # Its link would keep the room of a deleted design taken.
            (self._folder_of(run.run_id) / DESIGN_FILE).unlink(missing_ok=True)

    def set_tags(self, tags: Mapping[str, str]) -> None:
        statement = "SELECT key, value FROM experiment_tags WHERE experiment_id = ?"
        if changed := tags.items() - set(self._database.execute(statement, (self._id,))):
            with self._transaction():
                self._insert("experiment_tags", [(*tag, self._id) for tag in changed])

    def close(self) -> None:
        self._database.close()

    @contextmanager
    def _transaction(self) -> Iterator[None]:
        self._database.execute("BEGIN IMMEDIATE")
        with self._database:
            yield

    def _insert(self, table: str, rows: Iterable[tuple[object, ...]]) -> None:
        columns = _COLUMNS[table]
        slots = ", ".join("?" * len(columns))
        statement = f"INSERT OR REPLACE INTO {table} ({', '.join(columns)}) VALUES ({slots})"
        self._database.executemany(statement, rows)

    def _find(self) -> int | None:
        """By its tag, which survives renaming, or else by name."""
        for statement, values in (
            ("experiment_tags WHERE key = ? AND value = ?", (EXPERIMENT_TAG, self._name)),
            ("experiments WHERE name = ?", (self._name,)),
        ):
            for (found,) in self._database.execute(
                f"SELECT experiment_id FROM {statement}", values
            ):
                return int(found)
        return None

    def _create(self, tags: Mapping[str, str]) -> int:
        now = int(time.time() * 1000)
        with self._transaction():
            if self._find() is None:
                self._insert(
                    "experiments", [(self._name, self._artifacts.as_uri(), "active", now, now)]
                )
            created = self._find() or 0
            self._insert("experiment_tags", [(*tag, created) for tag in tags.items()])
        return created

    def _is_deleted(self) -> bool:
        statement = "SELECT lifecycle_stage FROM experiments WHERE experiment_id = ?"
        return self._database.execute(statement, (self._id,)).fetchall() != [("active",)]

    def _restore(self) -> None:
        with self._transaction():
            for table, also in (("experiments", ""), ("runs", ", deleted_time = NULL")):
                self._database.execute(
                    f"UPDATE {table} SET lifecycle_stage = 'active'{also} WHERE experiment_id = ?",
                    (self._id,),
                )

    def _listed(self, prefix: str) -> dict[str, StoredRun]:
        rows = self._database.execute(
            "SELECT run_uuid, tags.value, status, lifecycle_stage FROM tags CROSS JOIN runs"
            " USING (run_uuid) WHERE key = ? AND tags.value GLOB ? AND experiment_id = ?"
            " ORDER BY lifecycle_stage DESC",
            (SYNC_TAG, f"{prefix}*", self._id),
        )
        known = dict(StoredRun.read(*row) for row in rows)
        if self._repair:
            self._forget_lost_artifacts(known)
        return known

    def _forget_lost_artifacts(self, known: dict[str, StoredRun]) -> None:
        statement = "SELECT run_uuid FROM runs WHERE status = 'FAILED'"
        without = {run_id for (run_id,) in self._database.execute(statement)}
        for key, run in known.items():
            has_files = key.startswith(("trial:", "study:", SUMMARY_KEY))
            if not has_files or run.deleted or run.run_id in without:
                continue
            if not any(self._folder_of(run.run_id).glob("*")):
                known[key] = run._replace(stamp="")

    def _new_id(self, run: Run) -> str:
        return hashlib.sha256(f"{self._id} {run.key}".encode()).hexdigest()[:32]

    def _folder_of(self, run_id: str) -> Path:
        if not run_id.isalnum():  # The database may be a stranger's, and this leads to files.
            raise sqlite3.DatabaseError(f"{run_id[:40]!r} is no id of a run")
        return self._artifacts / run_id / "artifacts"

    def _place_artifacts(self, run_id: str, run: Run) -> None:
        """Files are hard links where the file system has them, so designs take no more room."""
        folder = self._folder_of(run_id)
        if run.key == SUMMARY_KEY:  # The report may have lost some of its figures.
            shutil.rmtree(folder / FIGURES, ignore_errors=True)
        elif run.key in self.known and not run.artifacts:
            (folder / DESIGN_FILE).unlink(missing_ok=True)
        for name, source in run.artifacts.items():
            target = folder / name
            target.parent.mkdir(parents=True, exist_ok=True)
            target.unlink(missing_ok=True)
            if isinstance(source, str):
                target.write_text(source, "utf-8")
                continue
            try:
                os.link(source, target)
            except OSError:
                with suppress(FileNotFoundError):  # The user may have deleted designs for room.
                    shutil.copyfile(source, target)

    def _write(self, run_id: str, run: Run) -> None:
        tags = run.all_tags()
        if run.key in self.known:
            self._clear(run_id)
        location = f"{self._artifacts.as_uri()}/{run_id}/artifacts"
        end = None if run.status == "RUNNING" else run.end
        about = (run_id, tags["mlflow.runName"], run.status, run.start, end, location, self._id)
        self._insert("runs", [(*about, user_name(), "LOCAL", "", "", "", "active", None)])
        self._insert("params", [(*param, run_id) for param in run.params.items()])
        self._insert("tags", [(*tag, run_id) for tag in tags.items()])
        points = [(*point, 0, run_id) for point in run.points]
        self._insert("metrics", points)
        self._insert("latest_metrics", {point[0]: point for point in points}.values())

    def _clear(self, run_id: str) -> None:
        for table in ("params", "metrics", "latest_metrics"):
            self._database.execute(f"DELETE FROM {table} WHERE run_uuid = ?", (run_id,))
        self._database.executemany(
            "DELETE FROM tags WHERE key = ? AND run_uuid = ?",
            [(key, run_id) for key in PASSING_TAGS],
        )
