"""`sqngd sync`."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from pipeline.cli.cluster_flags import MlflowUri

if TYPE_CHECKING:
    from pipeline.tracking import SyncReport

ResultsFolder = Annotated[Path, typer.Argument(metavar="DIR", help="A results folder.")]


def command(folder: ResultsFolder, mlflow_uri: MlflowUri = None) -> None:
    """Rebuild or catch up an MLflow store from the results. Running it twice changes nothing."""
    report = sync_with_progress(folder, mlflow_uri)
    if not report.trials:
        print(f"{folder} holds no results yet.")
        return
    print(
        f"The experiment {report.experiment!r} at {report.uri} is up to date. "
        f"Trials: {report.trials:,}. Runs created: {report.created:,}, updated: {report.updated:,}."
    )


def sync_with_progress(folder: Path, uri: str | None) -> "SyncReport":
    from rich.console import Console
    from rich.progress import Progress

    from pipeline.tracking import sync

    console = Console(stderr=True)
    with Progress(console=console, transient=True, disable=not console.is_terminal) as progress:
        task = progress.add_task("Writing to MLflow", total=None)
        return sync(
            folder,
            uri,
            on_progress=lambda done, total: progress.update(task, completed=done, total=total),
        )
