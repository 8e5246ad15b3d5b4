"""The call `sync`."""

import os
from contextlib import closing
from pathlib import Path

from rich.progress import Progress

from pipeline.store import current_writer, read_results
from pipeline.store.layout import REPORT_FOLDER, Folder
from pipeline.terminal.consoles import log_console
from pipeline.tracking.destination import check_uri
from pipeline.tracking.mirror import Mirror, SyncReport
from pipeline.tracking.runs import TrackingError
from sqngd_engine.disk.files import as_path
from sqngd_engine.interface.advice import advising


@advising
def sync(folder: Folder, mlflow_uri: str | None = None) -> SyncReport:
    """Rebuild or catch up an MLflow store from the results. A second call changes nothing.

    Runs and experiments that were deleted in MLflow come back. MLflow holds the folder's report,
    so that is written first if it is missing, or older than the results.

    Args:
        folder: A results folder.
        mlflow_uri: The store. By default the folder's own.
    """
    path, console = as_path(folder, "folder"), log_console()
    check_uri(mlflow_uri)
    _renew_report(path.expanduser())
    bar = Progress(console=console, transient=True, disable=not console.is_terminal)
    task = bar.add_task("Writing to MLflow", total=None)
    with bar, closing(Mirror(path, mlflow_uri, repair=True)) as mirror:
        mirror.on_progress = lambda done, total: bar.update(task, completed=done, total=total)
        try:
            mirror.update()
        except TrackingError as error:
            raise TrackingError(
                f"MLflow at {mirror.report.uri} was not brought up to date: {error}. "
                "The results are safe; see to that and sync again"
            ) from None
    return mirror.report


def _renew_report(folder: Path) -> None:
    """One that is current stays, with any baseline or labels that the user gave it."""
    from pipeline.report import write_report
    from pipeline.report.manifest import is_current

    results = read_results(folder)
    may_write = os.access(folder, os.W_OK) and not current_writer(folder)
    if len(results) and may_write and not is_current(folder / REPORT_FOLDER, results):
        write_report(folder)
