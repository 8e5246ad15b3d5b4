"""Writing to a results folder. Only the driver does so, and only under the folder's lock."""

import time
from collections.abc import Iterable
from contextlib import ExitStack, suppress
from dataclasses import dataclass
from datetime import UTC, datetime
from pathlib import Path
from typing import Any, Self

import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.parquet as pq

from pipeline.store import journal, layout
from pipeline.store.lock import sole_writer
from pipeline.store.reading import histories_table, read_statuses, read_table, results_table
from pipeline.trials import schema
from sqngd_engine.disk.files import write_atomically, write_bytes
from sqngd_engine.errors import InputError

# Folding the journal in rewrites the Parquet files, which takes longer as they grow. Waiting in
# proportion keeps it to a fixed share of the driver's time, whatever the size of the store.
FOLD_EVERY_SECONDS, FOLD_SHARE = 10.0, 0.02
ROWS_IN_GROUP = 8192


@dataclass(frozen=True)
class Outcome:
    """A row of the results table and, unless the trial failed, its design file and history."""

    row: dict[str, Any]
    design: bytes | None = None
    history: dict[str, list[Any]] | None = None


class StoreWriter:
    """A context manager that opens `folder` for the sweep `name`, or for another `activity`.

    `statuses` maps the id of each stored trial to its status.
    """

    def __init__(self, folder: layout.Folder, name: str, activity: str | None = None) -> None:
        self.folder, self.name = Path(folder).expanduser().absolute(), name
        self._activity = activity or f"the sweep {name!r}"
        self.statuses: dict[str, str] = {}
        self._journal = self.folder / layout.JOURNAL_FILE
        self._fold_at = 0.0

    def __enter__(self) -> Self:
        if self.folder.exists() and not self.folder.is_dir():
            raise InputError(f"{self.folder} is a file; give a folder", "--out")
        self.folder.mkdir(parents=True, exist_ok=True)
        with ExitStack() as stack:
            stack.enter_context(sole_writer(self.folder, self._activity))
            self._refuse_foreign_journal()
            self._remove_leftovers()
            self.fold()
            self.statuses = read_statuses(self.folder)
            (self.folder / layout.DESIGNS_FOLDER).mkdir(exist_ok=True)
            self._held = stack.pop_all()
        return self

    def __exit__(self, error: type[BaseException] | None, *details: object) -> None:
        # After a full disk the journal stays, and the first error is the one to report.
        with self._held, suppress(*([OSError] if error else [])):
            self.fold()

    def add(self, outcome: Outcome) -> dict[str, Any]:
        """Store a result durably and return its row. A row that is ok is never replaced."""
        row: dict[str, Any] = outcome.row | {"sweep": self.name, "finished_at": datetime.now(UTC)}
        trial_id = row["trial_id"]
        if self.statuses.get(trial_id) == schema.OK:
            return row
        pa.Table.from_pylist([row], schema.RESULTS)  # a row that does not fit must not get in
        if outcome.design is not None:
            path = layout.design_path(self.folder, trial_id)
            write_bytes(path, outcome.design)
            journal.sync_folder(path.parent)
        journal.append(self._journal, row, outcome.history)
        self.statuses[trial_id] = row["status"]
        self.fold_if_due()
        return row

    def record_plan(self, trials: Iterable[tuple[str, str, str]], name: str | None = None) -> None:
        """Note the id, method and description of each trial that this sweep, or `name`, wants."""
        name = name or self.name
        rows = [
            {"trial_id": trial_id, "sweep": name, "method": method, "description": text}
            for trial_id, method, text in trials
        ]
        before = read_table(self.folder / layout.PLANNED_FILE, schema.PLANNED)
        # Flags are soon forgotten, so nobody would be able to take back what a slip left missing.
        ran = [key for key, status in self.statuses.items() if status != schema.STOPPED]
        given_up = pc.starts_with(pc.field("sweep"), self.name + layout.BEFORE_FLAGS)
        given_up &= ~pc.field("trial_id").isin(pa.array(ran, pa.string()))
        others = before.filter((pc.field("sweep") != name) & ~given_up)
        planned = pa.Table.from_pylist(rows, schema.PLANNED)
        after = pa.concat_tables([others, planned], promote_options="default")
        if not after.equals(before):
            self.replace(layout.PLANNED_FILE, after)

    def replace(self, name: str, table: pa.Table) -> None:
        """Replace one of the folder's tables in one step, and return once it is on the disk."""
        with write_atomically(self.folder / name) as temporary, temporary.open("wb") as sink:
            pq.write_table(table, sink, row_group_size=ROWS_IN_GROUP)
        journal.sync_folder(self.folder)

    def fold_if_due(self) -> None:
        if time.monotonic() >= self._fold_at:
            self.fold()

    def fold(self) -> None:
        """Move the journal into the Parquet files. It is safe to be killed at any point of this."""
        started = time.monotonic()
        records = journal.read(self._journal)
        if records or not (self.folder / layout.RESULTS_FILE).exists():
            results = results_table(self.folder, records)
            self.replace(layout.HISTORIES_FILE, histories_table(self.folder, records))
            self.replace(layout.RESULTS_FILE, results)
        self._journal.unlink(missing_ok=True)
        now = time.monotonic()
        self._fold_at = now + max(FOLD_EVERY_SECONDS, (now - started) / FOLD_SHARE)

    def _refuse_foreign_journal(self) -> None:
        """Folding would delete it. Our own journal never comes before the results table."""
        fresh = not (self.folder / layout.RESULTS_FILE).exists()
        if fresh and self._journal.exists() and not journal.read(self._journal):
            raise InputError(
                f"{self._journal} was not written by sqngd; move it away, or use another folder"
            )

    def _remove_leftovers(self) -> None:
        """Delete what a killed writer was in the middle of."""
        if not (self.folder / layout.RESULTS_FILE).exists():
            return
        for folder in (self.folder, self.folder / layout.DESIGNS_FOLDER):
            for path in folder.glob(".????????????.partial"):
                path.unlink(missing_ok=True)
