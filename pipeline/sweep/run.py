"""A sweep from end to end: read the spec, run what the store lacks, and write the report."""

import os
import time
from pathlib import Path

import pandas as pd
from rich.console import Console

from pipeline.runner import ClusterOptions, Runner
from pipeline.runner.options import results_folder
from pipeline.runner.progress import duration
from pipeline.runner.runner import check_local_fit
from pipeline.spec.expansion import Spec, SpecSource, read_spec
from pipeline.spec.overrides import Overrides
from pipeline.store import StoreWriter, read_results
from pipeline.store.edited_imports import edited_imports
from pipeline.sweep.dry_run import show_plan
from pipeline.sweep.order import in_running_order
from pipeline.terminal.consoles import log_console, output_console, say, warn
from pipeline.terminal.counts import counted
from pipeline.tracking import check_uri
from pipeline.trials.schema import FAILED, OK
from sqngd_engine.interface.advice import advising


@advising
def run_sweep(
    spec: SpecSource,
    out: str | os.PathLike[str] | None = None,
    *,
    overrides: Overrides = None,
    dry_run: bool = False,
    address: str | None = None,
    wait_for_nodes: bool = False,
    max_concurrent: int | None = None,
    mlflow_uri: str | None = None,
    quiet: bool = False,
    console: Console | None = None,
) -> pd.DataFrame:
    """Do what `sqngd sweep` does, and return one row for each of the spec's trials.

    Calling it again does only what is missing. A trial that fails raises nothing; its row has the
    status "failed" and the cause in "error".

    Args:
        spec: A path, the name of a preset, or the spec as a dict.
        out: The results folder. Only a dry run can do without.
        overrides: Values that replace the spec's: {"grid.B": 8}, or ["grid.B=8"].
        dry_run: Run and write nothing. The rows say what each trial is, and if it is "missing".
        address: A running Ray cluster, as "auto" or "HOST:PORT". By default Ray starts here.
        wait_for_nodes: Ask the autoscaler for nodes, and wait for them.
        max_concurrent: Run at most this many trials at once.
        mlflow_uri: Log to this MLflow store instead of the folder's own.
        quiet: Print no progress.
        console: Where to print the comparison tables, if anywhere.
    """
    options = ClusterOptions(address, wait_for_nodes, max_concurrent)
    folder = None if dry_run and out is None else results_folder(out)
    planned = read_spec(spec, overrides=overrides)
    planned.notes.extend(edited_imports(folder, planned.trials))
    if dry_run or folder is None:
        return show_plan(planned, folder, options, console or output_console(quiet))
    _sweep(planned, folder, options, mlflow_uri, log_console(quiet), console)
    rows = read_results(folder).set_index("trial_id")
    return rows.loc[[trial.id for trial in planned.trials]].reset_index()


def _sweep(
    spec: Spec,
    out: Path,
    options: ClusterOptions,
    mlflow_uri: str | None,
    log: Console,
    tables: Console | None,
) -> None:
    """Progress goes to `log`; the comparison and the report's path go to `tables`."""
    check_uri(mlflow_uri)
    for note in spec.notes:
        warn(log, note)
    with StoreWriter(out, spec.name) as store:
        missing = [one for one in in_running_order(spec.trials) if store.statuses.get(one.id) != OK]
        check_local_fit(missing, options)  # before the plan, which a refused spec must not replace
        plan = ((trial.id, trial.method, trial.describe()) for trial in spec.trials)
        store.record_plan(plan, spec.title)
        stored = len(spec.trials) - len(missing)
        planned = counted(len(spec.trials), "trial")
        say(log, f"{spec.title}: {planned}, {stored:,} stored already, {len(missing):,} to run")
        started = time.monotonic()
        with Runner(store, options, mlflow_uri, log) as runner:
            failed = runner.run(missing)[FAILED]
            store.fold()
            if missing:
                took = duration(time.monotonic() - started)
                say(log, f"Ran {counted(len(missing), 'trial')} in {took}")
            runner.finish()

            from pipeline.report import write_report

            report = write_report(store.folder, console=tables)
    say(tables or log, f"Report: {report}")
    if failed:
        say(
            log,
            f"{counted(failed, 'trial')} failed; `sqngd status` gives the causes, "
            "and the same command tries again",
            "red",
        )
