"""Compare a results folder with an MLflow store, and write what differs."""

import os
import sqlite3
from collections.abc import Callable, Iterable, Iterator
from contextlib import ExitStack, contextmanager, suppress
from dataclasses import dataclass
from pathlib import Path

import pandas as pd
from filelock import FileLock

from pipeline.store import count_missing, read_histories, read_results
from pipeline.store.layout import REPORT_FOLDER, REPORT_PAGE
from pipeline.tracking import destination
from pipeline.tracking.blank_database import create_database
from pipeline.tracking.client import ClientExperiment
from pipeline.tracking.database import DatabaseExperiment, has_known_tables, relocate
from pipeline.tracking.dropped_runs import dropped_keys, read_dropped
from pipeline.tracking.patience import Patience
from pipeline.tracking.runs import (
    SUMMARY_KEY,
    SUMMARY_LAYOUT,
    Experiment,
    Run,
    TrackingError,
    digest,
)
from pipeline.tracking.shared_stores import remember
from pipeline.tracking.sql_servers import check_connection, is_on_sql_server, with_driver
from pipeline.tracking.study_runs import stale_candidates, study_runs
from pipeline.tracking.trial_runs import (
    finish_times,
    is_later_success,
    trial_keys,
    trial_runs,
    trial_stamps,
)
from pipeline.tracking.views import experiment_tags, view_tags


@dataclass
class SyncReport:
    """`trials` is how many the folder holds. `created` and `updated` count runs of every kind."""

    uri: str
    experiment: str = ""
    trials: int = 0
    created: int = 0
    updated: int = 0


