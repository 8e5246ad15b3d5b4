"""Bringing MLflow and the report in line with a folder whose trials have changed."""

from contextlib import closing
from pathlib import Path

from rich.console import Console

from pipeline.terminal.consoles import warn
from pipeline.tracking.background import behind_warning
from pipeline.tracking.destination import DATABASE, shown
from pipeline.tracking.mirror import Mirror
from pipeline.tracking.runs import TrackingError
from pipeline.tracking.shared_stores import absolute, shared_stores


def catch_up(folder: Path, mlflow_uri: str | None, log: Console) -> Path:
    """A store that cannot be reached gets a warning. Returns the path of the report's page."""
    from pipeline.report import write_report

    with log.status("Writing the report"):  # first, since MLflow gets a copy
        page = write_report(folder)
    uris: list[str | None] = [absolute(mlflow_uri)] if mlflow_uri else []
    given = [shown(uri) for uri in uris if uri]
    known = [store for store in shared_stores(folder) if store.uri not in given]
    if (folder / DATABASE).exists() or not (uris or any(not store.obstacle for store in known)):
        uris.insert(0, None)
    for store in known:
        if store.obstacle:
            warn(log, behind_warning(folder, store.uri, store.obstacle))
        else:
            uris.append(store.uri)
    for uri in uris:
        with log.status("Writing to MLflow"), closing(Mirror(folder, uri)) as mirror:
            try:
                mirror.update(thorough=True)
            except TrackingError as error:
                warn(log, behind_warning(folder, uri, str(error)))
    return page
