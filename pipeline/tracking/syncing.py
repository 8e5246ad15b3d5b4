"""The call `sync`."""

from rich.progress import Progress

from pipeline import tracking
from pipeline.store.layout import Folder
from pipeline.terminal.consoles import log_console
from sqngd_engine.disk.files import as_path
from sqngd_engine.interface.advice import advising


@advising
def sync(folder: Folder, mlflow_uri: str | None = None) -> tracking.SyncReport:
    """Rebuild or catch up an MLflow store from the results. A second call changes nothing.

    Args:
        folder: A results folder.
        mlflow_uri: The store. By default the folder's own.
    """
    console = log_console()
    with Progress(console=console, transient=True, disable=not console.is_terminal) as progress:
        task = progress.add_task("Writing to MLflow", total=None)
        return tracking.sync(
            as_path(folder, "folder"),
            mlflow_uri,
            on_progress=lambda done, total: progress.update(task, completed=done, total=total),
        )