class Mirror:
    """Without `repair`, an experiment or a trial's run that a user deleted stays deleted."""

    def __init__(self, folder: Path, uri: str | None, *, repair: bool = False) -> None:
        self._folder = folder.expanduser().resolve()
        own = destination.is_own_database(self._folder, uri)
        self._uri = None if own else uri
        self._repair = repair
        self.on_progress: Callable[[int, int], None] = lambda done, total: None
        self._experiment: Experiment | None = None
        self.patience = Patience()
        own_uri = destination.sqlite_uri(self._folder / destination.DATABASE)
        self.report = SyncReport(destination.shown(self._uri) if self._uri else own_uri)

    def is_current(self) -> bool:
        """Whether the folder's own database needs nothing. This imports no part of MLflow."""
        results = read_results(self._folder)
        if results.empty:
            return True
        database = self._folder / destination.DATABASE
        with suppress(TrackingError), self._explaining():
            if self._uri is None and database.exists() and has_known_tables(database):
                stamp = _stamp(self._folder, results, study_runs(self._folder, results).runs)
                return self._open(results).stamp_of_summary() == stamp
        return False

    def update(self, summaries: bool = True, thorough: bool = False) -> None:
        """The summary run is written last, so if its stamp is current, all other runs are too.

        The exception is a change that was half written and then undone: `thorough` checks each run.
        """
        results = read_results(self._folder)
        self.report.trials = len(results)
        if self._experiment is None and self._uri and is_on_sql_server(self._uri):
            check_connection(self._uri)  # even with nothing to write, so that a mistake shows early
        dropped = read_dropped(self._folder, results)
        if results.empty and dropped.empty:
            return
        studies = study_runs(self._folder, results)
        stamp = _stamp(self._folder, results, studies.runs)
        with self._explaining(), self._sole_syncer():
            experiment = self._open(dropped if results.empty else results)
            trusts_stamp = summaries and not (self._repair or thorough)
            if trusts_stamp and experiment.stamp_of_summary() == stamp:
                return
            live = [key for key, run in experiment.known.items() if not run.deleted]
            ours = {*results["study"].dropna(), *dropped["study"].dropna()}
            experiment.remove(stale_candidates(live, ours, studies.runs))
            experiment.remove(dropped_keys(experiment.known, results, dropped))
            experiment.set_tags(view_tags(studies.views, min(finish_times(results), default=0)))
            self._write_changed(experiment, studies.runs)
            self._write_trials(experiment, results)
            if summaries and not results.empty:
                self._write_summaries(experiment, results, stamp)

    def close(self) -> None:
        if self._experiment is not None:
            self._experiment.close()
        self._experiment = None

    @contextmanager
    def _explaining(self) -> Iterator[None]:
        """After a fault nothing that was remembered about the store can be trusted."""
        try:
            yield
        except (TrackingError, sqlite3.Error, OSError) as error:
            self.close()
            raise TrackingError(str(error)) from error

    @contextmanager
    def _sole_syncer(self) -> Iterator[None]:
        """One sync to a store at a time. If another ran in between, the store is listed anew."""
        lock = self._folder / f".mlflow-{digest(self._uri and self.report.uri)[:8]}.lock"
        turns = lock.with_suffix(".last")
        with ExitStack() as stack:
            with suppress(OSError):  # A read-only folder can still be synced to a server.
                stack.enter_context(FileLock(lock))
                mine = f"{os.getpid()} {id(self)}"
                if not turns.exists() or turns.read_text("utf-8") != mine:
                    self.close()
                    turns.write_text(mine, "utf-8")
            yield

    def _open(self, results: pd.DataFrame) -> Experiment:
        if self._uri is None and not (self._folder / destination.DATABASE).exists():
            self.close()
        if self._experiment is None:
            name = destination.experiment_name(self._folder, str(results["sweep"].iloc[0]))
            self.report.experiment = name
            self._experiment = self._connect(name)
            if self._uri:
                remember(self._folder, self._uri)
        return self._experiment

    def _connect(self, name: str) -> Experiment:
        tags = experiment_tags(name)
        if self._uri is None and prepare_database(self._folder, self._repair):
            return DatabaseExperiment(self._folder, name, tags, self._repair)
        uri = self._uri or self.report.uri
        database = destination.sqlite_path(uri)
        artifacts = (database.parent if database else self._folder) / destination.ARTIFACTS
        if database and not database.exists():
            database.parent.mkdir(parents=True, exist_ok=True)
            create_database(database)
        served = uri.startswith(destination.SERVER_SCHEMES)
        return ClientExperiment(
            with_driver(uri), name, tags, None if served else artifacts, self._repair, self.patience
        )

    def _is_due(self, experiment: Experiment, key: str, stamp: str) -> bool:
        known = experiment.known.get(key)
        if known is None:
            return True
        if known.deleted:
            return self._repair or not (known.deleted_by_user and key.startswith("trial:"))
        # Two folders that share a store and a trial would otherwise replace its run by turns.
        if self._uri and key.startswith("trial:") and is_later_success(known.stamp, than=stamp):
            return False
        return known.stamp != stamp

    def _write(self, experiment: Experiment, runs: Iterable[Run], trials: int = 0) -> None:
        """Progress is reported only where the number of `trials` is given."""

        def counted() -> Iterator[Run]:
            for done, run in enumerate(runs, start=1):
                is_new = run.key not in experiment.known
                self.report.created += is_new
                self.report.updated += not is_new
                yield run
                if trials:
                    self.on_progress(done, trials)

        experiment.write(counted())

    def _write_changed(self, experiment: Experiment, runs: Iterable[Run]) -> None:
        self._write(experiment, (r for r in runs if self._is_due(experiment, r.key, r.stamp)))

    def _write_trials(self, experiment: Experiment, results: pd.DataFrame) -> None:
        pairs = zip(trial_keys(results), trial_stamps(results), strict=True)
        due = results[[self._is_due(experiment, key, stamp) for key, stamp in pairs]]
        self._write(experiment, trial_runs(self._folder, due, experiment.known), len(due))

    def _write_summaries(self, experiment: Experiment, results: pd.DataFrame, stamp: str) -> None:
        from pipeline.aggregate import Standings, summarise
        from pipeline.tracking.summary_runs import aggregated_runs, gain_runs, summary_run

        summary = summarise(results, read_histories(self._folder))
        standings = Standings(summary, results, count_missing(self._folder, results))
        start = max(min(finish_times(results)) - 1, 0)
        runs = [*aggregated_runs(summary, start), *gain_runs(standings, start)]
        self._write_changed(experiment, runs)
        live = {key for key, run in experiment.known.items() if not run.deleted}
        others = live - {*trial_keys(results), *(run.key for run in runs)}
        # A row can leave the summary. Where another folder shares the experiment, a median may be
        # theirs, but the pooled gains belong to the summary run, which shows one folder.
        shared = any(key.startswith("trial:") for key in others)
        kinds = ("gain:",) if shared else ("gain:", "aggregate:")
        experiment.remove(key for key in others if key.startswith(kinds))
        if self._is_due(experiment, SUMMARY_KEY, stamp):
            self._write(experiment, [summary_run(standings, self._folder / REPORT_FOLDER, stamp)])


def prepare_database(folder: Path, repair: bool) -> bool:
    """Make the folder's database usable where it lies now. True if it can be written directly."""
    path = folder / destination.DATABASE
    if not path.exists():
        create_database(path)
    try:
        if not has_known_tables(path):
            return False
        relocate(folder)
    except sqlite3.OperationalError:
        raise  # Locked, read-only or full: nothing is wrong with the file.
    except sqlite3.DatabaseError as error:
        if not repair:
            raise TrackingError(f"the file is damaged ({error})") from error
        path.replace(path.with_suffix(".db.damaged"))
        return prepare_database(folder, repair=False)
    return True


def _stamp(folder: Path, results: pd.DataFrame, studies: list[Run]) -> str:
    trials = sorted(zip(trial_keys(results), trial_stamps(results), strict=True))
    written = [page.stat().st_mtime_ns for page in folder.glob(f"{REPORT_FOLDER}/{REPORT_PAGE}")]
    missing = count_missing(folder, results)
    return digest(SUMMARY_LAYOUT, trials, [study.stamp for study in studies], written, missing)
